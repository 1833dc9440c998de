"""The pixels of a cine, read a region at a time."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite import lazy
from napari_photosite.files import FileReader, SourceFile
from napari_photosite.formats.cine import p10
from napari_photosite.formats.cine.frames import FrameIndex, Offsets
from napari_photosite.formats.cine.layout import Layout
from napari_photosite.formats.cine.orientation import Orientation
from napari_photosite.threads import run_split

MARK = 4096
"""One more than the highest linear value."""

# A piece is unpacked or turned upright while the bytes just read are in the processor's cache.
_PIECE_BYTES, _BAND_BYTES = 2**19, 2**21
# A thread pays only for this much work, and in reads long enough to leave the interpreter free.
_THREAD_BYTES, _THREADED_FRAME_BYTES = 2**19, 2**16
_PLAIN_SPEEDUP = 4  # over unpacking
# Reading this much more of each frame costs as much as seeking to its annotation and its rows.
_CHEAP_SURPLUS_BYTES = 2**14


@dataclass(frozen=True)
class CineFrames(lazy.Source):
    """(t, y, x) values, or (t, y, x, c) in RGB order.

    Attributes:
        orientation: Starts from upright.
        marks_from: P10 codes from this one up become `MARK`.
    """

    file: SourceFile
    layout: Layout
    index: FrameIndex
    orientation: Orientation
    linearize: bool
    marks_from: int | None = None

    @property
    def inputs(self) -> tuple[Path]:
        return (self.file.path,)

    @property
    def shape(self) -> tuple[int, ...]:
        sides = self.orientation.swapped(self.layout.height, self.layout.width)
        return (self.index.count, *sides, *[3] * self.layout.is_rgb)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.layout.dtype

    def read(self, region: lazy.Region) -> NDArray[Any]:
        frames, y, x, *channels = region
        layout, turn = self.layout, self.orientation
        if layout.bottom_up:
            turn = turn.after_reversing_rows()
        rows, columns = turn.mirrored(*turn.swapped(y, x), layout.height, layout.width)
        pixels = np.empty((len(frames), len(y), len(x), *[3] * layout.is_rgb), self.dtype)
        as_stored = turn.undo(pixels[..., ::-1] if channels else pixels)
        self._read_as_stored(as_stored, frames, rows, columns)
        return np.ascontiguousarray(pixels[..., lazy.as_slices(region)[-1]]) if channels else pixels

    def read_view(self, region: lazy.Region) -> NDArray[Any]:
        """Whole plain frames stay where they were read, which spares turning them upright."""
        frames, index, layout = region[0], self.index, self.layout
        stride, annotation = index.stride or 0, index.usual_annotation
        start, size = index.first + frames[0] * stride, len(frames) * stride
        is_whole = frames.step == 1 and region[1:] == lazy.whole(self.shape[1:])
        is_plain = layout.packing == "plain" and not layout.is_rgb and np.little_endian
        is_compact = 0 < stride <= 2 * layout.frame_bytes and start + size <= self.file.size
        is_viewable = stride % self.dtype.itemsize == 0 and self.orientation == Orientation()
        if not (is_whole and is_plain and is_compact and is_viewable and annotation):
            return self.read(region)
        with self.file.open() as reader:
            records = reader.read_array(start, size, np.uint8, "the pixel data")
        if (np.ndarray(len(frames), "<u4", records, strides=(stride,)) != annotation).any():
            return self.read(region)
        shape, strides = tuple(map(len, region)), (stride, layout.row_bytes, self.dtype.itemsize)
        pixels: NDArray[Any] = np.ndarray(shape, self.dtype, records, annotation, strides)
        return pixels[:, ::-1] if layout.bottom_up else pixels

    def _read_as_stored(
        self, out: NDArray[Any], frames: range, rows: range, columns: range
    ) -> None:
        def read_band(start: int, stop: int) -> None:
            with self.file.open() as reader:
                self._read_pieces(out[:, start:stop], reader, frames, rows[start:stop], columns)

        def read_run(start: int, stop: int) -> None:
            read = self._read_records if record_step else self._read_pieces
            with self.file.open() as reader:
                read(out[start:stop], reader, frames[start:stop], rows, columns)

        record_step = self._record_step(frames, rows)
        share = _THREAD_BYTES * (_PLAIN_SPEEDUP if self.layout.packing == "plain" else 1)
        if len(frames) == 1:
            run_split(read_band, len(rows), at_least=share // out[0, 0].nbytes)
        elif record_step or out[0].nbytes >= _THREADED_FRAME_BYTES:
            work = max(record_step, out[0].nbytes)
            run_split(read_run, len(frames), at_least=share // work)
        else:
            read_run(0, len(frames))

    def _record_step(self, frames: range, rows: range) -> int:
        """The bytes from one wanted frame to the next if it pays to read them all, else 0."""
        if self.index.usual_annotation is None or self.index.stride is None:
            return 0
        step = frames.step * self.index.stride
        wanted = len(rows) * self.layout.row_bytes
        return step if step <= min(2 * wanted + _CHEAP_SURPLUS_BYTES, _PIECE_BYTES // 2) else 0

    def _read_records(
        self, out: NDArray[Any], reader: FileReader, frames: range, rows: range, columns: range
    ) -> None:
        """Many small frames in each read, annotations and all."""
        index, row_bytes = self.index, self.layout.row_bytes
        stride, annotation = index.stride, index.usual_annotation
        assert stride is not None and annotation is not None
        step, row_part = frames.step * stride, self._row_part(columns)
        run = min(_PIECE_BYTES // step, len(frames))
        piece = np.empty(run * step, np.uint8)
        lengths: NDArray[np.uint32] = np.ndarray(run, "<u4", piece, strides=(step,))
        sound_lengths = annotation.to_bytes(4, "little") * run
        stored: NDArray[np.uint8] = np.ndarray(
            (run, len(rows), len(row_part)),
            np.uint8,
            piece,
            annotation + rows.start * row_bytes + row_part.start,
            (step, rows.step * row_bytes, 1),
        )
        for first in range(0, len(frames), run):
            part = frames[first : first + run]
            start, size = index.first + part[0] * stride, (len(part) - 1) * step + stride
            if start + size <= reader.file.size:
                reader.read_into(start, piece.data[:size])
                if sound_lengths.startswith(lengths[: len(part)].tobytes()):
                    self._decode(out[first : first + run], stored[: len(part)], columns)
                    continue
            self._read_pieces(out[first : first + run], reader, part, rows, columns)

    def _read_pieces(
        self, out: NDArray[Any], reader: FileReader, frames: range, rows: range, columns: range
    ) -> None:
        """A run of frames or a band of one at a time, reading little more than is wanted."""
        row_bytes, row_part = self.layout.row_bytes, self._row_part(columns)
        span = len(rows) * rows.step * row_bytes
        # Small gaps between frames are read through, so they count towards a piece.
        span = max(span, min(frames.step * (self.index.stride or 0), 2 * span + 4096))
        run, band = max(_PIECE_BYTES // span, 1), max(_BAND_BYTES // (rows.step * row_bytes), 1)
        for first in range(0, len(frames), run):
            offsets = self.index.pixel_offsets(reader, frames[first : first + run])
            for top in range(0, len(rows), band):
                stored = _read_rows(reader, offsets, row_bytes, rows[top : top + band], row_part)
                self._decode(out[first : first + run, top : top + band], stored, columns)

    def _row_part(self, columns: range) -> range:
        """The bytes of a row that hold these columns."""
        pixels, size = self.layout.group_pixels, self.layout.group_bytes
        return range(columns[0] // pixels * size, (columns[-1] // pixels + 1) * size)

    def _decode(self, out: NDArray[Any], stored: NDArray[np.uint8], columns: range) -> None:
        layout = self.layout
        width = stored.shape[2] // layout.group_bytes * layout.group_pixels
        shape = (*out.shape[:2], width, *out.shape[3:])
        if layout.packing == "plain":
            values = stored.view(out.dtype.newbyteorder("<")).reshape(shape)
        else:
            is_in_place = shape == out.shape and out.flags.c_contiguous
            values = out if is_in_place else np.empty(shape, out.dtype)
            self._unpack(np.ascontiguousarray(stored).reshape(-1), values.reshape(-1))
        if values is not out:
            skipped = columns[0] % layout.group_pixels
            out[...] = values[:, :, skipped : skipped + columns[-1] - columns[0] + 1 : columns.step]

    def _unpack(self, packed: NDArray[np.uint8], pixels: NDArray[np.uint16]) -> None:
        from napari_photosite.formats.cine import kernels

        if self.layout.packing == "p10":
            tables = _p10_tables(self.linearize, self.marks_from)
            kernels.unpack_p10(packed, tables, pixels.view(np.uint32))
        else:
            kernels.unpack_p12l(packed, pixels)


@cache
def _p10_tables(linearize: bool, marks_from: int | None) -> NDArray[np.uint32]:
    values = p10.LINEAR.astype(np.int64) if linearize else np.arange(1024)
    if marks_from is not None:
        values[marks_from:] = MARK
    return np.array([values, values << 16], np.uint32)


def _read_rows(
    reader: FileReader, offsets: Offsets, row_bytes: int, rows: range, row_part: range
) -> NDArray[np.uint8]:
    """(frame, row, byte) of the frames whose pixels start at `offsets`."""
    if len(offsets) == rows.step == 1 and len(row_part) == row_bytes:
        start, size = int(offsets[0]) + rows.start * row_bytes, len(rows) * row_bytes
        return reader.read_array(start, size, np.uint8, "the pixel data").reshape(1, -1, row_bytes)
    stride = int(offsets[1] - offsets[0]) if len(offsets) > 1 else 1
    if stride > 0 and (len(offsets) < 3 or (np.diff(offsets) == stride).all()):
        region = (range(len(offsets)), rows, row_part)
        return reader.read_strided(int(offsets[0]), (stride, row_bytes, 1), np.uint8, region)
    span = (rows[-1] - rows[0]) * row_bytes + len(row_part)
    spans = reader.gather(offsets + rows[0] * row_bytes + row_part[0], span, "the pixel data")
    shape = (len(offsets), len(rows), len(row_part))
    return np.ndarray(shape, np.uint8, spans, strides=(span, rows.step * row_bytes, 1))
