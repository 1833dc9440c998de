"""A run of a cine's frames as a cine of its own, copied without unpacking."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import FileReader
from napari_photosite.formats.cine import records
from napari_photosite.formats.cine.frames import BARE_ANNOTATION, FrameIndex, Offsets
from napari_photosite.formats.cine.header import Block, Header, read_header
from napari_photosite.formats.cine.source import CineFrames
from napari_photosite.formats.cine.timing import decimation
from napari_photosite.progress import Progress

_PIECE_BYTES = 2**21
_ENTRIES_AT_ONCE = 2**12
_BYTES_A_FRAME = {records.TIMES: 8, records.EXPOSURES: 4, records.TIME_CODES: 8}
_WHOLE_ACQUISITION = (records.ALL_SIGNALS, records.ALL_TIMES)
_NAMES = {
    records.TIMES: "time stamps",
    records.EXPOSURES: "exposures",
    records.TIME_CODES: "time codes",
    records.RANGE: "range data",
    records.BINARY: "binary signals",
    records.ANALOG: "analog signals",
}


@dataclass(frozen=True)
class Trim:
    """Consecutive frames of a recording, by their positions in it."""

    source: CineFrames
    frames: range

    @property
    def least_bytes(self) -> int:
        return len(self.frames) * (BARE_ANNOTATION + self.source.index.frame_bytes)

    def write(self, out: BinaryIO, progress: Progress) -> None:
        """A damaged frame among them is an error."""
        with self.source.file.open() as reader:
            header = read_header(reader, has_frames=True)
            blocks = list(self._blocks(header))
            out.write(self._headers(reader, header, blocks))
            for number, block in enumerate(blocks, 1):
                # The cameras set the third word on every block but the last, and pims needs that.
                head = records.BLOCK_HEAD.itemsize + block.size, block.type, number < len(blocks)
                out.write(np.array(head, records.BLOCK_HEAD).tobytes())
                for at in range(0, block.size, _PIECE_BYTES):
                    size = min(block.size - at, _PIECE_BYTES)
                    out.write(reader.read(block.offset + at, size, "a tagged block"))
            self._write_frames(reader, out, progress)

    def _blocks(self, header: Header) -> Iterator[Block]:
        """The part of each tagged block that belongs to the frames."""
        is_whole = self.frames == range(header.file["ImageCount"])
        for block in header.blocks:
            if is_whole or not block.size or block.type in _WHOLE_ACQUISITION:
                yield block
            elif block.type not in _NAMES:
                warn(header.path, f"its block of the unknown type {block.type} is copied uncut")
                yield block
            elif size := _bytes_a_frame(header, block, self.source.index.listed):
                start = block.offset + self.frames.start * size
                yield Block(block.type, start, len(self.frames) * size)
            else:
                warn(
                    header.path,
                    f"its {_NAMES[block.type]} cannot be divided among its frames, so they are "
                    "left out of the trimmed file; keep the original for them",
                )

    def _headers(self, reader: FileReader, header: Header, blocks: list[Block]) -> bytearray:
        """Everything up to the end of the SETUP."""
        file, first = header.file, self.frames.start
        size = file["OffSetup"] + header.setup["Length"]
        if file["OffImageHeader"] + records.BITMAP_HEADER.itemsize > size:
            raise FormatError(header.path, "its headers are out of order, so it cannot be trimmed")
        stored = bytearray(reader.read(0, size, "the headers"))
        table_offset = size + sum(records.BLOCK_HEAD.itemsize + block.size for block in blocks)
        _set(stored, 0, records.FILE_HEADER, "FirstImageNo", file["FirstImageNo"] + first)
        _set(stored, 0, records.FILE_HEADER, "ImageCount", len(self.frames))
        _set(stored, 0, records.FILE_HEADER, "OffImageOffsets", table_offset)
        # The first frame's number before decimation, in the files that fill it in.
        undecimated, factor = header.setup.get("UndecFirst"), decimation(header)
        if undecimated is not None and abs(undecimated - file["FirstImageNo"] * factor) < factor:
            undecimated += round(first * factor)
            _set(stored, file["OffSetup"], records.SETUP, "UndecFirst", undecimated)
        return stored

    def _write_frames(self, reader: FileReader, out: BinaryIO, progress: Progress) -> None:
        index, table = self.source.index, out.tell()
        end = table + len(self.frames) * index.entry_bytes
        run = max(_PIECE_BYTES // (index.stride or index.frame_bytes), 1)
        piece = np.empty(run * (index.stride or 0), np.uint8)
        for done in range(0, len(self.frames), _ENTRIES_AT_ONCE):
            batch = self.frames[done : done + _ENTRIES_AT_ONCE]
            entries: list[int] = []
            out.seek(end)
            for first in range(0, len(batch), run):
                progress((done + first) / len(self.frames))
                for stored in _records(reader, index, batch[first : first + run], piece):
                    out.write(stored.data)
                    entries += range(end, end + stored.size, stored.shape[1])
                    end += stored.size
            out.seek(table + done * index.entry_bytes)
            out.write(np.array(entries, f"<u{index.entry_bytes}").data)
        progress(1.0)


def _bytes_a_frame(header: Header, block: Block, listed: int) -> int | None:
    """None unless the SETUP and the block's size agree on a whole number of bytes."""
    setup = header.setup
    samples = setup.get("SamplesPerImage", 0)
    analog = samples * setup.get("AnaChannels", 0)
    sizes = {
        records.RANGE: [setup.get("RangeSize", 0)],
        records.BINARY: [math.ceil(samples * setup.get("BinChannels", 0) / 8)],
        records.ANALOG: [2 * analog, 8 * analog],
    }.get(block.type) or [_BYTES_A_FRAME[block.type]]
    counts = listed, header.file["ImageCount"]
    return next((size for size in sizes for count in counts if size * count == block.size), None)


