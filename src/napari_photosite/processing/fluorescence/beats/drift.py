"""How the resting level moves under the beats, judged from the rests around them."""

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.fluorescence.beats.finding import Floats, is_regular
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm, Whole, sums_between
from napari_photosite.processing.fluorescence.beats.survey import frame_noise
from napari_photosite.processing.movies import ratio
from napari_photosite.progress import Progress

_STRAIGHT = 0.003
_RESTS_FOR_A_LINE = 12


def drifts_under(
    source: Source, rhythm: Rhythm, numbers: list[int], progress: Progress
) -> NDArray[np.float32]:
    """(parity, power, y, x): the mean drift under these even and odd beats, as a·t + b·t²."""
    times = np.rint(rhythm.times)
    if is_regular(times):
        times = np.append(times, times[-1] + np.rint(np.diff(times).mean()))
    weights = _weights(rhythm, times, numbers)
    drifts = np.zeros((2, 2, *source.shape[1:]))
    needed = np.flatnonzero(np.abs(weights).max(axis=(0, 1)) > 1e-15).tolist()
    last = np.full(source.shape[1:], np.nan)
    for done, rest in enumerate(needed):
        progress(done / len(needed))
        level = resting_image(source, rhythm, times[rest])
        last = np.where(np.isnan(level), last, level)
        drifts += np.multiply.outer(weights[..., rest], last)
    return np.nan_to_num(drifts).astype(np.float32)


def resting_image(source: Source, rhythm: Rhythm, time: float) -> Floats:
    """Each pixel's mean while it awaits a beat at this time."""
    sums, counts = sums_between(source, rhythm.survey.tiles, *_last_of_rest(rhythm, time))
    return ratio(sums.sum(axis=0), counts.sum(axis=0))


def _last_of_rest(rhythm: Rhythm, time: float) -> tuple[Whole, Whole]:
    """No more frames than the first beat has, so that every rest is taken at the same phase."""
    room = round(rhythm.times[0]) + int(rhythm.feet.min())
    usual = min(max(rhythm.cycle // 4, 3), 100)
    starts, stops = rhythm.rest_before(time)
    return np.maximum(starts, stops - (min(room, usual) if room >= 3 else usual)), stops


def _weights(rhythm: Rhythm, times: Floats, numbers: list[int]) -> Floats:
    """(parity, power, rests): what the rest before each of these times adds to the drift.

    Under each beat the drift is a parabola through the nearest rests or, where that would only
    add noise, a line through many.
    """
    length, is_settled = len(rhythm.survey.changes), rhythm.has_rest
    is_usable = (times + rhythm.feet.min() >= 3) & (times + rhythm.feet.max() <= length)
    starts, stops = _last_of_rest(rhythm, 0)
    is_usable &= rhythm.survey.is_unbroken(times + starts.min(), times + stops.max())
    # Tissue that never settles lies lower before its first beat, and may alternate after it.
    is_usable[0] &= is_settled or is_usable.sum() < 4
    rests, weights = np.flatnonzero(is_usable), np.zeros((2, 2, len(times)))
    if len(rests) < 2:
        return weights
    middle = float(np.median(starts + stops - 1)) / 2
    degree = 1 if len(rests) == 2 or _is_straight(rhythm, times[rests]) else 2
    count = _RESTS_FOR_A_LINE if degree == 1 else 4 if is_settled else 5
    for number in numbers:
        near = rests[np.argsort(np.abs(rests - number - 0.4))[:count]]
        terms = np.vander((times[near] + middle - times[number]) / rhythm.cycle, degree + 1, True)
        if len(near) == 5 and degree == 2:
            terms = np.column_stack([terms, near % 2])
        units = float(rhythm.cycle) ** np.arange(1, degree + 1)[:, None]
        weights[number % 2, :degree][:, near] += np.linalg.pinv(terms)[1 : degree + 1] / units
    beats = np.bincount(np.remainder(numbers, 2), minlength=2)
    return np.asarray(weights / np.maximum(beats, 1)[:, None, None])


def _is_straight(rhythm: Rhythm, times: Floats) -> bool:
    """Whether the tiles' rests before these times lie on straight lines, but for noise."""
    changes, tiles = rhythm.survey.changes, np.flatnonzero(rhythm.is_active)
    starts, stops = _last_of_rest(rhythm, 0)
    frames, excess = times.astype(np.intp)[:, None], []
    for tile in tiles.tolist():
        rests = changes[np.maximum(frames + np.arange(starts[tile], stops[tile]), 0), tile]
        levels = rests.mean(axis=1, dtype=np.float64)
        misfit = levels - np.polyval(np.polyfit(times - times[0], levels, 1), times - times[0])
        noise = frame_noise(changes[:, tile]) / np.sqrt(rests.shape[1])
        excess.append((misfit.std() - 1.5 * noise) / rhythm.amplitudes[tile])
    return bool(np.percentile(excess, 90) <= _STRAIGHT)
