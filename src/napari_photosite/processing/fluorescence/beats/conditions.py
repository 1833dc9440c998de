"""Whether the beats of a movie are alike enough for their mean to stand for them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.fluorescence.beats.finding import Floats, Pulse, is_regular
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm, Whole
from napari_photosite.processing.fluorescence.beats.survey import frame_noise, noise_left

# As a root mean square, in heights of the usual beat: for the field, and for a tile.
_UNUSUAL, _UNUSUAL_LOCALLY = 0.2, 0.1
_WANDERING = 0.04
_UNEVEN = 0.05
_MOST_BEATS_AVERAGED = 200


def unmet_conditions(pulse: Pulse, rhythm: Rhythm, window: range, numbers: Whole) -> list[str]:
    """A sentence for each; `numbers` are those of the averaged beats."""
    doubts = []
    if lost := sum(map(len, rhythm.survey.gaps)):
        doubts.append(f"{lost} frames are missing, and the beats that they cut are left out.")
    if _is_uneven(rhythm, numbers):
        doubts.append("The beats come at uneven times, so their mean may mix unlike beats.")
    if not rhythm.is_repeated:
        doubts.append("Much of the field does not follow every beat, so it has no typical beat.")
    if (wander := _wander(pulse, rhythm, numbers)) > _WANDERING:
        doubts.append(
            f"The resting level wanders by {wander:.0%} of a beat, as when tissue moves. "
            "That can lengthen durations, and mimic alternans."
        )
    phases = np.array(window[: rhythm.cycle])
    if unusual := _unusual(pulse, rhythm, phases, numbers):
        doubts.append(
            f"These beats are unlike the others, or missing: {_listed(unusual)}. "
            "Consider leaving them out."
        )
    elif unusual := _unusual_locally(pulse, rhythm, window, numbers):
        doubts.append(
            f"In a part of the field these beats are unlike the others: {_listed(unusual)}. "
            "Block, another path or movement does that, and the maps there mix unlike beats."
        )
    if _beats_in_between(pulse, rhythm, numbers):
        doubts.append(
            "A part of the field beats again between the marked beats, as when the rest has "
            "2:1 block. Its maps may be those of either beat."
        )
    return doubts


def skips_a_beat(rhythm: Rhythm, numbers: Whole) -> bool:
    """Whether a pause among these beats leaves it open which are the odd and the even ones."""
    cycles = np.diff(rhythm.times)
    among = cycles[numbers[0] : numbers[-1]]
    return bool(len(among) and among.max() > 1.6 * np.median(cycles))


def _listed(numbers: list[int]) -> str:
    first = ", ".join(str(number + 1) for number in numbers[:8])
    return f"{first}{' and more' * (len(numbers) > 8)} (counted from 1)"


def _is_uneven(rhythm: Rhythm, numbers: Whole) -> bool:
    times = rhythm.times[max(numbers[0] - 1, 0) : numbers[-1] + 1]
    is_seen = rhythm.survey.is_unbroken(times[:-1], times[1:])
    cycles = np.diff(times)[is_seen]
    if len(numbers) < 2 or len(cycles) < 2:
        return False
    # Alternans moves every other beat, so cycles are held closely only to their own kind.
    kinds = np.cumsum(np.rint(np.diff(times) / np.median(cycles)))[is_seen] % 2
    spread = max(np.ptp(cycles[kinds == kind]) for kind in set(kinds.tolist()))
    is_loose = spread > _UNEVEN * np.median(cycles) + 1
    return bool(is_loose or not is_regular(np.cumsum([0, *cycles])))


def _wander(pulse: Pulse, rhythm: Rhythm, numbers: Whole) -> float:
    """The largest miss, in beats, of a smooth or alternating course through five rests."""
    foot = int(rhythm.feet[rhythm.is_active].min())
    stops = np.rint(rhythm.times[numbers[0] : numbers[-1] + 2]).astype(np.intp) + foot
    stops = stops[stops >= 3][int(not rhythm.has_rest) :]
    if len(stops) < 5 or not is_regular(rhythm.times):
        return 0.0
    rests = pulse.trace[stops[:, None] - np.arange(1, 4)].mean(axis=1)
    rests[~rhythm.survey.is_unbroken(stops - 3, stops)] = np.nan
    height = np.median([np.ptp(pulse.trace[start:stop]) for start, stop in pairwise(stops)])
    # These weights cancel a parabola, and also a level that alternates.
    misses = np.nan_to_num(np.abs(np.convolve(rests, [0.5, -1, 0, 1, -0.5], "valid")))
    return float((misses.max() - 3 * frame_noise(pulse.trace)) / height)


def _cut(trace: NDArray[np.floating], sigma: float, moments: Floats) -> tuple[Floats, float]:
    """The smoothed trace at these (beats, phases), each beat about its mean; and its noise."""
    from scipy.ndimage import gaussian_filter1d

    beats = np.interp(moments, np.arange(len(trace)), gaussian_filter1d(trace, sigma))
    return beats - beats.mean(axis=1, keepdims=True), float(frame_noise(trace)) * noise_left(sigma)


def _unusual(pulse: Pulse, rhythm: Rhythm, phases: Whole, numbers: Whole) -> list[int]:
    if len(numbers) < 2:
        return []
    beats, noise = _cut(pulse.trace, pulse.sigma, rhythm.times[numbers, None] + phases)
    heights = np.ptp(beats, axis=1)
    height = float(np.percentile(heights, 75))
    usual = np.median(beats[heights >= height / 3], axis=0)
    is_unlike = (beats - usual).std(axis=1) > _UNUSUAL * height + 2 * noise
    return [int(number) for number in numbers[is_unlike | (heights < height / 3)]]


def _clear_tiles(rhythm: Rhythm) -> NDArray[np.float32]:
    """Their traces. A tile that holds a sliver of tissue, or its glow, proves nothing."""
    usual = np.median(rhythm.amplitudes[rhythm.is_active])
    return rhythm.survey.changes.T[rhythm.amplitudes > usual / 5]


def _unusual_locally(pulse: Pulse, rhythm: Rhythm, window: range, numbers: Whole) -> list[int]:
    """Odd and even beats are compared apart, since alternans is measured and no fault."""
    if len(numbers) < 3:
        return []
    # From the foot on: before it lies the tail of the last beat, which the first beat lacks.
    foot = max(int(rhythm.feet.min()) - 2, window.start)
    phases = np.arange(foot, min(foot + rhythm.cycle, window.stop))
    is_unlike, ramp = np.zeros(len(numbers), bool), phases - phases.mean()
    for trace in _clear_tiles(rhythm):
        beats, noise = _cut(trace, pulse.sigma, rhythm.times[numbers, None] + phases)
        limit = _UNUSUAL_LOCALLY * np.ptp(beats, axis=1).max() + 1.5 * noise
        for parity in set((numbers % 2).tolist()):
            is_kind = numbers % 2 == parity
            apart = beats[is_kind] - np.median(beats[is_kind], axis=0)
            apart -= np.outer(apart @ ramp / (ramp @ ramp), ramp)  # drift is taken off anyway
            is_unlike[is_kind] |= apart.std(axis=1) > limit
    return [int(number) for number in numbers[is_unlike]]


def _beats_in_between(pulse: Pulse, rhythm: Rhythm, numbers: Whole) -> bool:
    """Whether some tile goes from low to high twice in one cycle."""
    starts = rhythm.times[numbers[:_MOST_BEATS_AVERAGED]] + rhythm.feet.min()
    starts = starts[rhythm.survey.is_unbroken(starts, starts + rhythm.cycle)]
    starts = starts[starts + rhythm.cycle <= len(pulse.trace)]
    if not len(starts):
        return False
    for trace in _clear_tiles(rhythm):
        beats, noise = _cut(trace, pulse.sigma, starts[:, None] + np.arange(rhythm.cycle))
        beat = beats.mean(axis=0)
        beat -= np.linspace(beat[0], beat[-1], len(beat))
        above = beat - (beat.min() + beat.max()) / 2
        is_high = above[np.abs(above) > np.ptp(beat) / 4 + 3 * noise / np.sqrt(len(starts))] > 0
        if np.count_nonzero(is_high != np.roll(is_high, 1)) > 2:
            return True
    return False
