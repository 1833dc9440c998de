"""A stored image, read a region at a time."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.files import Reader
from napari_photosite.formats.keyence.archive import Stream
from napari_photosite.lazy import Region, Source, as_slices
from napari_photosite.threads import run_split

LONGEST_SIDE = 500_000
BAND_PIXELS = 1024 * 192
"""A quarter of a standard scan: it stays in the processor's cache, and is worth a thread."""


def check_size(reader: Reader, width: int, height: int) -> None:
    if not (0 < width <= LONGEST_SIDE and 0 < height <= LONGEST_SIDE):
        raise FormatError(reader.file.path, f"claims {width:,} × {height:,} pixels")


@dataclass(frozen=True)
class Raster(Source):
    """Uncompressed rows, top first. Three channels are stored as BGR and read as RGB."""

    stream: Stream
    offset: int
    rows: int
    columns: int
    channels: int
    sample_type: np.dtype[Any]
    row_stride: int

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.stream.path,)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows, self.columns, 3) if self.channels == 3 else (self.rows, self.columns)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.sample_type

    @property
    def one_read_bytes(self) -> int:
        """Any selection: one read fills the result, where dask would join copies of its chunks."""
        return sys.maxsize

    def read(self, region: Region) -> NDArray[Any]:
        rows, columns = region[:2]
        pixels = np.empty((len(rows), len(columns), *self.shape[2:]), self.dtype)
        self.for_each_band(rows, columns, pixels.__setitem__, room=pixels)
        return pixels[..., ::-1][..., as_slices(region)[2]] if region[2:] else pixels

    def for_each_band(
        self,
        rows: range,
        columns: range,
        work: Callable[[slice, NDArray[Any]], object],
        room: NDArray[Any] | None = None,
    ) -> None:
        """Call `work` with a few of `rows` at a time: which of them, and their pixels as stored.

        Bands are worked on side by side, and their pixels last only for the call. `room` is the
        array that `work` fills. Where its rows are laid out like the stored ones, each band is
        read straight into its place there.
        """
        band_rows = max(BAND_PIXELS // self.columns, 1)
        is_run = rows.step == 1 and len(columns) == self.columns
        packed_row = self.columns * self.channels * self.dtype.itemsize
        if room is not None and not (is_run and room[0].nbytes == self.row_stride == packed_row):
            room = None

        def run(start: int, stop: int) -> None:
            with self.stream.open() as reader:
                for first in range(start, stop, band_rows):
                    band = slice(first, min(first + band_rows, stop))
                    if room is None:
                        stored = self._band(reader, rows[band], columns)
                    else:
                        stored = room[band].view(self.dtype)
                        offset = self.offset + rows[first] * self.row_stride
                        reader.read_into(offset, stored.data.cast("B"))
                    work(band, stored)

        run_split(run, len(rows), at_least=BAND_PIXELS // len(columns))

    def _band(self, reader: Reader, rows: range, columns: range) -> NDArray[Any]:
        size = self.dtype.itemsize
        strides = (self.row_stride, self.channels * size, size)
        region = (rows, columns, range(self.channels))
        stored = reader.read_strided(self.offset, strides, self.dtype, region)
        return stored if self.channels == 3 else stored[..., 0]
