"""The values along a line, in every frame."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.lazy import ArrayT, Region, chunk_shape_for, like
from napari_photosite.processing.motion.reading import (
    Damage,
    area_of,
    frames_per_run,
    picture_source,
    sound_parts,
)
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.step import Step
from napari_photosite.progress import Progress, unreported
from napari_photosite.threads import run_split

_MOST_POINTS = 1_000_000
# Rounding on the way through world coordinates must not bring in a neighbouring pixel.
_DECIMALS = 6
# Most kymographs are then one chunk, which spares dask a copy as long as the read itself.
_CHUNK_BYTES = 256 * 2**20
_RUNS_PER_REPORT = 16


def kymograph(
    data: ArrayT, line: ArrayLike | Shape, *, width: int = 1, mosaic: bool = False
) -> ArrayT:
    """The values along a line in every frame, as floats of shape (t, samples).

    The samples start at the line's first point and are exactly one pixel apart, so the last may
    fall short of its end. They are interpolated linearly, and colours are averaged. A sample is
    NaN outside the frame, and where most of its pixels are. A damaged frame gives a row of NaN
    and a warning.

    Args:
        data: A movie with the axes t, y, x, and perhaps RGB.
        line: Two or more rows of y, x in pixels, or a line or a path as a `Shape`.
        width: The number of points, one pixel apart across the line, that a sample averages.
        mosaic: Average each Bayer pixel with its neighbours to (R + 2 G + B) / 4 first, so that
            the colour filter leaves no stripes.
    """
    return like(data, Kymograph.of(data, line, width, mosaic))


@dataclass(frozen=True)
class Kymograph(Step):
    vertices: tuple[tuple[float, float], ...]
    width: int
    mosaic: bool

    @classmethod
    def of(cls, data: Any, line: ArrayLike | Shape, width: int, mosaic: bool) -> "Kymograph":
        shape = line if isinstance(line, Shape) else Shape("path", line)
        if not shape.is_line:
            raise ValueError(f"A kymograph needs a line or a path, and this is a {shape.kind}.")
        if not (width >= 1 and float(width).is_integer()):
            raise ValueError(f"The width must be a whole number of pixels from 1 up, not {width}.")
        vertices = tuple((y, x) for y, x in np.round(shape.vertices, _DECIMALS).tolist())
        result = cls(picture_source(data), vertices, int(width), bool(mosaic))
        if not result._weights.nnz:
            raise ValueError("The line lies outside the frame.")
        return result

    def __reduce__(self) -> Any:
        return Kymograph, (self.source, self.vertices, self.width, self.mosaic)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[0], len(self._points)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return chunk_shape_for(self.shape, self.dtype, _CHUNK_BYTES)

    def distances(self, pitch: tuple[float, float] = (1.0, 1.0)) -> NDArray[np.float64]:
        """Each sample's distance along the line, for pixels of this height and width."""
        legs = np.diff(self.vertices, axis=0)
        in_pixels, true = (np.r_[0, np.hypot(*(legs * s).T).cumsum()] for s in ((1, 1), pitch))
        return np.asarray(np.interp(np.arange(self.shape[1]), in_pixels, true))

    def read(self, region: Region) -> NDArray[Any]:
        damage = Damage()
        rows = self.rows(region[0], damage)
        damage.warn()
        samples = region[1]
        return np.ascontiguousarray(rows[:, samples.start : samples.stop : samples.step])

    def rows(self, frames: range, damage: Damage, progress: Progress = unreported) -> NDArray[Any]:
        weights = self._weights
        pixels, columns = np.unique(weights.indices, return_inverse=True)
        y, x = np.divmod(pixels, self.source.shape[2])
        area = area_of(self.source, slice(y.min(), y.max() + 1), slice(x.min(), x.max() + 1))
        used = type(weights)((weights.data.astype(self.dtype), columns, weights.indptr))
        # Along a row or a column of pixels, the box itself is the result.
        is_verbatim = len(area) == 2 and used.nnz == self.shape[1] == math.prod(map(len, area))
        is_verbatim = is_verbatim and np.array_equal(columns, np.arange(self.shape[1]))

        result = np.empty((len(frames), self.shape[1]), self.dtype)
        is_read = np.zeros(len(frames), bool)
        # A run is no longer than a chunk, as a source may have to decode whole frames for it.
        length = min(frames_per_run(self.source, area), self.source.chunk_shape[0])
        stretch = _RUNS_PER_REPORT * length

        def read_runs(first: int, start: int, stop: int) -> None:
            for at in range(first + start, first + stop, length):
                run = slice(at, min(at + length, first + stop))
                for place, block in sound_parts(self.source, frames[run], area, damage):
                    is_read[run][place] = True
                    if is_verbatim and block.dtype.kind != "f":
                        result[run][place] = block.reshape(len(block), -1)
                    else:
                        values = block[:, y - y.min(), x - x.min()].astype(self.dtype)
                        result[run][place] = _blend(used, values)

        for first in range(0, len(frames), stretch):
            progress(first / len(frames))
            count = min(stretch, len(frames) - first)
            run_split(partial(read_runs, first), count, at_least=length)
        result[~is_read] = np.nan
        return result

    @cached_property
    def _points(self) -> NDArray[np.float64]:
        """(sample, place across the line, y and x)."""
        corners = np.array(self.vertices)
        corners = corners[np.r_[True, np.diff(corners, axis=0).any(axis=1)]]
        legs = np.diff(corners, axis=0)
        lengths = np.hypot(*legs.T)
        if not lengths.sum() >= 1 - 1e-6:
            raise ValueError("The line is shorter than a pixel.")
        if lengths.sum() * self.width > _MOST_POINTS:
            raise ValueError(f"The line's length times its width is over {_MOST_POINTS:,} pixels.")
        starts = np.r_[0, lengths.cumsum()]
        along = np.arange(math.floor(starts[-1] + 1e-5) + 1)
        leg = np.minimum(np.searchsorted(starts, along, "right") - 1, len(legs) - 1)
        heading = (legs / lengths[:, None])[leg]
        middle = corners[leg] + heading * (along - starts[leg])[:, None]
        across = np.arange(self.width) - (self.width - 1) / 2
        normal = heading[:, ::-1] * (1, -1)
        return np.asarray(np.round(middle[:, None] + across[:, None] * normal[:, None], 5))

    @cached_property
    def _weights(self) -> Any:
        """A sparse matrix from a frame's pixels to the samples."""
        from scipy import sparse

        size = np.array(self.source.shape[1:3])
        is_inside = ((self._points >= -0.5) & (self._points <= size - 0.5)).all(axis=2)
        sample = np.nonzero(is_inside)[0]
        share = 1 / is_inside.sum(axis=1)[sample]
        points = np.clip(self._points[is_inside], 0, size - 1)
        taps = [_taps(points[:, axis], size[axis], self.mosaic) for axis in (0, 1)]
        weights = sparse.csr_array((len(is_inside), int(size.prod())))
        for (y, of_row), (x, of_column) in product(*taps):
            entries = share * of_row * of_column, (sample, y * size[1] + x)
            weights = weights + sparse.csr_array(entries, shape=weights.shape)
        weights.eliminate_zeros()
        return weights


