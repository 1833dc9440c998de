"""From the mean beat to a measurement of every pixel that shows one. Times are in samples."""

import math
from dataclasses import dataclass, fields

import numpy as np

from napari_photosite.processing.fluorescence.beats.averaging import MeanBeat
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm
from napari_photosite.processing.fluorescence.beats.survey import frame_noise, noise_left
from napari_photosite.processing.fluorescence.maps.crossings import Values, mean_where, picked
from napari_photosite.processing.fluorescence.maps.filters import in_space, in_time
from napari_photosite.processing.fluorescence.maps.waveform import (
    NEIGHBOURHOOD,
    Marks,
    Timing,
    marks_of,
    rise_of,
    typical_rise,
)
from napari_photosite.processing.fluorescence.smoothing import blurred
from napari_photosite.processing.movies import ratio
from napari_photosite.progress import Progress

_BAND_SAMPLES = 4 * 10**6
_PIXELS_FOR_THE_RISE = 600
# The share of its beat by which a pixel may differ from its neighbours, as a root mean square.
_UNLIKE = 0.3
# A beat under this share of the one before has no duration to compare.
_BLOCKED = 0.12


@dataclass(frozen=True, eq=False)
class Readings:
    """Images in the units of the mean beat. NaN stands for no answer, except in `rest`.

    Attributes:
        rest: The resting level or, of a pixel without beats, the mean.
        noise: The standard deviation of one frame.
        low, middle, high: When the upstroke passes 10, 50 and 90%.
        recovered: When the beat has recovered by the chosen share.
        longer, larger: By how much beats 1, 3, 5 … outlast, and outgrow, beats 2, 4, 6 ….
        lean_y, lean_x: How far the smoothing's centre of weight is from the pixel.
        is_blocked: Where the odd or the even beats are all but missing.
        curves: (samples, y, x): the smoothed beats, from 0 at rest to 1 at the peak.
    """

    rest: Values
    amplitude: Values
    noise: Values
    low: Values
    middle: Values
    high: Values
    recovered: Values
    longer: Values
    larger: Values
    is_blocked: Values
    lean_y: Values
    lean_x: Values
    curves: Values


