"""The fading of a beating movie, fitted to the rest between its beats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.fluorescence.beats.finding import Floats, is_regular, pulse_of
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
from napari_photosite.processing.fluorescence.smoothing import blurred
from napari_photosite.processing.fluorescence.trend_fit import FASTEST_RATE, decay
from napari_photosite.processing.movies import part_of, ratio
from napari_photosite.progress import Progress

_MOST_WINDOWS = 96
_LONGEST_WINDOW = 64
_NEIGHBOURHOOD = 2.0
_AFTER_A_PAUSE = 2


@dataclass(frozen=True, eq=False)
class _Window:
    """Frames of the movie in which each tile rests. Those of one group rest at one level."""

    starts: Whole
    stops: Whole
    group: int
    levels: Floats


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
        for window in _windows(rhythm, is_whole_movie=len(rhythms) == 1)
        if window.stops.max() <= ignored.start or window.starts.min() >= ignored.stop
    ]
    groups = np.array([window.group for window in windows])
    if len(windows) <= len(set(groups.tolist())):
        return None
    length, amplitudes = source.shape[0], rhythms[0].amplitudes
    rate, residuals = _shared_rate(windows, groups, length, curved)
    shares = np.nan_to_num(ratio(np.ones_like(amplitudes), amplitudes)) / (amplitudes > 0).sum()
    frames = np.median([window.stops - window.starts for window in windows], axis=1)
    noise = frame_noise(rhythms[0].survey.changes @ shares) / np.sqrt(np.maximum(frames, 1))
    left = residuals @ shares
    misfit = float((left - 2 * noise).max() - (left + 2 * noise).min())

    tiles = rhythms[0].survey.tiles
    zero = decay(np.array(reference / (length - 1)), rate)
    curves = _mean_curves(windows, length, rate) - zero
    sums = np.zeros((groups.max() + 1, 5, 2, *tiles.shape))
    for done, (window, curve) in enumerate(zip(windows, curves, strict=True)):
        progress(done / len(windows))
        light, count = sums_between(source, tiles, window.starts, window.stops)
        light -= dark * count
        x = curve[tiles]
        for index, term in enumerate((count, x * count, x * x * count, light, x * light)):
            sums[window.group, index] += term
    fading = _pooled(_relative_slope(sums.sum(axis=2)), _relative_slope(sums))
    return BeatFading(rate, fading, misfit)


def _windows(rhythm: Rhythm, *, is_whole_movie: bool) -> list[_Window]:
    survey, length = rhythm.survey, len(rhythm.survey.changes)
    if rhythm.has_rest:
        spans = [(*span, 0) for rest in _rests(rhythm) for span in _pieces(*rest, length)]
    else:
        spans = _same_phases(rhythm, is_whole_movie)
    # An odd stride takes as many even beats as odd ones.
    spans = spans[:: math.ceil(len(spans) / _MOST_WINDOWS) | 1]
    running = np.cumsum(np.pad(survey.changes, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    tiles, first = np.arange(running.shape[1]), survey.frames.start
    return [
        _Window(
            first + starts,
            first + stops,
            group,
            survey.levels + ratio(running[stops, tiles] - running[starts, tiles], stops - starts),
        )
        for starts, stops, group in spans
    ]


def _rests(rhythm: Rhythm) -> list[tuple[Whole, Whole]]:
    """All the time in which each tile is at rest, pauses included."""
    beats, length = np.rint(rhythm.times).astype(np.intp), len(rhythm.survey.changes)
    # An unseen beat may have begun just before the movie, or be beginning as it ends.
    unseen = beats[0] - rhythm.cycle if is_regular(rhythm.times) else 0
    if unseen > 0.2 * rhythm.cycle:
        unseen = -length
    coming = length - int(np.median(rhythm.upstrokes - rhythm.feet))
    return [
        (last + rhythm.recoveries, following + rhythm.feet)
        for last, following in pairwise([unseen, *beats, coming])
    ]


def _pieces(starts: Whole, stops: Whole, length: int) -> list[tuple[Whole, Whole]]:
    """A rest in parts that are short enough to show the curve of the decay."""
    starts = np.clip(starts, 0, length)
    frames = np.clip(stops, starts, length) - starts
    count = math.ceil(frames.max() / min(max(length // 32, 4), _LONGEST_WINDOW))
    return list(pairwise(starts + frames * part // max(count, 1) for part in range(count + 1)))


def _same_phases(rhythm: Rhythm, is_whole_movie: bool) -> list[tuple[Whole, Whole, int]]:
    """The lowest part of each cycle, for tissue that never settles.

    It lies lower after a pause, and with alternans after every other beat, so each of those is
    compared with its own kind only.
    """
    length, cycle = len(rhythm.survey.changes), float(np.median(np.diff(rhythm.times)))
    moments = [*rhythm.times, rhythm.times[-1] + cycle]
    spans = []
    for number, (last, moment) in enumerate(pairwise([-math.inf, *moments])):
        starts, stops = rhythm.rest_before(moment)
        is_inside = (starts >= 0) & (stops <= length)
        if moment - last < 1.3 * rhythm.cycle and is_inside.any():
            group = number % 2 if is_whole_movie and len(moments) > 5 else 0
            spans.append((starts * is_inside, stops * is_inside, group))
    if is_whole_movie:
        lead_in, *_, lead_out = _rests(rhythm)
        pauses = [lead_in] if rhythm.times[0] > 1.2 * cycle else []
        if length > moments[-1] + 2 * cycle:
            pauses.append((lead_out[0] + rhythm.cycle, lead_out[1]))
        spans += [(*span, _AFTER_A_PAUSE) for pause in pauses for span in _pieces(*pause, length)]
    return spans


def _mean_curves(windows: Sequence[_Window], length: int, rate: float) -> Floats:
    """(windows, tiles): the decay's mean over each window, by Simpson's rule."""
    first = np.array([window.starts for window in windows]) - 0.5
    last = np.array([window.stops for window in windows]) - 0.5
    start, middle, end = (
        decay(at / (length - 1), rate) for at in (first, (first + last) / 2, last)
    )
    return (start + 4 * middle + end) / 6


def _shared_rate(
    windows: Sequence[_Window], groups: Whole, length: int, curved: bool
) -> tuple[float, Floats]:
    """The rate that fits the tiles best, and what it leaves of each window's levels."""
    from scipy.optimize import minimize_scalar

    levels = np.array([window.levels for window in windows])
    weights = np.array([window.stops - window.starts for window in windows]) * np.isfinite(levels)
    levels = np.nan_to_num(levels)

    def centred(values: Floats) -> Floats:
        result = values.copy()
        for group in np.unique(groups):
            part = groups == group
            result[part] -= ratio((weights * values)[part].sum(0), weights[part].sum(0))
        return np.nan_to_num(result)

    def residuals(rate: float) -> Floats:
        x, y = centred(_mean_curves(windows, length, rate)), centred(levels)
        slope = np.nan_to_num(ratio((weights * x * y).sum(0), (weights * x * x).sum(0)))
        return np.where(weights > 0, y - slope * x, 0)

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


def _relative_slope(sums: NDArray[Any]) -> NDArray[np.float64]:
    """The slope that the groups share, over the level; from their sums of 1, x, x², y and xy."""
    count, x, xx, y, xy = np.moveaxis(sums, 1, 0)
    mean_x = np.nan_to_num(ratio(x, count))
    spread = (xx - mean_x * x).sum(axis=0)
    slope = ratio((xy - mean_x * y).sum(axis=0), np.where(spread > 1e-9, spread, 0))
    return ratio(slope, ratio(y.sum(axis=0) - slope * x.sum(axis=0), count.sum(axis=0)))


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
