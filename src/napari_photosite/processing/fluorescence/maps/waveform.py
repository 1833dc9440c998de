"""The rest, the peak and the crossings of each pixel's mean beat. Times are in samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.fluorescence.beats.survey import noise_left
from napari_photosite.processing.fluorescence.maps.crossings import (
    Values,
    first_fall,
    fitted_crossings,
    mean_where,
    picked,
    rise_near,
)
from napari_photosite.processing.fluorescence.maps.filters import in_space, in_time
from napari_photosite.processing.fluorescence.smoothing import blurred

# In pixels. Neighbours say when a pixel rests and how its fall bends, but not at what level.
NEIGHBOURHOOD = 2.5
_FLAT = 0.005
_SMALLEST_BEAT_IN_NOISE = 4.0
_FITTED_SHARE = 0.17


@dataclass(frozen=True)
class Timing:
    """What is known of all pixels' beats.

    Attributes:
        rise: How long a typical upstroke takes, from 10 to 90%.
        search: The samples in which the upstroke lies.
        cycle: The time to the next upstroke.
    """

    rise: float
    search: slice
    cycle: int

    @property
    def reach(self) -> int:
        """How far from the steepest sample the middle of an upstroke can be."""
        return math.ceil(3 * self.rise) + 2

    def sigma(self, share: float) -> float:
        """Smoothing in proportion to the upstroke, so that the frame rate does not matter."""
        return share * self.rise


@dataclass(frozen=True, eq=False)
class Marks:
    """Images of what was read off the curves; NaN where a pixel has no such point."""

    rest: Values
    height: Values
    middle: Values
    summit: Values
    recovered: Values
    # (samples, y, x): which of the first samples the rest is the mean of.
    is_resting: NDArray[np.bool_]


def typical_rise(curves: Values, sigma: float, search: slice) -> float:
    """The 10 to 90% time of the mean of some (samples, pixels) curves, laid over one another."""
    steepest = (search.start + in_time(curves, sigma, slope=True)[search].argmax(axis=0))[None]
    reach = max(min(search.stop - search.start, len(curves)) // 3, 3)
    mean = picked(curves, steepest + np.arange(-reach, reach + 1)[:, None]).mean(axis=1)
    # Not the whole height: a slow dome after a quick upstroke would count as part of it.
    slope = np.gradient(in_time(mean, sigma / 2))
    is_steep = slope > slope[reach] / 10
    start = reach - int(np.append(~is_steep[reach::-1], True).argmax()) + 1
    stop = reach + int(np.append(~is_steep[reach:], True).argmax())
    rising = np.maximum.accumulate(mean[max(start - 1, 0) : stop + 1])
    low, high = np.interp(
        rising[0] + np.array([0.1, 0.9]) * np.ptp(rising), rising, range(len(rising))
    )
    return max(float(high - low), 1.0)


def marks_of(stack: Values, noise: Values, timing: Timing, recovery: float) -> Marks:
    """`stack` is (samples, y, x), with beats of about equal height; `noise` is NaN off tissue."""
    shape = stack.shape[1:]
    curves, noise = stack.reshape(len(stack), -1), noise.ravel()
    slopes = in_time(curves[: timing.search.stop + 1], max(timing.sigma(0.5), 0.7), slope=True)
    steepest = timing.search.start + slopes[timing.search].argmax(axis=0)
    end = np.minimum(steepest + timing.cycle - math.ceil(timing.rise), len(curves))
    gentle = in_time(curves, timing.sigma(0.2))
    jitter = noise * noise_left(timing.sigma(0.2))

    with np.errstate(invalid="ignore", divide="ignore"):
        is_resting = _resting(curves, steepest, noise.reshape(shape), timing)
        rest = mean_where(curves[: len(is_resting)], is_resting)
        summit, peak = _peak(curves, gentle, jitter, (steepest, end), timing.rise)
        height = np.where(peak - rest > _SMALLEST_BEAT_IN_NOISE * jitter, peak - rest, np.nan)
        middle = rise_near(gentle, rest + height / 2, steepest, timing.reach)
        height[np.isnan(middle)] = np.nan
        share = 1 - recovery / 100
        recovered = _recovered(curves, rest, height, noise, (summit, end), share, shape)
    images = [each.reshape(shape) for each in (rest, height, middle, summit, recovered)]
    images.append(is_resting.reshape(-1, *shape))
    return Marks(*images)


def rise_of(stack: Values, marks: Marks, timing: Timing) -> tuple[Values, Values]:
    """When the upstrokes pass 10% and 90%, with hardly any smoothing, which would slow them."""
    rest, height, middle = (each.ravel() for each in (marks.rest, marks.height, marks.middle))
    sharp = in_time(stack.reshape(len(stack), -1), timing.sigma(0.08))
    place = np.nan_to_num(middle).astype(np.intp)
    longest = int((marks.summit.ravel() - place).max(initial=1, where=np.isfinite(middle)))
    with np.errstate(invalid="ignore", divide="ignore"):
        low = rise_near(sharp, rest + 0.1 * height, place, 2 * timing.reach)
        high = rise_near(sharp, rest + 0.9 * height, place, longest)
    low[~(low <= middle + 1)], high[~(high >= middle - 1)] = np.nan, np.nan
    return low.reshape(stack.shape[1:]), high.reshape(stack.shape[1:])


def _peak(
    curves: Values, gentle: Values, jitter: Values, spans: tuple[Values, Values], rise: float
) -> tuple[Values, Values]:
    """When each curve is highest within its span, and how high."""
    part = slice(int(spans[0].min()), int(spans[1].max()) + 1)
    samples = np.arange(len(curves), dtype=np.int32)[part, None]
    starts, stops = (each.astype(np.int32) for each in spans)
    in_beat = np.where((samples >= starts) & (samples < stops), gentle[part], -np.inf)
    summit = in_beat.argmax(axis=0)
    # The highest sample is too high by its noise, so all that are as high within noise count.
    # A sharp peak has few samples to be the highest of, so there the allowance shrinks.
    top, jitter = picked(in_beat, summit), np.nan_to_num(jitter).astype(np.float32)
    breadth = (in_beat >= top - 4 * jitter).sum(axis=0, dtype=np.float32) / (4 * rise)
    least = top - 1.3 * jitter * np.minimum(breadth, 1) ** 2
    return part.start + summit, mean_where(curves[part], in_beat >= least)


def _resting(curves: Values, steepest: Values, noise: Values, timing: Timing) -> NDArray[np.bool_]:
    """The flat stretch just before each upstroke, as long as it lasts in the neighbourhood."""
    usual = steepest[np.isfinite(noise.ravel())]
    length = int(np.clip(np.percentile(usual, 90) if usual.size else 1, 1, timing.cycle // 2))
    back = np.arange(1, length + 1)[:, None]
    is_known = np.isfinite(noise)
    # Steps rather than values, so that neighbours with less of a lead-in add nothing false.
    is_held = (back <= steepest) & is_known.ravel()
    steps = np.diff(picked(curves, steepest - np.arange(length + 1)[:, None]), axis=0) * is_held
    total, weight = (
        in_space(each.reshape(length, *noise.shape), NEIGHBOURHOOD).reshape(length, -1)
        for each in (steps, is_held.astype(np.float32))
    )
    sigma = timing.sigma(0.25)
    around = in_time(np.cumsum(total / np.maximum(weight, 1e-6), axis=0), sigma)
    tolerance = _FLAT + 1.5 * noise_left(sigma) * np.nan_to_num(noise.ravel()).astype(np.float32)

    # The foot is where the curve stops falling, going back.
    span = max(round(timing.rise / 2), 1)
    is_level = around - picked(around, back - 1 + span) <= tolerance / 2
    is_level &= back >= math.ceil(timing.rise / 2)
    foot = np.where(is_level.any(axis=0), is_level.argmax(axis=0), length - 1) + span // 2
    foot = np.clip(foot, 0, np.minimum(steepest, length) - 1)
    anchor = picked(around, foot + np.arange(span)[:, None]).mean(axis=0)
    leaves = (np.abs(around - anchor) > tolerance) & (back - 1 > foot)
    far = np.where(leaves.any(axis=0), leaves.argmax(axis=0), length)
    before = steepest - np.arange(steepest.max())[:, None]
    return np.asarray((before > foot) & (before <= np.maximum(far, foot + 1)))


def _recovered(
    curves: Values,
    rest: Values,
    height: Values,
    noise: Values,
    spans: tuple[Values, Values],
    share: float,
    shape: tuple[int, ...],
) -> Values:
    """When each curve has fallen to this share of its height."""
    level = rest + share * height
    typical_noise = np.nanmedian(noise / height) if np.isfinite(height).any() else 0.0
    lasting = float(np.median(spans[1] - spans[0]))
    calm = in_time(curves, min(float(typical_noise) * 100, lasting / 20))
    guess = first_fall(calm, level, *spans)
    # Fit the part of the fall that is near the level, whether that is 3 samples or 300.
    near = min(_FITTED_SHARE, 0.9 * share, 0.6 * (1 - share))
    sooner, later = (first_fall(calm, level + side * near * height, *spans) for side in (1, -1))
    reach = np.fmin(guess - sooner, later - guess)
    reach = np.fmin(blurred(reach.reshape(shape), NEIGHBOURHOOD).ravel(), 2 * reach)
    straight, curved = fitted_crossings(curves, level, guess, np.fmax(reach, 1.5), spans)
    # A line is quiet but cuts the curve short. The parabolas nearby say by how much.
    fitted = straight + blurred((curved - straight).reshape(shape), NEIGHBOURHOOD).ravel()
    return np.where(np.isnan(fitted) | (reach < 1.5), guess, fitted)
