"""The pixel sources. Every binary MiCAM file is a run of little-endian int16 frames."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.files import SourceFile
from napari_photosite.lazy import Region, Source, as_slices, chunk_shape_for

WORD = np.dtype("<i2")
MAX_SIDE = 4096
MAX_FRAMES = 2**20


class Gap(NamedTuple):
    """Frames that are lost, and the file that should hold them."""

    frames: range
    path: Path


@dataclass(frozen=True)
class Store:
    """Whole frames in one file, or in blocks of `per_file` frames each.

    Integers have no value for "missing", so a store with gaps is float32, which holds them exactly.
    """

    files: tuple[SourceFile | None, ...]
    offset: int
    height: int
    width: int
    per_file: int
    # The text files that describe the frames.
    headers: tuple[Path, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32 if self.gaps else np.int16)

    def gap_at(self, frame: int) -> Gap | None:
        return next((gap for gap in self.gaps if frame in gap.frames), None)

    def frames(self, count: int) -> "Frames":
        return Frames(self, range(count), range(self.height), range(self.width))

    @cached_property
    def _digest(self) -> str:
        return hashlib.blake2b(ascii(self).encode("ascii"), digest_size=16).hexdigest()

    def __dask_tokenize__(self) -> str:
        # A dozen arrays share a store, which may list thousands of blocks.
        return self._digest

    def read(self, frames: range, rows: range, columns: range) -> NDArray[Any]:
        row_bytes = self.width * WORD.itemsize
        strides = (self.height * row_bytes, row_bytes, WORD.itemsize)
        parts = []
        while frames:
            block, first = divmod(frames.start, self.per_file)
            if gap := self.gap_at(frames.start):
                here = range(frames.start, gap.frames.stop, frames.step)[: len(frames)]
                warn(gap.path, "frames that this block should hold are lost; their pixels are NaN")
                parts.append(np.full((len(here), len(rows), len(columns)), np.nan, self.dtype))
            else:
                file = self.files[block]
                assert file is not None
                held = min((file.size - self.offset) // strides[0], self.per_file)
                here = range(first, held, frames.step)[: len(frames)]
                with file.open() as reader:
                    region = (here, rows, columns)
                    parts.append(reader.read_strided(self.offset, strides, WORD, region))
            frames = frames[len(here) :]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return np.ascontiguousarray(joined, self.dtype)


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
        return (*self.store.headers, *(file.path for file in self.store.files if file))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.frames), len(self.rows), len(self.columns)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.store.dtype

    def holds(self, index: int) -> bool:
        return index < len(self.frames) and not self.store.gap_at(self.frames[index])

    def described_by(self, header: Path) -> "Frames":
        return replace(self, store=replace(self.store, headers=(header,)))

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
        return np.dtype(np.float32 if self.movie.dtype.kind == "f" else np.int32)

    def read(self, region: Region) -> NDArray[Any]:
        backgrounds = self.background.read(region[1:]).astype(np.int64) * self.summed
        change = self.movie.read(region).astype(self.dtype)
        change -= wrapped(backgrounds).astype(self.dtype)
        return wrapped(change)


def wrapped(values: NDArray[Any]) -> NDArray[Any]:
    """Brought into the range of int16: a stored sum that overflowed has lost only 65,536s."""
    return np.asarray((values + 2**15) % 2**16 - 2**15)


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
        is_plain = self.bits is None or self.column.store.gaps
        return self.column.dtype if is_plain else np.dtype(np.uint8)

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
        return np.asarray(words // 2**self.bits.start % 2 ** len(self.bits), self.dtype)