def _taps(at: NDArray[Any], length: int, mosaic: bool) -> list[tuple[NDArray[Any], NDArray[Any]]]:
    """The pixels along one axis that each point is made of, and their weights."""
    below = np.floor(at).astype(np.intp)
    taps = [(below, 1 - (at - below)), (np.minimum(below + 1, length - 1), at - below)]
    if not mosaic or length < 2:
        return taps
    # Mirrored about the outermost pixel, a mosaic keeps its pattern.
    return [
        (length - 1 - np.abs(length - 1 - np.abs(pixel + step)), weight * part)
        for (pixel, weight), (step, part) in product(taps, ((-1, 0.25), (0, 0.5), (1, 0.25)))
    ]


def _blend(weights: Any, values: NDArray[Any]) -> NDArray[Any]:
    """From (t, pixel) or (t, pixel, colour) to (t, sample), by the known pixels alone."""
    with np.errstate(invalid="ignore", over="ignore"):
        by_pixel = np.ascontiguousarray((values.mean(axis=2) if values.ndim == 3 else values).T)
        is_known = np.isfinite(by_pixel)
        if is_known.all():
            blended = weights @ by_pixel
            blended[np.diff(weights.indptr) == 0] = np.nan
        else:
            known = weights @ is_known.astype(by_pixel.dtype)
            blended = (
                weights @ np.where(is_known, by_pixel, 0) / np.where(known > 0.5, known, np.nan)
            )
    return np.asarray(blended.T)


def on_even_grid(
    values: NDArray[Any], places: NDArray[Any], span: tuple[float, float], count: int
) -> NDArray[Any]:
    """Rows at rising `places`, as `count` rows of equal height that cover `span`, for a picture.

    Each is the mean of the rows that lie in it, or else the nearest one.
    """
    edges = np.linspace(*span, count + 1)
    result = values[np.searchsorted((places[1:] + places[:-1]) / 2, (edges[1:] + edges[:-1]) / 2)]
    cuts = np.searchsorted(places, edges)
    for row in np.flatnonzero(np.diff(cuts) > 1):
        result[row] = values[cuts[row] : cuts[row + 1]].mean(axis=0)
    return np.asarray(result)
