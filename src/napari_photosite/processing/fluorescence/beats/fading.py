"""The fading of a beating movie, fitted to the rest between its beats."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.fluorescence.beats.finding import Floats, pulse_of
from napari_photosite.processing.fluorescence.beats.rhythm import (
    Rhythm,
    Whole,
    rhythm_of,
    sums_between,
)
from napari_photosite.processing.fluorescence.beats.survey import (
    frame_noise,
    stretches_of,
    survey_of,
)
from napari_photosite.processing.fluorescence.beats.windows import Window, windows_of
from napari_photosite.processing.fluorescence.smoothing import blurred
from napari_photosite.processing.fluorescence.trend_fit import FASTEST_RATE, decay
from napari_photosite.processing.movies import ratio
from napari_photosite.progress import Progress, part_of

_NEIGHBOURHOOD = 2.0
_PHASES_KEPT = 5
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class BeatFading:
    """The fitted fading.

    Attributes:
        rate: Of the decay that all pixels share.
        fading: Each pixel's change over the movie, as a fraction of its light at the reference.
        misfit: The range of the resting level that the fit leaves, as a share of the beat.
    """

    rate: float
    fading: NDArray[np.float64]
    misfit: float


def repeated_beats(source: Source, progress: Progress) -> tuple[list[Rhythm], bool]:
    """The rhythm of each surveyed stretch, or none unless all of them beat.

    The flag says that the movie keeps rising and falling, in beats or otherwise.
    """
    stretches, rhythms = stretches_of(source.shape), list[Rhythm]()
    for done, frames in enumerate(stretches):
        stage = part_of(progress, done / len(stretches), (done + 1) / len(stretches))
        survey = survey_of(source, frames, stage)
        pulse = pulse_of(survey)
        sign = pulse.direction or 1
        times = pulse.beats(sign)
        rhythm = rhythm_of(survey, times, sign, pulse.sigma) if len(times) > 1 else None
        if rhythm is None or not rhythm.is_repeated:
            return [], bool(rhythms) or pulse.is_restless
        rhythms.append(rhythm)
    return rhythms, True


def fit_between_beats(
    source: Source,
    rhythms: Sequence[Rhythm],
    *,
    curved: bool,
    dark: float,
    ignored: range,
    reference: float,
    progress: Progress,
) -> BeatFading | None:
    """None if there are too few rests to compare."""
    windows = [
        window
        for rhythm in rhythms
        for window in windows_of(rhythm, is_whole_movie=len(rhythms) == 1)
        if window.stops.max() <= ignored.start or window.starts.min() >= ignored.stop
    ]
    groups = np.array([window.group for window in windows], np.intp)
    if len(windows) <= len(set(groups.tolist())):
        return None
    length, amplitudes = source.shape[0], rhythms[0].amplitudes
    rate, residuals = _shared_rate(windows, groups, length, curved, dark)
    # Of many phases, those in which the beats differ most go: with alternans, their fall.
    while len(kept := np.unique(groups)) > _PHASES_KEPT:
        spread = [np.mean(residuals[groups == group] ** 2) for group in kept]
        is_kept = groups != kept[np.argmax(spread)]
        windows, groups = list(compress(windows, is_kept)), groups[is_kept]
        rate, residuals = _shared_rate(windows, groups, length, curved, dark)
    shares = np.nan_to_num(ratio(np.ones_like(amplitudes), amplitudes)) / (amplitudes > 0).sum()
    frames = np.median([window.stops - window.starts for window in windows], axis=1)
    noise = frame_noise(rhythms[0].survey.changes @ shares) / np.sqrt(np.maximum(frames, 1))
    left = residuals @ shares
    misfit = float((left - 2 * noise).max() - (left + 2 * noise).min())

    tiles = rhythms[0].survey.tiles
    zero = decay(np.array(reference / (length - 1)), rate)
    curves = _mean_curves(windows, length, rate) - zero
    groups = np.unique(groups, return_inverse=True)[1]
    sums = np.zeros((groups.max() + 1, 5, 2, *tiles.shape))
    for done, (window, group, curve) in enumerate(zip(windows, groups, curves, strict=True)):
        progress(done / len(windows))
        light, count = sums_between(source, tiles, window.starts, window.stops)
        light -= dark * count
        x = curve[tiles]
        for index, term in enumerate((count, x * count, x * x * count, light, x * light)):
            sums[group, index] += term
    fading = _pooled(_fit_in_groups(sums.sum(axis=2))[1], _fit_in_groups(sums)[1])
    return BeatFading(rate, fading, misfit)


def _mean_curves(windows: Sequence[Window], length: int, rate: float) -> Floats:
    """(windows, tiles): the decay's mean over each window, by Simpson's rule."""
    first = np.array([window.starts for window in windows]) - 0.5
    last = np.array([window.stops for window in windows]) - 0.5
    start, middle, end = (
        decay(at / (length - 1), rate) for at in (first, (first + last) / 2, last)
    )
    return (start + 4 * middle + end) / 6


def _shared_rate(
    windows: Sequence[Window], groups: Whole, length: int, curved: bool, dark: float
) -> tuple[float, Floats]:
    """The rate that fits the tiles best, and what it leaves of each window's levels."""
    from scipy.optimize import minimize_scalar

    levels = np.array([window.levels for window in windows])
    weights = np.array([window.stops - window.starts for window in windows]) * np.isfinite(levels)
    levels = np.nan_to_num(levels - dark)

    members = (np.unique(groups)[:, None] == groups).astype(np.float64)

    def residuals(rate: float) -> Floats:
        x = _mean_curves(windows, length, rate)
        terms = weights * np.array([x**0, x, x * x, levels, x * levels])
        level, fading = _fit_in_groups(np.moveaxis(members @ terms, 0, 1))
        fitted = members.T @ np.nan_to_num(level) * (1 + fading * x)
        return np.where(weights > 0, np.nan_to_num(levels - fitted), 0)

    def cost(rate: float) -> float:
        rounding = (1e-7 * np.abs(levels).max(axis=0)) ** 2 + np.finfo(float).tiny
        return float(np.log((weights * residuals(rate) ** 2).sum(0) + rounding).mean())

    spare = len(windows) - len(np.unique(groups)) - 1
    if not curved or spare < 1:
        return 0.0, residuals(0.0)
    # A decay that is mostly over before the first rest could take any size there.
    start = np.where(weights > 0, [window.starts for window in windows], length).min(axis=0)
    fastest = np.clip(0.3 * length / max(float(np.median(start)), 1), 3, FASTEST_RATE)
    found = minimize_scalar(cost, bounds=(0, fastest), method="bounded", options={"xatol": 1e-4})
    # Tiles wander together, so many of them are no better evidence of a curve than a few.
    rate = float(found.x) if (cost(0.0) - found.fun) * spare > 2 else 0.0
    return rate, residuals(rate)


