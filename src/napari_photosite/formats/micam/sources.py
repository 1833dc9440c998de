"""The pixel sources. Every binary MiCAM file is a run of little-endian int16 frames."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.files import SourceFile
from napari_photosite.lazy import Region, Source, as_slices, chunk_shape_for

WORD = np.dtype("<i2")
MAX_SIDE = 4096
MAX_FRAMES = 2**20

_LONGEST_TRACE, _TINY_FRAME = 2**16, 64 * 64


@dataclass(frozen=True)
class Store:
    """Whole frames in one file, or in blocks of `per_file` frames each."""

    files: tuple[SourceFile, ...]
    offset: int
    height: int
    width: int
    per_file: int

    def frames(self, count: int) -> "Frames":
        return Frames(self, range(count), range(self.height), range(self.width))

    @cached_property
    def _digest(self) -> str:
        return hashlib.blake2b(ascii(self).encode("ascii"), digest_size=16).hexdigest()

    def __dask_tokenize__(self) -> str:
        # A dozen arrays share a store, which may list thousands of blocks.
        return self._digest

    def read(self, frames: range, rows: range, columns: range) -> NDArray[np.int16]:
        row_bytes = self.width * WORD.itemsize
        strides = (self.height * row_bytes, row_bytes, WORD.itemsize)
        parts = []
        while frames:
            block, first = divmod(frames.start, self.per_file)
            here = range(first, self.per_file, frames.step)[: len(frames)]
            with self.files[block].open() as reader:
                parts.append(reader.read_strided(self.offset, strides, WORD, (here, rows, columns)))
            frames = frames[len(here) :]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return np.ascontiguousarray(joined, np.int16)


def frames_in(file: SourceFile, offset: int, count: int, height: int, width: int) -> "Frames":
    return Store((file,), offset, height, width, count).frames(count)


@dataclass(frozen=True)
class Frames(Source):
    """Some frames, rows and columns of a store."""

    store: Store
    frames: range
    rows: range
    columns: range

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return tuple(file.path for file in self.store.files)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.frames), len(self.rows), len(self.columns)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.int16)

    @property
    def longest_trace(self) -> int:
        # Threads that each read two bytes at a time only queue for the interpreter's lock. Tiny
        # frames are read through, so theirs keeps to a chunk.
        return _LONGEST_TRACE if self.store.height * self.store.width >= _TINY_FRAME else 0

    def part(
        self, frames: slice = slice(None), rows: slice = slice(None), columns: slice = slice(None)
    ) -> "Frames":
        return replace(
            self, frames=self.frames[frames], rows=self.rows[rows], columns=self.columns[columns]
        )

    def read(self, region: Region) -> NDArray[Any]:
        frames, rows, columns = as_slices(region)
        return self.store.read(self.frames[frames], self.rows[rows], self.columns[columns])


@dataclass(frozen=True)
class Still(Source):
    """One frame of a movie."""

    movie: Source
    index: int = 0

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.movie,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.movie.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.movie.dtype

    def read(self, region: Region) -> NDArray[Any]:
        return self.movie.read((range(self.index, self.index + 1), *region)).squeeze(axis=0)


@dataclass(frozen=True)
class RestingLight(Source):
    """F0: the background above the dark level, and NaN where a header lies over its top row."""

    background: Source
    dark_level: float
    header_pixels: int

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.background,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.background.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def read(self, region: Region) -> NDArray[Any]:
        light = self.background.read(region).astype(np.float32) - np.float32(self.dark_level)
        rows, columns = region
        if self.header_pixels and rows.start == 0:
            light[0, np.asarray(columns) < self.header_pixels] = np.nan
        return light


@dataclass(frozen=True)
class PerPixel(Source):
    """A movie in which each value comes from the same place in another."""

    movie: Source

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.movie,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.movie.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    @property
    def longest_trace(self) -> int:
        return self.movie.longest_trace


@dataclass(frozen=True)
class Fluorescence(PerPixel):
    """F0 plus the change in one trial, from a movie of differences."""

    resting: Source
    factor: float

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return self.movie, self.resting

    def read(self, region: Region) -> NDArray[Any]:
        light: NDArray[Any] = np.multiply(self.movie.read(region), self.factor, dtype=np.float32)
        light += self.resting.read(region[1:])
        return light


@dataclass(frozen=True)
class Subtracted(PerPixel):
    """Differences, for a recording that stores sums of `summed` whole images."""

    background: Source
    summed: int

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return self.movie, self.background

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.int32)

    def read(self, region: Region) -> NDArray[Any]:
        change = self.movie.read(region).astype(np.int32)
        change -= self.background.read(region[1:]).astype(np.int32) * self.summed
        return change


@dataclass(frozen=True)
class Channel(Source):
    """An input that is sampled down one column of each frame, or some bits of it."""

    column: Frames
    bits: range | None = None

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.column,)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.column.frames) * len(self.column.rows),)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.int16 if self.bits is None else np.uint8)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        # Reading a column reads the rows around it, so whole frames set the cost.
        store = self.column.store
        frames = chunk_shape_for((len(self.column.frames), store.height, store.width), WORD)[0]
        return (frames * len(self.column.rows),)

    def read(self, region: Region) -> NDArray[Any]:
        (samples,), per_frame = region, len(self.column.rows)
        frames = range(samples.start // per_frame, samples[-1] // per_frame + 1)
        words = self.column.read((frames, range(per_frame), range(1))).ravel()
        words = words[samples.start % per_frame :: samples.step][: len(samples)]
        if self.bits is None:
            return words
        return np.asarray((words >> self.bits.start) % 2 ** len(self.bits), np.uint8)
