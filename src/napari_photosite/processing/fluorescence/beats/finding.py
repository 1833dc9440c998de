"""When the beats come: from the steep rises of the signal, or from a stimulus channel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.fluorescence.beats.survey import Survey, frame_noise

Floats = NDArray[np.float64]

SHORTEST_CYCLE = 8
_FEWEST_FRAMES = 12
_SCALES = (1, 2, 4, 8, 16, 32)
# In standard deviations of the slope's noise: enough to stop smoothing, and to be a beat at all.
_CLEAR, _CERTAIN = 20.0, 7.0
# So that one tile with a bubble or a flash in it cannot outvote the tissue.
_LOUDEST_TILE = 5.0
_SMALLEST_BEAT = 0.25
_LOPSIDED = 1.3


@dataclass(frozen=True, eq=False)
class Pulse:
    """The trace that shows the beats best: a mean of tiles that rise and fall together.

    Attributes:
        trace: In the sign of the movie, and in its units, from about 0.
        sigma: The smoothing in frames that brings its slope out of the noise.
        slope: Its slope at that smoothing, less the usual slope.
        noise: What noise alone would make of that slope.
    """

    trace: Floats
    sigma: float
    slope: Floats
    noise: float

    @property
    def direction(self) -> int:
        """1 if activity seems to brighten, −1 if it seems to dim, and 0 if that is unclear.

        A beat starts faster than it ends. Where both take as long, rest lasts longer.
        """
        up, down = float(self.slope.max()), -float(self.slope.min())
        if max(up, down) < _CERTAIN * self.noise:
            return 0
        if max(up, down) > _LOPSIDED * min(up, down):
            return 1 if up > down else -1
        low, middle, high = np.percentile(np.cumsum(self.slope), [1, 50, 99])
        above, below = high - middle, middle - low
        return 0 if max(above, below) <= 3 * min(above, below) else 1 if above > below else -1

    def beats(self, sign: int) -> Floats:
        """The middle of each upstroke, in frames; none unless they look like beats."""
        slope = sign * self.slope
        if slope.max() < _CERTAIN * self.noise:
            return np.empty(0)
        times, heights = _upstrokes(slope, self.noise)
        return times if len(times) and _are_beats(times, heights, slope) else np.empty(0)

    @property
    def is_restless(self) -> bool:
        """Whether the trace rises again and again, be it in beats or not."""
        if self.slope.max() < _CERTAIN * self.noise:
            return False
        times, _ = _upstrokes(self.slope, self.noise)
        return len(times) >= 4 and bool(np.median(np.diff(times)) >= SHORTEST_CYCLE)


def pulse_of(survey: Survey) -> Pulse:
    changes = survey.changes
    length = len(changes)
    best = Pulse(np.zeros(length), 1, np.zeros(length), 1.0)
    if length < _FEWEST_FRAMES or not changes.any():
        return best
    # The floor keeps data without noise, or with less than one count of it, in bounds.
    noise = np.maximum(frame_noise(changes), 0.02 * np.diff(changes, axis=0).std(axis=0))
    noise = np.maximum(noise, 1e-6 * np.abs(changes).max(axis=0) + np.finfo(np.float32).tiny)
    clarity = 0.0
    for sigma in (sigma for sigma in _SCALES if sigma == 1 or sigma <= length / 40):
        pulse = _pulse_at(changes, noise, sigma)
        if (found := np.abs(pulse.slope).max() / pulse.noise) > clarity:
            best, clarity = pulse, found
        if clarity >= _CLEAR:
            break
    return best


def is_regular(times: Floats) -> bool:
    """Whether the beats keep one cycle, give or take what alternans does to their timing."""
    cycles = np.diff(times)
    return bool(len(cycles) and np.ptp(cycles) <= 0.2 * np.median(cycles))


def _pulse_at(changes: NDArray[np.float32], noise: NDArray[Any], sigma: float) -> Pulse:
    from scipy.ndimage import gaussian_filter1d, median_filter

    gain = 1 / math.sqrt(4 * math.sqrt(math.pi) * sigma**3)
    slopes = gaussian_filter1d(changes, sigma, axis=0, order=1)
    slopes -= slopes.mean(axis=0)
    units = np.maximum(gain * noise.astype(np.float64), slopes.std(axis=0) / _LOUDEST_TILE)
    slopes /= np.maximum(units, np.finfo(np.float32).tiny)
    weights = np.linalg.eigh((slopes.T @ slopes).astype(np.float64))[1][:, -1]
    weights *= np.sign(weights[np.abs(weights).argmax()])
    weights = np.where(weights >= 0.4 * weights.max(), weights / units, 0)
    weights /= weights.sum()
    trace = (changes[:, weights > 0] @ weights[weights > 0]).astype(np.float64)

    # A flash or a dropped frame is no beat. The median of three leaves a rise as it is.
    steady = median_filter(trace, 3, mode="mirror")
    steady[[0, -1]] = np.median(trace[:3]), np.median(trace[-3:])
    slope = gaussian_filter1d(steady, sigma, order=1)
    spread = max(float(frame_noise(trace)), float(np.linalg.norm(weights * noise)))
    # Picking the tiles that agree best finds some agreement in noise too.
    luck = 1 + math.sqrt(3.5 * sigma * np.count_nonzero(weights) / len(trace))
    return Pulse(trace, sigma, slope - _usual(slope), gain * spread * luck)


def _usual(slope: Floats) -> float:
    """The slope of the drift: the beats' own rises and falls cancel."""
    return float(np.median([0, np.median(slope), slope.mean()]))