def _fit_in_groups(sums: NDArray[Any]) -> tuple[Floats, Floats]:
    """Light = level × (1 + fading × x): each group's level, and the fading that all share.

    `sums` is (groups, 5, ...): the sums of 1, x, x², the light, and x times the light.
    """
    count, x, xx, y, xy = np.moveaxis(sums, 1, 0)
    mean_x, mean_y = (np.nan_to_num(ratio(total, count)) for total in (x, y))
    spread = np.where(xx - mean_x * x > 1e-9, xx - mean_x * x, 0)
    change, fading = (xy - mean_x * y).sum(axis=0), np.zeros(x.shape[1:])
    for _ in range(_ROUNDS):
        fading = ratio(change, (ratio(mean_y, 1 + fading * mean_x) * spread).sum(axis=0))
    return ratio(mean_y, 1 + fading * mean_x), fading


def _pooled(fading: NDArray[np.float64], halves: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each pixel's fading, drawn to its neighbours' as far as it differs from them by noise.

    Short rests give few frames. The even and the odd frames, fitted apart, show the noise.
    """
    if fading.ndim != 2:
        return fading
    noise = blurred((halves[0] - halves[1]) ** 2 / 4, _NEIGHBOURHOOD)
    trust = 1 / (np.nan_to_num(blurred(noise, 1), nan=np.inf) + 1e-18)
    around = blurred(fading, _NEIGHBOURHOOD, trust)
    own = 1 - ratio(noise, blurred((fading - around) ** 2, _NEIGHBOURHOOD))
    pooled = around + np.clip(own, 0, 1) * (fading - around)
    return np.where(np.isnan(pooled), fading, pooled)