def _set(stored: bytearray, offset: int, record: np.dtype[np.void], name: str, value: int) -> None:
    assert record.fields is not None
    kind, at, *_ = record.fields[name]
    stored[offset + at : offset + at + kind.itemsize] = np.array(value).astype(kind).tobytes()


def _records(
    reader: FileReader, index: FrameIndex, frames: range, piece: NDArray[np.uint8]
) -> Iterator[NDArray[np.uint8]]:
    """Runs of records as (frame, byte), in `piece` where they are all alike."""
    annotation, stride = index.usual_annotation, index.stride or 0
    start, size = index.first + frames[0] * stride, len(frames) * stride
    if annotation is not None and start + size <= reader.file.size:
        reader.read_into(start, piece.data[:size])
        stored = piece[:size].reshape(len(frames), stride)
        if (stored[:, :4].view("<u4") == annotation).all():
            yield _with_true_lengths(stored, index.frame_bytes)
            return
    ends: Offsets = index.pixel_offsets(reader, frames) + index.frame_bytes
    for start, end in zip(index.records(reader, frames)[0].tolist(), ends.tolist(), strict=True):
        record = reader.read_array(start, end - start, np.uint8, "a frame")
        yield _with_true_lengths(record[None], index.frame_bytes)


def _with_true_lengths(stored: NDArray[np.uint8], frame_bytes: int) -> NDArray[np.uint8]:
    """Some cameras leave junk in an annotation's two lengths, and other readers stop at it."""
    annotation = stored.shape[1] - frame_bytes
    stored[:, :4].view("<u4")[:] = annotation
    stored[:, annotation - 4 : annotation].view("<u4")[:] = frame_bytes
    return stored


def is_part_of(part: CineFrames, whole: CineFrames) -> bool:
    """Whether `part` is a run of the frames of `whole`, so that nothing is lost with it."""
    with part.file.open() as ours, whole.file.open() as theirs:
        own, other = (read_header(reader, has_frames=True) for reader in (ours, theirs))
        skipped = own.file["FirstImageNo"] - other.file["FirstImageNo"]
        count, size = own.file["ImageCount"], part.index.frame_bytes

        def pixels(reader: FileReader, index: FrameIndex, frame: int) -> bytes:
            offset = index.pixel_offsets(reader, range(frame, frame + 1))[0]
            return reader.read(int(offset), size, "a frame")

        return (
            (own.trigger, own.setup.get("Serial")) == (other.trigger, other.setup.get("Serial"))
            and part.layout == whole.layout
            and count == part.index.count
            and 0 <= skipped <= whole.index.count - count
            and all(
                pixels(ours, part.index, frame) == pixels(theirs, whole.index, skipped + frame)
                for frame in (0, count // 2, count - 1)
            )
        )
