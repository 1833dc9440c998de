"""Undoing the slow fading of a dye."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, Source, as_slices, as_source, like
from napari_photosite.processing.fluorescence.beats.fading import fit_between_beats, repeated_beats
from napari_photosite.processing.fluorescence.doubts import warn_of
from napari_photosite.processing.fluorescence.trend_fit import (
    decay,
    line_through,
    resting_moments,
    strays,
)
from napari_photosite.processing.memo import Memo
from napari_photosite.processing.movies import mean_of, movie_source, ratio
from napari_photosite.processing.step import Step
from napari_photosite.progress import Progress, part_of, unreported

Model = Literal["exponential", "linear"]

_LARGEST_MISFIT = 0.05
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

    The fading is fitted now. Each pixel fades by its own amount, and all share one time constant.
    Repeated beats are recognised, and the fit is to the rest between them. Otherwise it finds and
    leaves out a response that fills less than half of the time at any one place. It warns where
    the movie does not meet these conditions.

    Args:
        data: The fluorescence, with time as its first axis.
        model: An "exponential" decay to a floor, or a "linear" one.
        dark: The value of no light. It stays in the result.
        ignore: Frames to leave out of the fit, for a longer response.
        reference: The frame, whole or not, whose brightness the result keeps throughout.
        progress: Called with the fraction done.
    """
    fit = fit_bleaching(
        data, model, dark=dark, ignore=ignore, reference=reference, progress=progress
    )
    warn_of(fit.doubts)
    return like(data, fit.steady)


@dataclass(frozen=True)
class BleachingFit:
    """The corrected movie, the number of beats that the fit went between, and what is in doubt."""

    steady: Source
    beats: int
    doubts: tuple[str, ...]


def fit_bleaching(
    data: Any,
    model: Model,
    *,
    dark: float,
    ignore: slice | None,
    reference: float,
    progress: Progress,
) -> BleachingFit:
    if model not in ("exponential", "linear"):
        raise ValueError(f"The model of bleaching is 'exponential' or 'linear', not {model!r}.")
    if not math.isfinite(dark):
        raise ValueError("The dark level must be a finite number.")
    source, dark, curved = movie_source(data), float(dark), model != "linear"
    ignored = range(0) if ignore is None else range(source.shape[0])[ignore]
    moments = _moments(source.shape[0], ignored)
    if not 0 <= reference <= source.shape[0] - 1:
        raise ValueError(f"The reference, frame {reference}, is not within the movie.")

    rhythms, is_restless = repeated_beats(source, part_of(progress, 0, 0.5))
    rest = part_of(progress, 0.5, 1)
    if between := fit_between_beats(
        source,
        rhythms,
        curved=curved,
        dark=dark,
        ignored=ignored,
        reference=reference,
        progress=rest,
    ):
        steady = _Unbleached(source, dark, reference, between.rate, as_source(between.fading))
        doubt = (
            f"The rest between the beats strays from the {model} fading by "
            f"{between.misfit:.0%} of a beat, so a drift of that size remains."
        )
        beats = sum(len(rhythm.times) for rhythm in rhythms)
        return BleachingFit(steady, beats, (doubt,) * (between.misfit > _LARGEST_MISFIT))

    times, traces = _tile_traces(source, moments, dark, part_of(rest, 0, 0.5))
    rate, resting = resting_moments(times, traces, curved=curved)
    fading = _Fading(source, dark, reference, moments, rate, np.packbits(resting, axis=1))
    fading.image(part_of(rest, 0.5, 1))
    doubt = (
        f"The movie does not rest on one {model} fading for most of the time, so the bleaching "
        "fit may add a drift. Leave the response out of the fit, or use a moving baseline."
    )
    is_doubtful = (is_restless and not ignored) or strays(times, traces, rate, resting)
    return BleachingFit(
        _Unbleached(source, dark, reference, rate, fading), 0, (doubt,) * is_doubtful
    )


def _tile_traces(
    source: Source, moments: tuple[range, ...], dark: float, progress: Progress
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The moments' times from 0 to 1, and each tile's light at them."""
    tiles = _tiles(source.shape[1:]).ravel()
    times, traces = [], []
    for frame, image in _sampled(source, moments, progress):
        values = image.ravel() - dark
        is_known = np.isfinite(values)
        total, count = (np.bincount(tiles, np.where(is_known, v, 0)) for v in (values, 1))
        times.append(frame / (source.shape[0] - 1))
        traces.append(ratio(total, count))
    return np.array(times), np.array(traces)


def _moments(length: int, ignored: range) -> tuple[range, ...]:
    """Small groups of frames, spread over the movie. The fit is to their means."""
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


def _faded(frames: Any, reference: float, rate: float, length: int) -> NDArray[np.float64]:
    """The share of the whole change that has happened since the reference."""
    then, now = (np.asarray(at) / (length - 1) for at in (reference, frames))
    return decay(now, rate) - decay(then, rate)


@dataclass(frozen=True, eq=False)
class _Unbleached(Step):
    dark: float
    reference: float
    rate: float
    # Each pixel's change over the movie, as a fraction of its light at the reference.
    fading: Source

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.source, self.fading

    def read(self, region: Region) -> NDArray[Any]:
        curve = _faded(region[0], self.reference, self.rate, self.shape[0]).astype(self.dtype)
        left = 1 + np.multiply.outer(curve, self.fading.read(region[1:]).astype(self.dtype))
        light = self.source.read(region).astype(self.dtype, copy=False) - self.dark
        return np.asarray(ratio(light, left) + self.dark)


@dataclass(frozen=True, eq=False)
class _Fading(Step):
    """Each pixel's fading, fitted to the moments at which its tile rests."""

    dark: float
    reference: float
    moments: tuple[range, ...]
    rate: float
    resting_bits: NDArray[np.uint8]
    memo: Memo = field(default_factory=Memo)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[1:]

    def read(self, region: Region) -> NDArray[Any]:
        return np.array(self.image()[as_slices(region)])

    def image(self, progress: Progress = unreported) -> NDArray[Any]:
        return self.memo.get(lambda: self._fit(progress))

    def _fit(self, progress: Progress) -> NDArray[Any]:
        tiles = _tiles(self.shape)
        resting = np.unpackbits(self.resting_bits, axis=1).astype(bool)
        sums = np.zeros((5, *tiles.shape))
        images = _sampled(self.source, self.moments, progress)
        for is_resting, (frame, image) in zip(resting, images, strict=True):
            x = float(_faded(frame, self.reference, self.rate, self.source.shape[0]))
            used = is_resting[tiles] & np.isfinite(image)
            light = np.where(used, image - self.dark, 0)
            for index, term in enumerate((used, x * used, x * x * used, light, x * light)):
                sums[index] += term
        level, change = line_through(sums)
        return ratio(np.asarray(change), np.asarray(level)).astype(self.dtype)