def read_pixels(
    beat: MeanBeat,
    rhythm: Rhythm,
    *,
    spatial: float,
    recovery: float,
    progress: Progress,
) -> Readings:
    """A band of rows at a time, as the work takes many times the memory of the beat."""
    samples, height, width = beat.mean.shape
    timing = _timing(beat, rhythm)
    halo = math.ceil(4 * spatial + 8 * NEIGHBOURHOOD)
    rows = max(_BAND_SAMPLES // (samples * width), 4 * halo)
    names = [field.name for field in fields(Readings)]
    images: dict[str, Values] = {name: np.empty((height, width)) for name in names}
    images["is_blocked"] = np.empty((height, width), bool)
    images["curves"] = np.empty_like(beat.mean)
    result = Readings(**images)
    for top in range(0, height, rows):
        band = slice(max(top - halo, 0), min(top + rows + halo, height))
        stacks = [stack[:, band] for stack in (beat.mean, *beat.alternating)]

        def report(done: float, top: int = top) -> None:
            progress((top + done * min(rows, height - top)) / height)

        part = _read_band(stacks, beat.drift[band], timing, spatial, recovery, report)
        for name in names:
            inner = getattr(part, name)[..., top - band.start :, :][..., :rows, :]
            getattr(result, name)[..., top : top + rows, :] = inner
    result.noise[:] /= beat.noise_gain
    return result


def _timing(beat: MeanBeat, rhythm: Rhythm) -> Timing:
    feet, upstrokes = rhythm.feet[rhythm.is_active], rhythm.upstrokes[rhythm.is_active]
    lead = float(np.median(upstrokes - feet))
    quiet = max(rhythm.cycle - int(np.ptp(upstrokes)), 0)
    first = max(int(upstrokes.min()) - quiet // 2 - beat.window.start, 1)
    search = slice(first, min(first + rhythm.cycle, len(beat.window)))

    curves = beat.mean.reshape(len(beat.window), -1)
    curves = curves[:, rhythm.is_active[rhythm.survey.tiles.ravel()] & np.isfinite(curves.sum(0))]
    curves = curves[:, :: curves.shape[1] // (2 * _PIXELS_FOR_THE_RISE) + 1]
    rise = max(lead / 2, 1.0)
    strength, noise = _strength(curves, rise)
    if strength.any():
        clarity = strength / noise
        is_clear = clarity >= np.median(clarity[strength > 0])
        rise = typical_rise(curves[:, is_clear] / strength[is_clear], max(lead / 4, 1), search)
    return Timing(rise, search, rhythm.cycle)


def _strength(stack: Values, rise: float) -> tuple[Values, Values]:
    """The standard deviation of each pixel's signal, 0 unless it is certain; and of its noise."""
    noise = frame_noise(stack, _lag(stack))
    sigma = min(max(rise / 2, 1.0), len(stack) / 24)
    calm = in_time(stack, sigma)
    variance = calm.var(axis=0)
    noise = np.maximum(noise, 1e-5 * np.sqrt(variance) + np.finfo(np.float32).tiny)
    expected, freedom = (noise * noise_left(sigma)) ** 2, len(stack) * noise_left(sigma) ** 2
    is_certain = variance > expected * (1.5 + 7 * math.sqrt(2 / freedom))
    # Noise that was smoothed passes that test, but bends as much as it varies.
    stride = int(np.clip(len(stack) // 40, 1, 4))
    is_certain &= variance > 4 * frame_noise(calm[::stride], 2 if len(stack) >= 40 else 1) ** 2
    return np.sqrt(np.where(is_certain, variance - expected, 0)), noise


def _read_band(
    stacks: list[Values],
    drift: Values,
    timing: Timing,
    spatial: float,
    recovery: float,
    progress: Progress,
) -> Readings:
    own, is_whole = _whole_curves(stacks[0])
    strength, noise = _strength(own, timing.rise)
    strength *= is_whole
    pool = _Pool(strength, noise, spatial)
    curves = pool.of(own)
    progress(0.2)
    marks = marks_of(curves, pool.noise, timing, recovery)
    low, high = rise_of(curves, marks, timing)
    with np.errstate(invalid="ignore"):
        curves = (curves - marks.rest.astype(np.float32)) / marks.height.astype(np.float32)

    # The neighbours give the shape of the beat, and the pixel's own values its size.
    shape, values = curves - curves.mean(axis=0), own - own.mean(axis=0)
    spread = np.einsum("tyx,tyx->yx", shape, shape)
    amplitude = ratio(np.einsum("tyx,tyx->yx", shape, values), spread)
    unexplained = (np.einsum("tyx,tyx->yx", values, values) - amplitude**2 * spread) / len(own)
    is_alike = (amplitude > 0) & (unexplained - 2 * noise**2 < (_UNLIKE * amplitude) ** 2)
    del shape, values
    exact = _noise_beside_upstroke(own, curves, amplitude, marks.middle, timing)
    noise = np.where(np.isnan(exact), noise, exact)
    with np.errstate(invalid="ignore"):
        rest = mean_where(own[: len(marks.is_resting)], marks.is_resting)
    rest = np.where(is_whole, np.where(is_alike, rest, own.mean(axis=0)), np.nan)
    # Taking a steep drift off would make a pixel that steps up and stays there seem to recover.
    recovers = drift * timing.cycle < amplitude / 2

    longer = larger = np.full(rest.shape, np.nan)
    is_blocked = np.zeros(rest.shape, bool)
    if len(stacks) > 1:
        halves, sizes = [], []
        for done, stack in enumerate(stacks[1:], 1):
            progress(0.2 + 0.8 * done / 3)
            half, is_known = _whole_curves(stack)
            known = np.where(is_known, pool.noise * math.sqrt(2), np.nan)
            half = pool.of(half)
            halves.append(marks_of(half, known, timing, recovery))
            sizes.append(np.where(is_known, _size_at(half, marks, timing), np.nan))
        is_blocked = np.minimum(*sizes) < _BLOCKED * np.maximum(*sizes)
        first, second = halves
        longer = (first.recovered - first.middle) - (second.recovered - second.middle)
        larger = (first.height - second.height) / (first.height + second.height)
        with np.errstate(invalid="ignore", divide="ignore"):
            larger = np.where(is_blocked, np.clip(np.subtract(*sizes) / sum(sizes), -1, 1), larger)

    def kept(image: Values, where: Values | bool = True) -> Values:
        return np.where(is_alike & where, image, np.nan)

    return Readings(
        rest,
        kept(amplitude),
        noise,
        kept(low),
        kept(marks.middle),
        kept(high),
        kept(marks.recovered, recovers),
        kept(longer, recovers & ~is_blocked),
        kept(larger),
        is_blocked,
        pool.lean[0],
        pool.lean[1],
        curves,
    )


def _size_at(stack: Values, marks: Marks, timing: Timing) -> Values:
    """The rise at the time of the mean beat's upstroke. In a missing beat, noise has peaks too."""
    steps = np.arange(math.ceil(timing.rise / 3), math.ceil(0.8 * timing.rise) + 1)[:, None]
    curves, middle = stack.reshape(len(stack), -1), np.nan_to_num(marks.middle).astype(np.intp)
    before, after = (picked(curves, middle.ravel() + side * steps).mean(axis=0) for side in (-1, 1))
    return np.asarray((after - before).reshape(middle.shape))


def _whole_curves(stack: Values) -> tuple[Values, Values]:
    """The stack with 0 for each pixel that has a gap, and which pixels have none."""
    is_whole = np.asarray(np.isfinite(stack).all(axis=0))
    return (stack if is_whole.all() else np.where(is_whole, stack, 0)), is_whole


def _lag(stack: Values) -> int:
    """Noise is judged from frames a few apart, since the movie may have been smoothed in time."""
    return int(np.clip(len(stack) // 50, 1, 4))


def _noise_beside_upstroke(
    own: Values, curves: Values, amplitude: Values, middle: Values, timing: Timing
) -> Values:
    """More exact than `frame_noise`, which takes some of the beat for noise."""
    lag = _lag(own)
    left = own - in_time(curves, lag) * amplitude.astype(np.float32)
    bends = np.abs(left[2 * lag :] - 2 * left[lag:-lag] + left[: -2 * lag])
    apart = np.arange(lag, len(own) - lag, dtype=np.float32)[:, None, None] - middle.astype(
        np.float32
    )
    margin = timing.rise + 3 * lag
    is_calm = (np.abs(apart) > margin) & (apart < timing.cycle - margin)
    with np.errstate(invalid="ignore"):
        mean = mean_where(bends, is_calm)
    return np.asarray(np.maximum(mean * math.sqrt(math.pi / 12), 1e-6 * np.abs(amplitude)))


class _Pool:
    """A Gaussian mean over neighbours, in which all clear beats count alike, bright or dim."""

    def __init__(self, strength: Values, noise: Values, sigma: float) -> None:
        self._sigma = sigma
        # A beat's standard deviation is about a third of its height.
        scale = np.nan_to_num(ratio(np.full_like(strength, 1 / 3), strength))
        with np.errstate(divide="ignore"):
            share = np.where(strength > 0, 1 / (1 + (noise * scale * 3) ** 2), 0)
        self._gains = (share * scale).astype(np.float32)
        total = in_space(share, sigma)
        self._norm = np.nan_to_num(ratio(np.ones_like(total), total * (strength > 0)), posinf=0)
        left = in_space((self._gains * noise) ** 2, sigma / math.sqrt(2)) * noise_left(sigma) ** 2
        self.noise = np.where(strength > 0, np.sqrt(left) * self._norm, np.nan)
        places = np.meshgrid(*map(np.arange, share.shape), indexing="ij")
        self.lean = [blurred(at, sigma, share) - at for at in places]

    def of(self, stack: Values) -> Values:
        return np.asarray(
            in_space(stack * self._gains, self._sigma) * self._norm.astype(np.float32)
        )
