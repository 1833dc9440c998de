"""The tagged blocks: facts about each frame, and inputs recorded beside the frames."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite import lazy
from napari_photosite.errors import warn
from napari_photosite.files import FileReader, SourceFile
from napari_photosite.formats.cine import records
from napari_photosite.formats.cine.header import Block, Header
from napari_photosite.formats.cine.timing import Clock
from napari_photosite.model import Signal, plain

_RAW_NAMES = {records.RANGE: "range", records.BINARY: "binary", records.ANALOG: "analog"}
_DECODED = (records.ALL_TIMES, records.TIMES, records.EXPOSURES, records.TIME_CODES)
_TIME_CODE_DIGITS = (0x3F, 0x7F, 0x7F, 0x3F)  # frames, seconds, minutes, hours; the rest are flags
_DROP_FRAME = 0x40


@dataclass(frozen=True)
class FrameFacts:
    """What the blocks store for each opened frame."""

    stamps: NDArray[np.uint64] | None
    exposures: NDArray[np.uint32] | None
    time_codes: NDArray[np.uint64] | None


def read_frame_facts(reader: FileReader, header: Header, count: int, listed: int) -> FrameFacts:
    """For the first `count` frames, of the `listed` that the table of frames has."""

    def per_frame(type_: int, item_bytes: int, what: str) -> NDArray[Any] | None:
        block = header.block(type_)
        if block is None:
            return None
        if block.size not in (listed * item_bytes, header.file["ImageCount"] * item_bytes):
            warn(
                header.path,
                f"it has {block.size // item_bytes:,} {what} for {header.file['ImageCount']:,} "
                "frames; they are left out",
            )
            return None
        return reader.read_array(block.offset, count, f"<u{item_bytes}", f"the {what}")

    stamps = per_frame(records.TIMES, 8, "time stamps")
    exposures = per_frame(records.EXPOSURES, 4, "exposures")
    if stamps is None and (block := header.block(records.ALL_TIMES)):
        stamps, old_exposures = _read_old_times(reader, header, block, count)
        exposures = old_exposures if exposures is None else exposures
    return FrameFacts(stamps, exposures, per_frame(records.TIME_CODES, 8, "time codes"))


def _read_old_times(
    reader: FileReader, header: Header, block: Block, count: int
) -> tuple[NDArray[np.uint64] | None, NDArray[np.uint32] | None]:
    """The old block covers every frame that was recorded, saved or not."""
    total = header.file["TotalImageCount"]
    skipped = header.file["FirstImageNo"] - header.file["FirstMovieImage"]
    if not 0 <= skipped <= total - count or block.size < 8 * total:
        warn(header.path, "its time stamps do not cover its frames; they are left out")
        return None, None
    stamps = reader.read_array(block.offset + 8 * skipped, count, "<u8", "the time stamps")
    if block.size < 12 * total:
        return stamps, None
    offset = block.offset + 8 * total + 4 * skipped
    return stamps, reader.read_array(offset, count, "<u4", "the exposures")


def frame_signals(
    header: Header, facts: FrameFacts, count: int, clock: Clock | None
) -> dict[str, Signal]:
    def signal(values: NDArray[Any], unit: str | None = None, **metadata: Any) -> Signal:
        return Signal(values, clock.times if clock else None, unit, "frame", metadata)

    first = header.file["FirstImageNo"]
    signals = {"frame_number": signal(np.arange(first, first + count, dtype=np.int64))}
    if facts.exposures is not None:
        signals["exposure"] = signal(facts.exposures * (1e6 / records.TICKS_PER_SECOND), "us")
    if facts.stamps is not None and clock and clock.is_stamped:
        flags = facts.stamps.astype(np.uint8)
        signals["event"] = signal(flags & records.EVENT != 0)
        signals["irig_locked"] = signal(flags & records.NOT_IRIG_LOCKED == 0)
    if facts.time_codes is not None:
        stored = facts.time_codes.view(np.uint8).reshape(count, 8)
        drop_frame = bool(stored[0, 0] & _DROP_FRAME)
        signals["time_code"] = signal(_decimal(stored), digits="HHMMSSFF", drop_frame=drop_frame)
        if (user_bits := stored.view("<u4")[:, 1]).any():
            signals["time_code_user_bits"] = signal(user_bits.copy())
    return signals


def _decimal(time_codes: NDArray[np.uint8]) -> NDArray[np.int32]:
    """10:38:04:08 as the number 10380408."""
    number = np.zeros(len(time_codes), np.int32)
    for place, mask in enumerate(_TIME_CODE_DIGITS):
        digits = time_codes[:, place] & mask
        number += ((digits >> 4) * 10 + (digits & 15)) * np.int32(100**place)
    return number


@dataclass(frozen=True)
class _BlockValues(lazy.Source):
    file: SourceFile
    block: Block
    code: str

    @property
    def inputs(self) -> tuple[Path]:
        return (self.file.path,)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.block.size // self.dtype.itemsize,)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.code)

    def read(self, region: lazy.Region) -> NDArray[Any]:
        with self.file.open() as reader:
            stored = reader.read_strided(
                self.block.offset, (self.dtype.itemsize,), f"<{self.code}", region
            )
        return stored.astype(self.dtype)


def raw_signals(file: SourceFile, header: Header) -> dict[str, Signal]:
    """The blocks whose order and scaling are undocumented, with what the SETUP says of them."""
    signals: dict[str, Signal] = {}
    for number, block in enumerate(header.blocks):
        if not block.size or block.type in _DECODED:
            continue
        name = _RAW_NAMES.get(block.type, f"block_{block.type}")
        code = "i2" if _holds_16_bit_samples(header, block) else "u1"
        signals[f"{name}_{number}" if name in signals else name] = Signal(
            lazy.from_source(_BlockValues(file, block, code)),
            times=None,
            kind="raw",
            metadata=plain(_description(header.setup, block.type)),
        )
    return signals


def _holds_16_bit_samples(header: Header, block: Block) -> bool:
    per_frame = header.setup.get("AnaChannels", 0) * header.setup.get("SamplesPerImage", 0)
    return block.type == records.ANALOG and block.size == 2 * per_frame * header.file["ImageCount"]


def _description(setup: dict[str, Any], type_: int) -> dict[str, Any]:
    def channels(count_field: str, **lists: str) -> dict[str, Any]:
        count = max(setup.get(count_field, 0), 0)
        return {
            "channels": count,
            "samples_per_frame": setup.get("SamplesPerImage"),
            **{key: setup.get(field, [])[:count] for key, field in lists.items()},
        }

    if type_ == records.ANALOG:
        return channels("AnaChannels", names="AnaName", units="AnaUnit", gains="AnaGain")
    if type_ == records.BINARY:
        return channels("BinChannels", names="BinName")
    if type_ == records.RANGE:
        return {"code": setup.get("RangeCode"), "bytes_per_frame": setup.get("RangeSize")}
    return {}
