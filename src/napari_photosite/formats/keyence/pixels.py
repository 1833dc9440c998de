"""A stored image, read a region at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.files import FileReader
from napari_photosite.formats.keyence.archive import Stream
from napari_photosite.lazy import Region, Source, as_slices

LONGEST_SIDE = 500_000
BAND_PIXELS = 2**17


def check_size(reader: FileReader, width: int, height: int) -> None:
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
    sample_type: str
    row_stride: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows, self.columns, 3) if self.channels == 3 else (self.rows, self.columns)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.sample_type.lstrip("<"))

    def read(self, region: Region) -> NDArray[Any]:
        size = self.dtype.itemsize
        stored = (*region[:2], range(self.channels))
        with self.stream.open() as reader:
            strides = (self.row_stride, self.channels * size, size)
            pixels = reader.read_strided(self.offset, strides, self.sample_type, stored)
        return pixels[..., ::-1][..., as_slices(region)[2]] if region[2:] else pixels[..., 0]

    def bands(
        self, rows: range, columns: range, room: NDArray[Any] | None = None
    ) -> Iterator[tuple[slice, NDArray[Any]]]:
        """A few of `rows` at a time: which of them, and their pixels as stored.

        `room` is the array that the caller is filling. Where its rows are laid out like the stored
        ones, each band is read straight into its place there, which saves a copy.
        """
        band_rows = min(max(BAND_PIXELS // self.columns, 1), len(rows))
        is_run = rows.step == 1 and len(columns) == self.columns
        stored_row = self.columns * self.channels * self.dtype.itemsize
        if room is not None and is_run and room[0].nbytes == self.row_stride == stored_row:
            return self._bands_in_place(rows, band_rows, room.view(self.sample_type))
        return self._bands_in_scratch(rows, columns, band_rows)

    def _bands_in_place(
        self, rows: range, band_rows: int, room: NDArray[Any]
    ) -> Iterator[tuple[slice, NDArray[Any]]]:
        with self.stream.open() as reader:
            for first in range(0, len(rows), band_rows):
                band = slice(first, first + band_rows)
                stored = room[band]
                reader.read_into(self.offset + rows[first] * self.row_stride, stored.data.cast("B"))
                yield band, stored

    def _bands_in_scratch(
        self, rows: range, columns: range, band_rows: int
    ) -> Iterator[tuple[slice, NDArray[Any]]]:
        """A band's memory is used again for the next, so that it stays in the processor's cache."""
        size = self.dtype.itemsize
        pixel = self.channels * size
        span = (columns[-1] - columns[0] + 1) * pixel
        is_run = rows.step == 1 and 2 * span >= self.row_stride
        stride = self.row_stride if is_run else span
        buffer = np.empty((band_rows - 1) * stride + span, np.uint8).data
        shape = (band_rows, len(columns), *self.shape[2:])
        strides = (stride, columns.step * pixel, size)[: len(shape)]
        stored: NDArray[Any] = np.ndarray(shape, self.sample_type, buffer, strides=strides)

        corner = self.offset + columns[0] * pixel
        with self.stream.open() as reader:
            for first in range(0, len(rows), band_rows):
                band = rows[first : first + band_rows]
                length = (len(band) - 1) * stride + span if is_run else span
                for index, row in enumerate(band[:1] if is_run else band):
                    reader.read_into(
                        corner + row * self.row_stride, buffer[index * stride :][:length]
                    )
                yield slice(first, first + len(band)), stored[: len(band)]
