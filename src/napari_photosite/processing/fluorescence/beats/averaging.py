"""The mean beat of every pixel, with all pixels cut at the same times."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from napari_photosite.lazy import Source, whole
from napari_photosite.processing.fluorescence.beats.drift import drifts_under, resting_image
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm, Whole
from napari_photosite.processing.movies import ratio, runs
from napari_photosite.progress import Progress, part_of

Stack = NDArray[np.float32]

_LARGEST_STACK_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class MeanBeat:
    """Stacks are (window, y, x), with activity upward and the drift taken off.

    Attributes:
        window: The frames that were cut out, counted from the time of each beat.
        mean: The mean of the beats, less `offset`.
        alternating: The same for beats 1, 3, 5 … and for beats 2, 4, 6 …, if both were used.
        offset: The value of the movie that 0 stands for.
        drift: The change of the resting level in one frame.
        noise_gain: The share of one frame's noise that is left in `mean`.
    """

    window: range
    mean: Stack
    alternating: tuple[Stack, ...]
    offset: NDArray[np.float64]
    drift: NDArray[np.float32]
    noise_gain: float


def window_for(rhythm: Rhythm, wanted: NDArray[np.bool_]) -> tuple[range, NDArray[np.bool_]]:
    """The frames to cut around each beat, and which of the wanted beats the movie holds whole.

    The window gives way to a first or last beat that has only just enough room.
    """
    feet, upstrokes, recoveries = (
        moments[rhythm.is_active] for moments in (rhythm.feet, rhythm.upstrokes, rhythm.recoveries)
    )
    rise, lasting = int(np.median(upstrokes - feet)), int(np.median(recoveries - upstrokes))
    foot, recovered = int(feet.min()), math.ceil(np.percentile(recoveries, 90))
    leads, tails = _room_around(rhythm, foot)
    has_lead, has_tail = leads >= max(rise // 2, 2) - foot, tails >= recovered
    used = wanted & has_lead & has_tail
    if not used.any():  # a response that outlasts the movie still has an upstroke
        used = wanted & has_lead & (tails > upstrokes.max() + rise)
    if not used.any():
        return range(0), used
    lead = min(max(lasting * 3 // 4, 4 * rise, 12), rhythm.cycle // 2)
    end = min(
        int(upstrokes.max()) + rhythm.cycle, int(recoveries.max()) + max(lasting // 3, 4 * rise)
    )
    return range(max(foot - lead, -leads[used].min()), min(end, tails[used].min())), used


def _room_around(rhythm: Rhythm, foot: int) -> tuple[Whole, Whole]:
    """The frames before and after each beat's time, up to a gap or an end of the movie."""
    times = rhythm.times
    first, stop = np.zeros(len(times)), np.full(len(times), len(rhythm.survey.changes))
    for gap in rhythm.survey.gaps:
        # Moving a beat by a part of a frame reads two frames beyond it.
        is_past = gap.start < times + foot
        first = np.where(is_past, gap.stop + 2, first)
        stop = np.where(is_past, stop, np.minimum(stop, gap.start - 2))
    return (np.floor(times) - first).astype(np.intp), (stop - np.ceil(times)).astype(np.intp)


def mean_beat(
    source: Source,
    rhythm: Rhythm,
    window: range,
    used: NDArray[np.bool_],
    sign: int,
    progress: Progress,
) -> MeanBeat:
    shape = (len(window), *source.shape[1:])
    if (size := 4 * math.prod(shape)) > _LARGEST_STACK_BYTES:
        raise ValueError(
            f"One beat of this movie takes {size / 2**30:.1f} GiB, and the limit is 1. "
            "Crop the movie, or take every other pixel."
        )
    numbers = np.flatnonzero(used).tolist()
    offset = np.nan_to_num(resting_image(source, rhythm, rhythm.times[numbers[0]]))
    offset = offset.astype(np.result_type(np.float32, source.dtype))
    sums = {number % 2: _Sum(shape) for number in numbers}
    gain = 0.0
    for done, number in enumerate(numbers):
        start = rhythm.times[number] + window.start
        stage = part_of(progress, 0.8 * done / len(numbers), 0.8 * (done + 1) / len(numbers))
        taps = _taps(start % 1)
        sums[number % 2].add(source, math.floor(start), taps, offset, stage)
        gain += float(taps @ taps)

    drifts = drifts_under(source, rhythm, numbers, part_of(progress, 0.8, 1))
    powers = np.power.outer(np.array(window, np.float32), np.arange(1, 3, dtype=np.float32))
    for parity, each in sums.items():
        each.total -= np.einsum("tp,pyx->tyx", powers, drifts[parity]) * each.counts
        each.total *= sign
    totals, counts = zip(*((each.total, each.counts) for each in sums.values()), strict=True)
    return MeanBeat(
        window,
        ratio(reduce(np.add, totals), reduce(np.add, counts)),
        (sums[0].into_mean(), sums[1].into_mean()) if len(sums) == 2 else (),
        offset.astype(np.float64),
        sign * drifts[list(sums), 0].mean(axis=0),
        math.sqrt(gain) / len(numbers),
    )


class _Sum:
    """Beats added up, each moved by its own fraction of a frame."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total = np.zeros(shape, np.float32)
        # Grows to the shape of the total once a value is missing.
        self.counts: NDArray[np.float32] = np.zeros((1, 1, 1), np.float32)

    def add(
        self, source: Source, start: int, taps: NDArray[Any], base: NDArray[Any], progress: Progress
    ) -> None:
        self.counts += 1
        frames = np.clip(np.arange(start - 1, start + len(self.total) + 2), 0, source.shape[0] - 1)
        stored = range(frames[0], frames[-1] + 1)
        values = np.empty((len(frames), *base.shape), np.float32)
        lead = stored.start - (start - 1)
        inside = values[lead : lead + len(stored)]
        with np.errstate(invalid="ignore", over="ignore"):
            for place, block in runs(source, (stored, *whole(base.shape)), progress):
                np.subtract(block, base, out=inside[place], casting="unsafe")
            values[:lead], values[lead + len(stored) :] = inside[0], inside[-1]
            moved = values[1:-2]
            if taps[1] != 1:
                moved = np.einsum("tyxk,k->tyx", sliding_window_view(values, len(taps), 0), taps)
        if (is_missing := ~np.isfinite(moved)).any():
            np.copyto(moved, 0, where=is_missing)
            self.counts = self.counts - is_missing
        self.total += moved

    def into_mean(self) -> Stack:
        with np.errstate(invalid="ignore"):
            self.total /= self.counts
        return self.total


def _taps(fraction: float) -> NDArray[np.float32]:
    """The weights of a cubic through four frames. A straight line would blunt the upstroke."""
    f = 0.0 if fraction < 1e-3 else fraction
    weights = [-f * (f - 1) * (f - 2), 3 * (f * f - 1) * (f - 2), -3 * f * (f + 1) * (f - 2)]
    return np.divide([*weights, f * (f * f - 1)], 6).astype(np.float32)
