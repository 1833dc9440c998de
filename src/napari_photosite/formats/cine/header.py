"""Everything that comes before the table of frames, read and checked."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import FileReader
from napari_photosite.formats.cine import records

MAX_BLOCKS = 256

_SETUP_UP_TO_LENGTH = 144
_OTHER_FORMATS = {
    (b"\x80\x2a\x5f\xd7", b"\xd7\x5f\x2a\x80"): "a Kodak Cineon film scan",
    (b"MComprHD",): "an emulator's disc image",
}


def _from_contrast(contrast: int) -> float:
    return 1 + contrast * (0.009 if contrast < 0 else 0.09)


def _from_gamma(gamma: int) -> float:
    return 1 / 0.45 if gamma == 34 else 10 ** (max(-100, min(gamma, 100)) / 100)


# Newer field: the older field that it replaced, and the conversion. Oldest first, as they chain.
_REPLACED: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "FrameRateInt": ("FrameRate16", int),
    "Shutter": ("Shutter16", int),
    "EDRShutter": ("EDRShutter16", int),
    "PostTrigger": ("PostTrigger16", int),
    "FrameDelay": ("FrameDelay16", int),
    "ShutterNs": ("Shutter", lambda us: us * 1000),
    "EDRShutterNs": ("EDRShutter", lambda us: us * 1000),
    "FrameDelayNs": ("FrameDelay", lambda us: us * 1000),
    "Description": ("DescriptionOld", str),
    "fOffset": ("Bright", lambda bright: bright / 1000),
    "fGain": ("Contrast", _from_contrast),
    "fSaturation": ("Saturation", lambda saturation: 1 + saturation / 100),
    "fHue": ("Hue", float),
    "fGamma": ("Gamma", _from_gamma),
    "dFrameRate": ("FrameRateInt", float),
}


class Block(NamedTuple):
    """Where the data of a tagged block lies."""

    type: int
    offset: int
    size: int


@dataclass(frozen=True)
class Header:
    """The records of one file.

    Attributes:
        setup: The SETUP fields that the file holds, and those that an older field stands in for.
        stand_ins: For each of the latter, the stored field that it comes from.
    """

    path: Path
    file: dict[str, Any]
    bitmap: dict[str, Any]
    setup: dict[str, Any]
    stand_ins: dict[str, str]
    blocks: tuple[Block, ...]

    @property
    def trigger(self) -> int:
        """The time of the trigger in ticks since 1970, without its flags."""
        stored: int = self.file["TriggerTime"]
        # The earliest software kept the seconds in the low half, and wrote no block of this type.
        if stored < records.TICKS_PER_SECOND and not self.block(records.TIMES):
            return stored * records.TICKS_PER_SECOND
        return stored & ~(records.NOT_IRIG_LOCKED | records.EVENT)

    @property
    def entry_bytes(self) -> int:
        """The size of an entry in the table of frames."""
        return 8 if self.file["Version"] else 4

    def block(self, type_: int) -> Block | None:
        return next((block for block in self.blocks if block.type == type_ and block.size), None)


def read_header(reader: FileReader, *, has_frames: bool) -> Header:
    path = reader.file.path
    file = _read_file_header(reader)
    if has_frames and file["Compression"] == records.JPEG:
        raise FormatError(
            path,
            "this is a compressed cine (.cci), whose JPEG codec is proprietary; "
            "save it again as Cine Raw in Phantom Camera Control",
        )
    stored = reader.read(
        file["OffImageHeader"], records.BITMAP_HEADER.itemsize, "the bitmap header"
    )
    bitmap = records.parse(records.BITMAP_HEADER, stored)
    setup = _read_setup(reader, file["OffSetup"])

    start, stop = file["OffSetup"] + setup["Length"], file["OffImageOffsets"]
    if has_frames:
        if stop < start:
            raise FormatError(path, "the file is damaged: its SETUP runs into its table of frames")
        reader.require(start, stop - start, "the tagged blocks")
    elif stop < start:
        stop = reader.file.size
    stand_ins = _add_stand_ins(setup)
    return Header(path, file, bitmap, setup, stand_ins, _walk_blocks(reader, start, stop))


def _read_file_header(reader: FileReader) -> dict[str, Any]:
    path = reader.file.path
    start = reader.read(0, min(reader.file.size, 8), "the signature")
    for signatures, name in _OTHER_FORMATS.items():
        if start.startswith(signatures):
            raise FormatError(path, f"this is {name}, not a Phantom cine; only the suffix is alike")
    if not start.startswith(b"CI"):
        cause = "it does not start with 'CI'" if start else "the file is empty"
        raise FormatError(path, f"this is not a Phantom cine: {cause}")
    stored = reader.read(0, records.FILE_HEADER.itemsize, "the file header")
    file = records.parse(records.FILE_HEADER, stored)
    for name, highest in ("Version", 1), ("Compression", records.MOSAIC):
        if file[name] > highest:
            raise FormatError(
                path, f"its header has {name} {file[name]}, but only 0 to {highest} are defined"
            )
    return file


def _read_setup(reader: FileReader, offset: int) -> dict[str, Any]:
    start = records.parse(records.SETUP, reader.read(offset, _SETUP_UP_TO_LENGTH, "the SETUP"))
    if start["Mark"] != "ST" or start["Length"] < _SETUP_UP_TO_LENGTH:
        raise FormatError(
            reader.file.path, f"the file is damaged: there is no SETUP at byte {offset:,}"
        )
    stored = reader.read(offset, start["Length"], "the SETUP")
    setup = records.parse(records.SETUP, stored)
    if unknown := stored[records.SETUP.itemsize :]:
        setup["UnknownTail"] = unknown.hex()
    return setup


def _add_stand_ins(setup: dict[str, Any]) -> dict[str, str]:
    stand_ins: dict[str, str] = {}
    for newer, (older, convert) in _REPLACED.items():
        if newer not in setup and older in setup:
            setup[newer] = convert(setup[older])
            stand_ins[newer] = stand_ins.get(older, older)
    return stand_ins


def _walk_blocks(reader: FileReader, offset: int, stop: int) -> tuple[Block, ...]:
    blocks: list[Block] = []
    head_size, end = records.BLOCK_HEAD.itemsize, min(stop, reader.file.size)
    while offset + head_size <= end and len(blocks) < MAX_BLOCKS:
        head = records.parse(records.BLOCK_HEAD, reader.read(offset, head_size, "a tagged block"))
        if not head_size <= head["size"] <= end - offset:
            break
        blocks.append(Block(head["type"], offset + head_size, head["size"] - head_size))
        offset += head["size"]
    if offset != stop:
        warn(
            reader.file.path,
            f"the tagged blocks cannot be followed past byte {offset:,}; "
            "any frame times and signals after that are left out",
        )
    return tuple(blocks)
