"""All the maps of a movie."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.processing.fluorescence.beats.averaging import MeanBeat, mean_beat
from napari_photosite.processing.fluorescence.beats.conditions import skips_a_beat
from napari_photosite.processing.fluorescence.beats.train import BeatSearch, Train, inverted_look
from napari_photosite.processing.fluorescence.doubts import warn_of
from napari_photosite.processing.fluorescence.maps.crossings import Values
from napari_photosite.processing.fluorescence.maps.pixels import read_pixels
from napari_photosite.processing.fluorescence.maps.result import Maps
from napari_photosite.processing.fluorescence.maps.velocity import (
    fit_fibres,
    plane_slopes,
    velocity_of,
)
from napari_photosite.processing.movies import movie_source, ratio
from napari_photosite.progress import Progress, part_of, unreported

# In pixels.
USUAL_SMOOTHING, USUAL_RADIUS = 1.0, 7.0
# A Gaussian's integral takes this many standard deviations from 10 to 90%.
_RISE_OF_A_GAUSSIAN = 2.563
_FEWEST_BLOCKED = 5


@dataclass(frozen=True)
class MapSettings:
    """As for `activation_maps`."""

    interval: float
    pitch: tuple[float, float] | None = None
    recovery: float = 80.0
    spatial: float = USUAL_SMOOTHING
    min_snr: float = 1.0
    radius: float = USUAL_RADIUS
    relative: bool = False
    dark: float = 0.0

    def __post_init__(self) -> None:
        for is_sound, demand in (
            (0 < self.interval < math.inf, "The interval must be a positive number of ms."),
            (
                self.pitch is None
                or (len(self.pitch) == 2 and all(0 < size < math.inf for size in self.pitch)),
                "The pitch must be two positive sizes in µm, for y and x.",
            ),
            (0 < self.recovery < 100, "The recovery must be between 0 and 100 percent."),
            (0 <= self.spatial < math.inf, "The smoothing must be zero or a positive number."),
            (0 <= self.min_snr < math.inf, "The least SNR must be zero or a positive number."),
            (1.5 <= self.radius <= 50, "The radius of the velocity fit must be 1.5 to 50 pixels."),
            (math.isfinite(self.dark), "The dark level must be a finite number."),
        ):
            if not is_sound:
                raise ValueError(demand)


def activation_maps(
    data: NDArray[Any] | da.Array,
    *,
    interval: float,
    pitch: tuple[float, float] | None = None,
    invert: bool = False,
    recovery: float = 80,
    stimuli: ArrayLike | None = None,
    use: Sequence[int] | None = None,
    spatial: float = USUAL_SMOOTHING,
    min_snr: float = 1.0,
    radius: float = USUAL_RADIUS,
    relative: bool | None = None,
    dark: float = 0.0,
    progress: Progress = unreported,
) -> Maps:
    """Find the beats of a movie, average them, and map the mean beat.

    It warns of each condition that the movie does not meet, such as a signal that looks inverted.

    Args:
        data: Fluorescence or ΔF/F, with the axes t, y, x.
        interval: The time between frames, in ms.
        pitch: A pixel's size (y, x) on the specimen, in µm. Without it, speeds are in pixels/ms.
        invert: For data that falls with activity.
        recovery: The percentage of recovery at which the duration ends.
        stimuli: Their times in ms from the first frame. By default the beats are found in the data.
        use: The beats to average, as indices into the result's `beats`. By default, all whole ones.
        spatial: The standard deviation of the smoothing in space, in pixels.
        min_snr: Pixels with a lower `snr` are NaN.
        radius: Of the disc in which the velocity is fitted, in pixels.
        relative: Whether to divide the amplitude by the resting level. By default it is divided
            if the data stays well above zero, as fluorescence does and ΔF/F does not.
        dark: The value of no light, for that division.
        progress: Called with the fraction done.

    Raises:
        ValueError: If the movie has no beats.
    """
    sizes = None if pitch is None else tuple(np.ravel(pitch).astype(float).tolist())
    settings = MapSettings(
        interval=float(interval),
        pitch=sizes,
        recovery=float(recovery),
        spatial=float(spatial),
        min_snr=float(min_snr),
        radius=float(radius),
        dark=float(dark),
    )
    search = BeatSearch.of(movie_source(data), part_of(progress, 0, 0.3))
    settings = replace(settings, relative=search.is_light if relative is None else relative)
    frames = None if stimuli is None else np.ravel(np.asarray(stimuli, np.float64)) / interval
    train = search.train(invert=invert, stimuli=frames)
    maps = measure_train(train, use, settings, part_of(progress, 0.3, 1))
    warn_of(maps.doubts)
    return maps


def measure_train(
    train: Train, use: Sequence[int] | None, settings: MapSettings, progress: Progress
) -> Maps:
    window, used = train.chosen(use)
    beat = mean_beat(
        train.source, train.rhythm, window, used, train.sign, part_of(progress, 0, 0.4)
    )
    is_skipping = skips_a_beat(train.rhythm, np.flatnonzero(used))
    beat = replace(beat, alternating=()) if is_skipping else beat
    read = read_pixels(
        beat,
        train.rhythm,
        spatial=settings.spatial,
        recovery=settings.recovery,
        progress=part_of(progress, 0.4, 1),
    )
    snr = read.amplitude / read.noise
    is_mapped = _without_specks(snr >= settings.min_snr)
    if not is_mapped.any():
        best = f" The best has {np.nanmax(snr):.2g}." if np.isfinite(snr).any() else ""
        raise ValueError(
            f"No pixel shows a beat with an SNR of {settings.min_snr:g} or more.{best}"
        )

    def mapped(image: Values, factor: float | Values = settings.interval) -> Values:
        return np.asarray(np.where(is_mapped, image * factor, np.nan))

    # At an edge the smoothing has neighbours on one side only, and gives their later time.
    slopes, _ = plane_slopes(mapped(read.middle), settings.radius)
    lag = np.nan_to_num(slopes[0] * read.lean_y + slopes[1] * read.lean_x)
    activation = mapped(read.middle) - lag
    zero = -window.start * settings.interval if train.is_stimulated else _earliest(activation)
    activation -= zero

    slopes, is_wave = plane_slopes(activation, settings.radius)
    pixel = (1.0, 1.0) if settings.pitch is None else tuple(np.divide(settings.pitch, 1000))
    velocity = velocity_of(np.where(is_wave, slopes, np.nan), pixel)
    fibres = fit_fibres(activation, pixel)

    light = beat.offset + train.sign * read.rest - settings.dark
    unit = ratio(np.ones_like(light), light) if settings.relative else np.ones_like(light)
    rise = mapped(read.high - read.low)
    doubts = train.doubts(window, used) + _doubts(
        train, beat, mapped(read.amplitude, 1), rise, slopes, settings
    )
    if is_skipping:
        doubts.append("There is no alternans across a pause. Choose beats on one side of it.")
    if (blocked := _without_specks(read.is_blocked & is_mapped).sum()) >= _FEWEST_BLOCKED:
        doubts.append(
            f"{blocked} pixels miss every other beat, as in 2:1 block, so their mean beat has "
            "half its true amplitude and SNR. Average only the odd or only the even beats."
        )
    if train.pulse.direction == -train.sign:  # all else was judged upside down
        doubts = [inverted_look(train.sign)]
    own = beat.mean
    own -= read.rest.astype(np.float32)
    own *= unit.astype(np.float32)
    return Maps(
        activation=activation,
        duration=mapped(read.recovered - read.middle),
        rise=rise,
        amplitude=mapped(read.amplitude, unit),
        snr=snr,
        alternans=mapped(read.longer),
        amplitude_alternans=mapped(read.larger, 1),
        speed=np.hypot(*velocity),
        velocity=velocity,
        fibres=None if isinstance(fibres, str) else fibres,
        beats=(train.rhythm.times + window.start) * settings.interval + zero,
        used=used,
        doubts=tuple(doubts),
        settings={**asdict(settings), "invert": train.sign < 0, "stimuli": train.is_stimulated},
        no_fibres=fibres if isinstance(fibres, str) else "",
        _times=np.arange(len(window)) * settings.interval - zero,
        _own=own,
        _smoothed=read.curves,
        _rise_start=mapped(read.low) - lag - zero,
    )


def _without_specks(is_mapped: Values) -> Values:
    """Among thousands of pixels, noise makes a lone one look like a beat."""
    from scipy.ndimage import correlate

    company = correlate(is_mapped.astype(np.uint8), np.ones((3, 3), np.uint8), mode="constant")
    return np.asarray(is_mapped & (company > 1)) if is_mapped.size > 1 else is_mapped


def _earliest(activation: Values) -> float:
    """The first activation that its neighbours bear out: one stray pixel must not shift the map."""
    from scipy.ndimage import median_filter

    around = median_filter(np.nan_to_num(activation, nan=np.inf), 3, mode="nearest")
    if not np.isfinite(around).any():
        return float(np.nanmin(activation))
    y, x = np.unravel_index(around.argmin(), around.shape)
    return float(np.nanmin(activation[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2]))


def _doubts(
    train: Train,
    beat: MeanBeat,
    amplitude: Values,
    rise: Values,
    slopes: Values,
    settings: MapSettings,
) -> list[str]:
    doubts = []
    is_known = np.isfinite(rise) & np.isfinite(slopes[0])
    if is_known.any():
        typical = float(np.median(rise[is_known]))
        blur = _RISE_OF_A_GAUSSIAN * settings.spatial * np.median(np.hypot(*slopes)[is_known])
        if blur > 0.55 * typical:
            doubts.append(
                "The wave is so slow that smoothing in space lengthens the rise time by a fifth "
                "or more. Set the smoothing to 0 to measure it."
            )
        elif typical < 2 * settings.interval:
            doubts.append("The upstroke takes under two frames, so the rise time is too long.")
    if len(train.rhythm.times) == 1:
        drift, limit = _drift_before(train, beat), 0.05
    else:
        drift = float(np.nanmedian(np.abs(beat.drift) * train.rhythm.cycle / amplitude))
        limit = 0.25  # most of it has been taken off
    if drift > limit:
        doubts.append(
            f"The resting level drifts by about {drift:.0%} of a beat from one end of it to the "
            "other, which can change durations. Remove the bleaching first."
        )
    return doubts


def _drift_before(train: Train, beat: MeanBeat) -> float:
    """The trend before a lone response, carried on for its length, as a share of its height."""
    rhythm = train.rhythm
    tiles = np.flatnonzero(rhythm.amplitudes >= rhythm.amplitudes.max() / 10)
    lead = round(rhythm.times[0]) + int(rhythm.feet[tiles].min())
    if lead < 8:
        return 0.0
    trace = (rhythm.survey.changes[:lead, tiles] / rhythm.amplitudes[tiles]).mean(axis=1)
    (slope, _), spread = np.polyfit(np.arange(lead), trace, 1, cov=True)
    lasting = min(float(np.median((rhythm.recoveries - rhythm.feet)[tiles])), len(beat.window))
    return float(max(abs(slope) - 3 * math.sqrt(spread[0, 0]), 0) * lasting)
