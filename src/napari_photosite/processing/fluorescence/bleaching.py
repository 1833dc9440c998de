"""Undoing the slow fading of a dye."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, Source, as_slices, like
from napari_photosite.processing.fluorescence.trend_fit import decay, line_through, resting_moments
from napari_photosite.processing.memo import Memo
from napari_photosite.processing.movies import mean_of, movie_source, part_of, ratio
from napari_photosite.processing.step import Step
from napari_photosite.progress import Progress, unreported

_MOMENTS = 96
_FRAMES_PER_MOMENT = 8
_FEWEST_FRAMES = 8
_TILES_ACROSS = 16
_SMALLEST_TILE = 4


def remove_bleaching(
    data: ArrayT,
    model: Literal["exponential", "linear"] = "exponential",
    *,
    dark: float = 0.0,
    ignore: slice | None = None,
    reference: float = 0.0,
    progress: Progress = unreported,
) -> ArrayT:
    """The movie with each pixel's light divided by its fading, as floats.

    The fading is fitted now, to at most 800 frames spread over the movie. Each pixel fades by
    its own amount, and all share one time constant. The fit finds and leaves out a response that
    fills less than half of the time at any one place.

    Args:
        data: The fluorescence, with time as its first axis.
        model: An "exponential" decay to a floor, or a "linear" one.
        dark: The value of no light. It stays in the result.
        ignore: Frames to leave out of the fit, for a longer response.
        reference: The frame, whole or not, whose brightness the result keeps throughout.
        progress: Called with the fraction done.
    """
    if model not in ("exponential", "linear"):
        raise ValueError(f"The model of bleaching is 'exponential' or 'linear', not {model!r}.")
    if not math.isfinite(dark):
        raise ValueError("The dark level must be a finite number.")
    source = movie_source(data)
    moments = _moments(source.shape[0], ignore)
    if not 0 <= reference <= source.shape[0] - 1:
        raise ValueError(f"The reference, frame {reference}, is not within the movie.")
    tiles = _tiles(source.shape[1:]).ravel()
    times, traces = [], []
    for frame, image in _sampled(source, moments, part_of(progress, 0, 0.5)):
        values = image.ravel() - dark
        is_known = np.isfinite(values)
        total, count = (np.bincount(tiles, np.where(is_known, v, 0)) for v in (values, 1))
        times.append(frame / (source.shape[0] - 1))
        traces.append(ratio(total, count))
    rate, resting = resting_moments(np.array(times), np.array(traces), curved=model != "linear")
    step = _Unbleached(source, float(dark), reference, moments, rate, np.packbits(resting, axis=1))
    step.fading(part_of(progress, 0.5, 1))
    return like(data, step)


def _moments(length: int, ignore: slice | None) -> tuple[range, ...]:
    """Small groups of frames, spread over the movie. The fit is to their means."""
    ignored = range(0) if ignore is None else range(length)[ignore]
    if ignored.step != 1:
        raise ValueError("The frames to leave out must follow one another.")
    stretches = [range(ignored.start), range(ignored.stop, length)] if ignored else [range(length)]
    usable = sum(map(len, stretches))
    if usable < _FEWEST_FRAMES:
        raise ValueError(f"Fitting the bleaching takes {_FEWEST_FRAMES} frames, not {usable}.")
    moments = []
    for stretch in filter(None, stretches):
        count = min(math.ceil(_MOMENTS * len(stretch) / usable), len(stretch))
        for start, stop in pairwise(len(stretch) * n // count for n in range(count + 1)):
            moments.append(stretch[start : stop : math.ceil((stop - start) / _FRAMES_PER_MOMENT)])
    return tuple(moments)


def _sampled(
    source: Source, moments: tuple[range, ...], progress: Progress
) -> Iterator[tuple[float, NDArray[np.float64]]]:
    """Each moment's middle, in frames, and its mean image."""
    for done, frames in enumerate(moments):
        progress(done / len(moments))
        yield (frames[0] + frames[-1]) / 2, mean_of(source, frames, unreported)


def _tiles(frame: tuple[int, ...]) -> NDArray[np.intp]:
    """Each pixel's tile. A response that one pixel's noise would hide shows in a tile's mean."""
    tiles = np.zeros((), np.intp)
    for length in frame[-2:]:
        count = max(min(length // _SMALLEST_TILE, _TILES_ACROSS), 1)
        tiles = np.add.outer(tiles * count, np.arange(length) * count // length)
    return np.broadcast_to(tiles, frame)


@dataclass(frozen=True, eq=False)
class _Unbleached(Step):
    dark: float
    reference: float
    moments: tuple[range, ...]
    rate: float
    resting_bits: NDArray[np.uint8]
    memo: Memo = field(default_factory=Memo)

    def read(self, region: Region) -> NDArray[Any]:
        curve = self._curve(np.array(region[0])).astype(self.dtype)
        left = 1 + np.multiply.outer(curve, self.fading()[as_slices(region[1:])])
        light = self.source.read(region).astype(self.dtype, copy=False) - self.dark
        return np.asarray(ratio(light, left) + self.dark)

    def fading(self, progress: Progress = unreported) -> NDArray[Any]:
        """Each pixel's change over the movie, as a fraction of its light at the reference."""
        return self.memo.get(lambda: self._fit(progress))

    def _curve(self, frames: NDArray[Any]) -> NDArray[np.float64]:
        """The share of the whole change that has happened since the reference."""
        last = self.shape[0] - 1
        return decay(frames / last, self.rate) - decay(np.array(self.reference / last), self.rate)

    def _fit(self, progress: Progress) -> NDArray[Any]:
        tiles = _tiles(self.shape[1:])
        resting = np.unpackbits(self.resting_bits, axis=1).astype(bool)
        sums = np.zeros((5, *tiles.shape))
        images = _sampled(self.source, self.moments, progress)
        for is_resting, (frame, image) in zip(resting, images, strict=True):
            x = float(self._curve(np.array(frame)))
            used = is_resting[tiles] & np.isfinite(image)
            light = np.where(used, image - self.dark, 0)
            for index, term in enumerate((used, x * used, x * x * used, light, x * light)):
                sums[index] += term
        level, change = line_through(sums)
        return ratio(np.asarray(change), np.asarray(level)).astype(self.dtype)
