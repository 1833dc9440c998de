"""The pixels of a cine, read a region at a time."""

from dataclasses import dataclass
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

# A piece is unpacked while the bytes just read are still in the processor's cache.
_PIECE_BYTES = 3 * 2**18
# A thread pays only for this much work, and in reads long enough to leave the interpreter free.
_THREAD_BYTES, _THREADED_FRAME_BYTES = 2**19, 2**16
_P10_TABLES = {
    linearize: np.array([values, values << 16], np.uint32)
    for linearize, values in [(True, p10.LINEAR.astype(np.int64)), (False, np.arange(1024))]
}


@dataclass(frozen=True)
class CineFrames(lazy.Source):
    """(t, y, x) values, or (t, y, x, c) in RGB order. `orientation` starts from upright."""

    file: SourceFile
    layout: Layout
    index: FrameIndex
    orientation: Orientation
    linearize: bool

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
        pixels = turn.apply(self._read_as_stored(frames, rows, columns))
        return pixels[..., ::-1][..., lazy.as_slices(region)[-1]] if channels else pixels

    def _read_as_stored(self, frames: range, rows: range, columns: range) -> NDArray[Any]:
        shape = (len(frames), len(rows), len(columns), *[3] * self.layout.is_rgb)
        pixels = np.empty(shape, self.dtype)

        def read_band(start: int, stop: int) -> None:
            self._read_into(pixels[:, start:stop], frames, rows[start:stop], columns)

        def read_run(start: int, stop: int) -> None:
            self._read_into(pixels[start:stop], frames[start:stop], rows, columns)

        if len(frames) == 1:
            run_split(read_band, len(rows), at_least=_THREAD_BYTES // pixels[0, 0].nbytes)
        elif pixels[0].nbytes >= _THREADED_FRAME_BYTES:
            run_split(read_run, len(frames), at_least=_THREAD_BYTES // pixels[0].nbytes)
        else:
            read_run(0, len(frames))
        return pixels

    def _read_into(self, out: NDArray[Any], frames: range, rows: range, columns: range) -> None:
        """A piece at a time: a run of frames or a band of one, so contiguous in `out`."""
        row_span = rows.step * self.layout.row_bytes
        span = len(rows) * row_span
        # Small gaps between frames are read through, so they count towards a piece.
        span = max(span, min(frames.step * (self.index.stride or 0), 2 * span + 4096))
        run, band = max(_PIECE_BYTES // span, 1), max(_PIECE_BYTES // row_span, 1)
        with self.file.open() as reader:
            for first in range(0, len(frames), run):
                offsets = self.index.pixel_offsets(reader, frames[first : first + run])
                for top in range(0, len(rows), band):
                    piece = out[first : first + run, top : top + band]
                    self._fill(piece, reader, offsets, rows[top : top + band], columns)

    def _fill(
        self, out: NDArray[Any], reader: FileReader, offsets: Offsets, rows: range, columns: range
    ) -> None:
        layout = self.layout
        is_verbatim = layout.packing == "plain" and out[0, 0].nbytes == layout.row_bytes
        if is_verbatim and len(offsets) == rows.step == 1 and np.little_endian:
            reader.read_into(int(offsets[0]) + rows.start * layout.row_bytes, out.data.cast("B"))
            return

        first, last = columns[0] // layout.group_pixels, columns[-1] // layout.group_pixels
        row_part = range(first * layout.group_bytes, (last + 1) * layout.group_bytes)
        stored = _read_rows(reader, offsets, layout.row_bytes, rows, row_part)
        shape = (*out.shape[:2], (last + 1 - first) * layout.group_pixels, *out.shape[3:])
        if layout.packing == "plain":
            values = stored.view(self.dtype.newbyteorder("<")).reshape(shape)
        else:
            values = out if shape == out.shape else np.empty(shape, self.dtype)
            self._unpack(np.ascontiguousarray(stored).reshape(-1), values.reshape(-1))
        if values is not out:
            skipped = columns[0] % layout.group_pixels
            out[...] = values[:, :, skipped :: columns.step][:, :, : len(columns)]

    def _unpack(self, packed: NDArray[np.uint8], pixels: NDArray[np.uint16]) -> None:
        from napari_photosite.formats.cine import kernels

        if self.layout.packing == "p10":
            kernels.unpack_p10(packed, _P10_TABLES[self.linearize], pixels.view(np.uint32))
        else:
            kernels.unpack_p12l(packed, pixels)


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
