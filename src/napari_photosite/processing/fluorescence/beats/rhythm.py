"""When each tile rises and when it rests, counted from the time of a beat."""

import math
from dataclasses import dataclass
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
    """The beats of a survey. Each array but `times` has one entry for each tile.

    Attributes:
        times: Of the beats, in frames from the survey's first.
        cycle: The shortest time between two beats; for one beat, the length of the survey.
        amplitudes: The height of the tile's beat, and 0 where it shows none.
        feet: When its rest ends.
        upstrokes: When it rises fastest.
        recoveries: When it is back at rest, or else shortly before it rises again.
    """

    survey: Survey
    times: Floats
    cycle: int
    amplitudes: Floats
    feet: Whole
    upstrokes: Whole
    recoveries: Whole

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

    @property
    def is_repeated(self) -> bool:
        """Whether most tiles rise with most beats, rather than each tile with a few."""
        changes, tiles = self.survey.changes, np.flatnonzero(self.is_active)
        beats = np.rint(self.times).astype(np.intp)[:, None]
        low, high = (
            changes[np.clip(beats + at[tiles], 0, len(changes) - 1), tiles]
            for at in (self.feet, 2 * self.upstrokes - self.feet)
        )
        rises = (high - low) * np.sign((high - low).sum())
        least = 0.2 * self.amplitudes[tiles] - 1.5 * frame_noise(changes)[tiles]
        return bool(np.mean(rises > least) >= 0.75)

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
    cycle = round(float(np.diff(times).min())) if len(times) > 1 else length
    phases = np.arange(-cycle, 2 * cycle)
    steps, counts = _mean_steps(survey.changes, times, phases)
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
    return Rhythm(survey, times, cycle, amplitudes, feet, upstrokes, recoveries)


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
    """The mean change from frame to frame around a beat, less the drift, and the beats in it.

    A mean of values would jump wherever a beat is cut off by an end of the movie.
    """
    total, counts = np.zeros((len(phases), changes.shape[1])), np.zeros(len(phases), np.intp)
    beats = np.rint(times).astype(np.intp)
    for beat in beats[:: math.ceil(len(beats) / _MOST_BEATS_LOOKED_AT) | 1]:
        frames = beat + phases
        is_inside = (frames > 0) & (frames < len(changes))
        total[is_inside] += changes[frames[is_inside]] - changes[frames[is_inside] - 1]
        counts += is_inside
    drift = 0.0
    if len(beats) > 1:
        apart = beats[-1] - beats[0]
        early = slice(max(beats[0] + phases[0] // 2, 0), beats[0] - phases[0] // 2)
        late = changes[early.start + apart : early.stop + apart]
        drift = np.median(late - changes[early][: len(late)], axis=0) / apart
    return np.nan_to_num(ratio(total, counts[:, None]) - drift), counts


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
