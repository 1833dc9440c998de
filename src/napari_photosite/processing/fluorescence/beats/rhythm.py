"""When each tile rises and when it rests, counted from the time of a beat."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source, whole
from napari_photosite.processing.fluorescence.beats.finding import Floats, is_regular
from napari_photosite.processing.fluorescence.beats.survey import Survey, frame_noise, noise_left
from napari_photosite.processing.movies import ratio, runs

Whole = NDArray[np.intp]

_RECOVERED = 0.03
_SHORTEST_REST = 3
_MOST_BEATS_LOOKED_AT = 200


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The beats of a survey. Each array but `times` has an entry for each tile.

    Attributes:
        times: Of the beats, in frames from the survey's first.
        cycle: The shortest time between two beats; for one beat, the length of the survey.
        amplitudes: The height of the tile's beat, and 0 where it shows none.
        feet: When its rest ends.
        upstrokes: When it rises fastest.
        recoveries: When it is back at rest, or else shortly before it rises again.
        is_repeated: Whether most tiles rise with most beats, rather than each tile with a few.
    """

    survey: Survey
    times: Floats
    cycle: int
    amplitudes: Floats
    feet: Whole
    upstrokes: Whole
    recoveries: Whole
    is_repeated: bool

    @property
    def is_active(self) -> NDArray[np.bool_]:
        return self.amplitudes > 0

    @property
    def spans(self) -> Floats:
        """(beats, 2): from when until when most of the tissue is active."""
        ends = [np.median(at[self.is_active]) for at in (self.feet, self.recoveries)]
        return np.add.outer(self.times, ends)

    @property
    def has_rest(self) -> bool:
        """Whether the tissue settles between beats, rather than being caught on its way down."""
        rests = (self.cycle + self.feet - self.recoveries)[self.is_active]
        return bool(np.percentile(rests, 10) >= max(0.15 * self.cycle, 2 * _SHORTEST_REST))

    def rest_before(self, time: float) -> tuple[Whole, Whole]:
        """The first frame, and the stop, of each tile's rest before a beat at this time."""
        stops = round(time) + self.feet
        return stops - (self.cycle + self.feet - self.recoveries), stops