def _upstrokes(slope: Floats, noise: float) -> tuple[Floats, Floats]:
    """The time and the steepness of each large rise."""
    level = np.cumsum(slope)
    least = max(_SMALLEST_BEAT * slope.max(), 4.5 * noise)
    edges = np.flatnonzero(np.diff(slope > least / 2, prepend=False, append=False)).reshape(-1, 2)
    rises: list[tuple[int, int]] = []
    for start, stop in edges.tolist():
        if slope[start:stop].max() < least:
            continue
        if rises:
            # An upstroke with a notch is one beat: the trace has not come down in between.
            first, last = rises[-1]
            between = level[last - 1 : start]
            gained = min(slope[first:last].sum(), slope[start:stop].sum())
            is_soon = len(between) <= 5 * max(last - first, stop - start)
            if is_soon and between.max() - between[-1] < 0.3 * gained:
                start = rises.pop()[0]
        rises.append((start, stop))
    gains = [level[stop - 1] - level[start] + slope[start] for start, stop in rises]
    times, heights = [], []
    for (start, stop), gain in zip(rises, gains, strict=True):
        is_cut_off = start == 0 or stop == len(slope)
        if gain >= _SMALLEST_BEAT * max(gains) and not is_cut_off:
            height = slope[start:stop].max()
            weights = np.maximum(slope[start:stop] - max(height / 3, least / 2), 0)
            times.append(np.average(np.arange(start, stop), weights=weights))
            heights.append(height)
    return np.array(times), np.array(heights)


def _are_beats(times: Floats, heights: Floats, slope: Floats) -> bool:
    """A drifting lamp or mains hum also rises, but neither abruptly nor faster than it falls."""
    if len(times) > 1 and np.median(np.diff(times)) < SHORTEST_CYCLE:
        return False
    height, fall = float(np.median(heights)), -float(np.percentile(slope, 0.5))
    if height >= _CERTAIN * 1.4826 * np.median(np.abs(slope - np.median(slope))):
        return True
    if len(times) >= 2 and height >= 2 * fall:
        return True
    is_sine = height < 1.7 * slope.std() and fall < 1.7 * slope.std()
    is_paced = len(times) >= 4 and is_regular(times)
    # A few swells can be evenly spaced by chance, but hardly to a twentieth.
    is_paced = is_paced and (len(times) >= 8 or np.diff(times).std() < np.diff(times).mean() / 20)
    return bool(is_paced and not is_sine)
