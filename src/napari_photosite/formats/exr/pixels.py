"""The source of a part's channels."""

import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.exr.blocks import warn_of_damage, warn_of_doubt
from napari_photosite.formats.exr.cache import CACHE
from napari_photosite.formats.exr.flatten import COUNTS, plane_dtype
from napari_photosite.formats.exr.layout import Area, LevelNumber, Part
from napari_photosite.lazy import Region, Source
from napari_photosite.threads import run_split

# A picture up to this size is read in one call, with no further copy.
_CHUNK_BYTES = 256 * 2**20
_SMALLEST_CHUNK_SIDE = 128
_INTERLEAVED_BYTES = 2**18


class PictureSource(Source):
    """A source of rows and columns, with or without channels, that its repr identifies."""

    def __dask_tokenize__(self) -> str:
        return repr(self)

    def picture_chunk(self, part: Part, shape: tuple[int, ...]) -> tuple[int, ...]:
        height, *rest = shape
        if part.tiles and len(part.levels) > 1:
            # napari widens its view of a multiscale layer to whole dask chunks.
            sides = (tile * -(-_SMALLEST_CHUNK_SIDE // tile) for tile in part.tiles[:2])
            return (*map(min, sides, shape), *shape[2:])
        rows = max(_CHUNK_BYTES // (math.prod(rest) * self.dtype.itemsize), 1)
        # Whole chunks of the file, whose heights all divide 256, bar unusual tiles.
        return (height if rows >= height else rows // 256 * 256 or rows, *rest)


def missing_value(dtype: np.dtype[Any]) -> float:
    """What stands where a file has no data: NaN, the background id, or a sample count of -1."""
    return {"f": np.nan, "u": 0, "i": -1}[dtype.kind]


def overlap(wanted: range, held: range) -> tuple[slice, slice] | None:
    """Where the positions that two ranges share lie in each. `held` has a step of 1."""
    first, stop = (
        max(-((wanted.start - end) // wanted.step), 0) for end in (held.start, held.stop)
    )
    shared = wanted[first:stop]
    if not shared:
        return None
    within_held = slice(shared[0] - held.start, shared[-1] - held.start + 1, shared.step)
    return slice(first, first + len(shared)), within_held


@dataclass(frozen=True)
class Channels(PictureSource):
    """Channels of one sampling, along a last axis if there are several. Deep ones are flattened."""

    part: Part
    level: LevelNumber
    names: tuple[str, ...]

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.part.file.path,)

    @property
    def sampling(self) -> tuple[int, int]:
        return (1, 1) if self.names[0] == COUNTS else self.part.channel[self.names[0]].sampling

    @property
    def shape(self) -> tuple[int, ...]:
        level, (down, across) = self.part.levels[self.level], self.sampling
        size = level.height // down, level.width // across
        return size if len(self.names) == 1 else (*size, len(self.names))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*(plane_dtype(self.part, name) for name in self.names))

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return self.picture_chunk(self.part, self.shape)

    def read(self, region: Region) -> NDArray[Any]:
        rows, columns = region[:2]
        names = [self.names[index] for index in region[2]] if region[2:] else self.names
        result = np.empty((len(rows), len(columns), len(names)), self.dtype)
        down, across = self.sampling
        level = self.part.levels[self.level]
        # Taken off as they are used, so that only the cache keeps decoded blocks alive.
        blocks = deque(CACHE.blocks(self.part, level, *self._chunks(rows, columns)))
        damage, doubts = [], []

        def paste(pixels: Area, planes: dict[str, NDArray[Any]] | None) -> None:
            y = overlap(rows, range(pixels.rows.start // down, pixels.rows.stop // down))
            x = overlap(
                columns, range(pixels.columns.start // across, pixels.columns.stop // across)
            )
            if y and x and planes:
                _interleave([planes[name][y[1], x[1]] for name in names], result[y[0], x[0]])
            elif y and x:
                result[y[0], x[0]] = missing_value(result.dtype)

        def work(start: int, stop: int) -> None:
            while True:
                try:
                    block = blocks.popleft()
                except IndexError:
                    return
                decoded = block.decoded()
                damage.append(decoded.damaged)
                doubts.append(decoded.is_doubtful)
                for piece in decoded.pieces:
                    paste(*piece)

        run_split(work, len(blocks))
        if any(damage):
            warn_of_damage(self.part)
        if any(doubts):
            warn_of_doubt(self.part)
        return result if region[2:] else result[..., 0]

    def _chunks(self, rows: range, columns: range) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and columns of chunks that hold these pixels."""
        level, per_cell = self.part.levels[self.level], self.part.chunks_per_cell
        down, across = self.sampling
        cells = _touched(rows, down, level.chunk_height * per_cell)
        chunk_rows = np.add.outer(cells * per_cell, np.arange(per_cell)).ravel()
        return chunk_rows[chunk_rows < level.rows], _touched(columns, across, level.chunk_width)


def _interleave(planes: list[NDArray[Any]], out: NDArray[Any]) -> None:
    """A few rows at a time, so that `out` stays in the processor's cache between the channels."""
    if out.dtype == np.float16:  # numpy copies integers faster
        planes, out = [plane.view(np.uint16) for plane in planes], out.view(np.uint16)
    rows = max(_INTERLEAVED_BYTES // out[0].nbytes, 1) if len(planes) > 1 else len(out)
    for top in range(0, len(out), rows):
        band = out[top : top + rows]
        for index, plane in enumerate(planes):
            band[..., index] = plane[top : top + rows]


def _touched(samples: range, sampling: int, extent: int) -> NDArray[np.intp]:
    if samples.step * sampling <= extent:
        return np.arange(samples[0] * sampling // extent, samples[-1] * sampling // extent + 1)
    return np.arange(samples.start, samples.stop, samples.step) * sampling // extent