def rhythm_of(
    survey: Survey, times: Floats, sign: int, sigma: float, *, are_stimuli: bool = False
) -> Rhythm | None:
    """None if no tile rises with the beats."""
    from scipy.ndimage import gaussian_filter1d

    length = len(survey.changes)
    if not are_stimuli:  # the bridge over a gap may rise, but not when the beat did
        times = times[survey.is_unbroken(times - 2 * sigma, times + 2 * sigma)]
    if not len(times):
        return None
    cycle = round(float(np.diff(times).min())) if len(times) > 1 else length
    phases = np.arange(-cycle, 2 * cycle)
    steady = _steadied(survey.changes, times)
    steps, counts = _mean_steps(steady, times, phases)
    curves = gaussian_filter1d(np.cumsum(sign * steps, axis=0), sigma, axis=0, mode="nearest")
    slopes = np.gradient(curves, axis=0)
    noise = frame_noise(survey.changes) * noise_left(sigma) / math.sqrt(len(times))

    first = cycle if are_stimuli else cycle // 2 if len(times) > 1 else 0
    searched = slopes[first : first + cycle if len(times) > 1 else None]
    upstrokes = first + searched.argmax(axis=0)
    seen = np.flatnonzero(counts)
    shapes = [
        _shape(curves[: seen[-1] + 1, tile], max(at - cycle // 2, seen[0]), at, cycle, noise[tile])
        for tile, at in enumerate(np.clip(upstrokes, seen[0], seen[-1]).tolist())
    ]
    amplitudes, feet, recoveries = map(np.array, zip(*shapes, strict=True))
    clarity = amplitudes / np.maximum(noise, 1e-4 * amplitudes.max() + np.finfo(float).tiny)
    is_active = clarity >= max(8, min(clarity.max() / 10, 30))
    if not is_active.any():
        return None

    if is_regular(times) and not are_stimuli:
        shift = _same_wave(upstrokes, is_active, cycle)
        feet, upstrokes, recoveries = feet + shift, upstrokes + shift, recoveries + shift
    for moments in (feet, upstrokes, recoveries):
        moments -= cycle
        moments[~is_active] = np.median(moments[is_active])
    least = max(_SHORTEST_REST, cycle // 25)
    recoveries = np.minimum(recoveries, feet + cycle - least)
    amplitudes = np.where(is_active, amplitudes, 0)

    beats, tiles = np.rint(times).astype(np.intp)[:, None], np.flatnonzero(is_active)
    low, high = (
        sign * steady[np.clip(beats + at[tiles], 0, length - 1), tiles]
        for at in (feet, 2 * upstrokes - feet)
    )
    has_risen = high - low > (0.2 * amplitudes - 1.5 * frame_noise(steady))[tiles]
    is_seen = survey.is_unbroken(beats + feet[tiles], beats + (2 * upstrokes - feet)[tiles])
    is_repeated = bool(has_risen[is_seen].sum() >= 0.75 * is_seen.sum())
    return Rhythm(survey, times, cycle, amplitudes, feet, upstrokes, recoveries, is_repeated)


def sums_between(
    source: Source, tiles: Whole, starts: Whole, stops: Whole
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The sum and the count of each pixel's known values, in its tile's own range of frames.

    Both have a first axis of two, for the even and the odd frames.
    """
    sums, counts = np.zeros((2, 2, *tiles.shape))
    frames = range(max(int(starts.min()), 0), min(int(stops.max()), source.shape[0]))
    for place, block in runs(source, (frames, *whole(tiles.shape))) if frames else ():
        numbers = np.array(frames[place])[:, None]
        used = ((starts <= numbers) & (numbers < stops))[:, tiles] & np.isfinite(block)
        for half in range(2):
            part = slice((half - frames[place][0]) % 2, None, 2)
            sums[half] += block[part].sum(axis=0, dtype=np.float64, where=used[part])
            counts[half] += used[part].sum(axis=0)
    return sums, counts


def _mean_steps(changes: NDArray[Any], times: Floats, phases: Whole) -> tuple[Floats, Whole]:
    """The mean change from frame to frame around a beat, and the beats in it.

    A mean of values would jump wherever a beat is cut off by an end of the movie.
    """
    total, counts = np.zeros((len(phases), changes.shape[1])), np.zeros(len(phases), np.intp)
    beats = np.rint(times).astype(np.intp)
    for beat in beats[:: math.ceil(len(beats) / _MOST_BEATS_LOOKED_AT) | 1]:
        frames = beat + phases
        is_inside = (frames > 0) & (frames < len(changes))
        total[is_inside] += changes[frames[is_inside]] - changes[frames[is_inside] - 1]
        counts += is_inside
    return np.nan_to_num(ratio(total, counts[:, None])), counts


def _steadied(changes: NDArray[np.float32], times: Floats) -> NDArray[np.float32]:
    """Less a smooth drift, judged from how the same moments differ from one beat to the next."""
    beats, length = np.rint(times).astype(np.intp), len(changes)
    if len(beats) < 2:
        return changes
    cycle = int(np.diff(beats).min())
    moments, slopes = [], []
    for beat, following in pairwise([*beats, beats[-1] + cycle] if is_regular(times) else beats):
        apart = following - beat
        for start in range(beat, beat + cycle - cycle // 4, max(cycle // 3, 1)):
            stop = min(start + max(cycle // 3, 1), length - apart)
            if stop - start > cycle // 6:
                rises = changes[start + apart : stop + apart] - changes[start:stop]
                moments.append((start + stop + apart) / 2 / length)
                slopes.append(np.median(rises, axis=0) / apart)
    if not moments:
        return changes
    degree = min(len(moments) // 3, 2)
    fit = np.linalg.lstsq(np.vander(moments, degree + 1), np.array(slopes), rcond=None)[0]
    trend = np.cumsum(np.vander(np.arange(length) / length, degree + 1), axis=0)
    return np.asarray(changes - trend.astype(np.float32) @ fit.astype(np.float32))


def _shape(
    curve: Floats, first: int, upstroke: int, cycle: int, noise: float
) -> tuple[float, int, int]:
    """One tile's amplitude, foot and recovery, as places in its curve."""
    after = curve[upstroke : upstroke + cycle * 3 // 4 + 1]
    before = curve[first : upstroke + 1][::-1]
    # Back from the upstroke for as long as the curve falls in earnest.
    falls = -np.diff(before, append=before[-1])
    rising = int((falls <= 0.02 * falls.max()).argmax())
    rest = float(before[rising : rising + max(rising // 2, 1)].mean())
    peak = int(after.argmax())
    amplitude = float(after[peak] - rest)
    is_back = curve[upstroke + peak :] <= rest + _RECOVERED * amplitude + noise
    recovery = upstroke + peak + int(is_back.argmax()) if is_back.any() else len(curve)
    # A few pixels of the tile start before its mean shows it, and end after.
    return amplitude, upstroke - rising, recovery + (recovery - upstroke) // 10


def _same_wave(upstrokes: Whole, is_active: NDArray[np.bool_], cycle: int) -> Whole:
    """Whole cycles to add to each tile, so that a beat starts after the longest quiet time."""
    ordered = np.sort(upstrokes[is_active])
    last = ordered[np.diff(ordered, append=ordered[0] + cycle).argmax()]
    is_late = upstrokes > last
    if 2 * np.count_nonzero(is_late & is_active) <= len(ordered):
        return np.where(is_late, -cycle, 0)
    return np.where(is_late, 0, cycle)
