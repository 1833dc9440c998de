"""A stored image, read a region at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.files import Reader
from napari_photosite.formats.keyence.archive import Stream
from napari_photosite.formats.keyence.omissions import UnknownLayoutError
from napari_photosite.lazy import Region, Source
from napari_photosite.threads import run_split

LONGEST_SIDE = 500_000
BAND_PIXELS = 1024 * 192
"""A quarter of a standard scan: it stays in the processor's cache, and is worth a thread."""


def check_size(reader: Reader, width: int, height: int) -> None:
    if not (0 < width <= LONGEST_SIDE and 0 < height <= LONGEST_SIDE):
        raise UnknownLayoutError(reader.file.path, f"claims {width:,} × {height:,} pixels")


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

    def __dask_tokenize__(self) -> str:
        return repr(self)

    def read(self, region: Region) -> NDArray[Any]:
        rows, columns = region[:2]
        pixels = np.empty([len(axis) for axis in region], self.dtype)

        def copy_as_rgb(band: slice, stored: NDArray[Any]) -> None:
            # Channel by channel: numpy is slow along an axis of three.
            for index, channel in enumerate(region[2]):
                pixels[band, :, index] = stored[..., 2 - channel]

        self.for_each_band(rows, columns, copy_as_rgb if region[2:] else pixels.__setitem__)
        return pixels

    def for_each_band(
        self, rows: range, columns: range, work: Callable[[slice, NDArray[Any]], object]
    ) -> None:
        """Call `work` with a few of `rows` at a time: which of them, and their pixels as stored.

        Bands keep the temporaries of a stitched scan small, and are worked on side by side.
        """
        band_rows = max(BAND_PIXELS // self.columns, 1)

        def run(start: int, stop: int) -> None:
            with self.stream.open() as reader:
                for first in range(start, stop, band_rows):
                    band = slice(first, min(first + band_rows, stop))
                    work(band, self._band(reader, rows[band], columns))

        run_split(run, len(rows), at_least=BAND_PIXELS // len(columns))

    def _band(self, reader: Reader, rows: range, columns: range) -> NDArray[Any]:
        size = self.dtype.itemsize
        strides = (self.row_stride, self.channels * size, size)
        region = (rows, columns, range(self.channels))
        stored = reader.read_strided(self.offset, strides, self.dtype, region)
        return stored if self.channels == 3 else stored[..., 0]
