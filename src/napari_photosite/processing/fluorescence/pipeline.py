"""All the steps from fluorescence to a ΔF/F overlay, redoing only what a change touches."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import dask.array as da
import numpy as np

from napari_photosite.lazy import as_source, from_source
from napari_photosite.model import Display, Image
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.processing.fluorescence.baselines import mean_baseline, moving_baseline
from napari_photosite.processing.fluorescence.beats.train import BeatSearch
from napari_photosite.processing.fluorescence.bleaching import fit_bleaching
from napari_photosite.processing.fluorescence.dff import delta_f_over_f
from napari_photosite.processing.fluorescence.light import (
    Fluorescence,
    averaged,
    fluorescence_behind,
    in_one_channel,
)
from napari_photosite.processing.fluorescence.resting import rest_of
from napari_photosite.processing.fluorescence.smoothing import smooth
from napari_photosite.progress import Progress, part_of

_BRIGHT_PERCENTILE = 99

Made = TypeVar("Made")


@dataclass(frozen=True)
class MovingPercentile:
    window: int
    percentile: float


@dataclass(frozen=True)
class BetweenBeats:
    """`dims` counts only where the shape of the beats leaves open which side is their rest."""

    dims: bool


Baseline = range | MovingPercentile | BetweenBeats | None


@dataclass(frozen=True)
class DffSettings:
    """`baseline` is None for the recorded background; `limit` is None for an estimate."""

    baseline: Baseline
    dark: float
    channel: str = "mean"
    # The other recordings of an average, under keys that change when their values do.
    partners: Mapping[Hashable, Image] = field(default_factory=dict)
    bleaching: Literal["exponential", "linear"] | None = None
    response: range | None = None
    invert: bool = False
    mask_share: float = 0.0
    spatial: float = 0.0
    temporal: float = 0.0
    limit: float | None = None
    threshold: float | None = None


class DffPipeline:
    """Serves one movie. Call `forget` when its values change."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, Any]] = {}

    def forget(self) -> None:
        self._kept = {}

    def run(self, image: Image, settings: DffSettings, progress: Progress) -> Image:
        kept, history = self._kept, list[object]()

        def stage(name: str, depends_on: object, make: Callable[[], Made]) -> Made:
            """The last result, unless this stage's settings or an earlier one's have changed."""
            history.append(depends_on)
            last = kept.get(name)
            if last is None or last[0] != history:
                last = kept[name] = (history.copy(), make())
            made: Made = last[1]
            return made

        light = stage(
            "light", (settings.channel, list(settings.partners)), lambda: _light(image, settings)
        )
        dark = settings.dark - light.dark_removed
        steady = stage(
            "bleaching",
            settings.bleaching and (settings.bleaching, settings.response, dark),
            lambda: _unbleached(light, settings, dark, progress),
        )
        rest = stage(
            "baseline", settings.baseline, lambda: _baseline(light, steady, settings, progress)
        )
        change = stage(
            "change",
            (dark, settings.invert, settings.mask_share, settings.spatial, settings.temporal),
            lambda: _change(steady, rest, settings, dark),
        )
        limit = settings.limit or stage("limit", None, lambda: _fitting_limit(change, progress))
        display = Display(
            limits=(-limit, limit),
            limits_range=(-4 * limit, 4 * limit),
            diverging=True,
            colorbar=True,
            quantity="−ΔF/F" if settings.invert else "ΔF/F",
            threshold=_rounded(limit / 5) if settings.threshold is None else settings.threshold,
        )
        # The layer may have been calibrated since the earlier stages ran.
        place = {key: getattr(image, key) for key in ("scale", "translate", "units", "times")}
        return replace(change, display=display, **place)


def _light(image: Image, settings: DffSettings) -> Fluorescence:
    first, *others = (
        in_one_channel(fluorescence_behind(each), settings.channel)
        for each in (image, *settings.partners.values())
    )
    return averaged(first, others)


def _unbleached(
    light: Fluorescence, settings: DffSettings, dark: float, progress: Progress
) -> Image:
    image = light.image
    if settings.bleaching is None:
        return image
    response = settings.response
    ignore = None if response is None else slice(response.start, response.stop)
    reference = light.resting_frame
    fit = fit_bleaching(
        image.data,
        settings.bleaching,
        dark=dark,
        ignore=ignore,
        reference=reference,
        progress=progress,
    )
    ignored = None if response is None else [response.start, response.stop]
    step = {"step": "remove_bleaching", "model": settings.bleaching, "ignore": ignored}
    found = {"reference": reference, "beats": fit.beats, "doubts": list(fit.doubts)}
    return image.derive(from_source(fit.steady), {**step, **found})


def _baseline(
    light: Fluorescence, steady: Image, settings: DffSettings, progress: Progress
) -> da.Array:
    baseline = settings.baseline
    if isinstance(baseline, range):
        return mean_baseline(steady.data, slice(baseline.start, baseline.stop), progress=progress)
    if isinstance(baseline, BetweenBeats):
        search = BeatSearch.of(as_source(steady.data), part_of(progress, 0, 0.4))
        direction = search.pulse.direction
        train = search.train(invert=direction < 0 if direction else baseline.dims)
        return from_source(rest_of(train, part_of(progress, 0.4, 1)))
    if baseline is not None:
        return moving_baseline(steady.data, baseline.window, baseline.percentile, progress=progress)
    if light.resting is None:
        raise ValueError("Not every recording has a recorded background. Choose another baseline.")
    return light.resting


def _change(steady: Image, rest: da.Array, settings: DffSettings, dark: float) -> Image:
    light = np.asarray(rest[0] if rest.ndim == steady.data.ndim else rest, np.float64) - dark
    known = light[np.isfinite(light)]
    if not (known > 0).any():
        raise ValueError("No pixel of the baseline is brighter than the dark level.")
    least = max(settings.mask_share * float(np.percentile(known, _BRIGHT_PERCENTILE)), 0.0)
    masked = light.size - int(np.count_nonzero((known > 0) & (known >= least)))

    data = delta_f_over_f(
        steady.data, rest, dark=dark, invert=settings.invert, min_baseline=least, percent=True
    )
    how = {"dark": settings.dark, "invert": settings.invert, "min_baseline": least}
    steps = [{"step": "delta_f_over_f", **_described(settings.baseline), **how, "percent": True}]
    if settings.spatial or settings.temporal:
        widths = {"spatial": settings.spatial, "temporal": settings.temporal}
        data = smooth(data, **widths)
        steps.append({"step": "smooth", **widths})
    return steady.derive(
        data,
        *steps,
        name="dff",
        value_unit="%",
        sensor=None,
        metadata={**steady.metadata, "masked_pixels": masked},
        display=Display(diverging=True),
    )


def _described(baseline: Baseline) -> dict[str, Any]:
    if isinstance(baseline, range):
        return {"baseline": "frames", "frames": [baseline.start, baseline.stop]}
    if baseline is None:
        return {"baseline": "background"}
    if isinstance(baseline, BetweenBeats):
        return {"baseline": "resting"}
    return {"baseline": "moving", "window": baseline.window, "percentile": baseline.percentile}


def _fitting_limit(change: Image, progress: Progress) -> float:
    limits = with_settled_limits(change, progress).display.limits
    assert isinstance(limits, tuple)
    return _rounded(limits[1])


def _rounded(value: float) -> float:
    """To two digits, for the colour bar."""
    return round(value, 1 - math.floor(math.log10(value)))
