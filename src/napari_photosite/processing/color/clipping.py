"""Levels from percentiles, and how much a pair of levels clips."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image, Limits
from napari_photosite.processing.color import sampling
from napari_photosite.processing.color.base import COLORS, channel_at
from napari_photosite.processing.color.saturation import Saturation, find_saturation
from napari_photosite.processing.color.steps import is_color, pattern_of
from napari_photosite.processing.step import float_for, real_source
from napari_photosite.progress import Progress, unreported


def is_sampled(image: Image) -> bool:
    """Whether `sampled_colors` leaves pixels out."""
    pixels = math.prod(image.data.shape[: len(image.scaled_axes)])
    return bool(pixels * (3 if "c" in image.axes else 1) > sampling.SAMPLE_VALUES)


def sampled_colors(image: Image, progress: Progress = unreported) -> dict[str, NDArray[Any]]:
    """Each colour's values, or an even sample of them, without alpha and NaN."""
    source, leading = real_source(image.data), len(image.scaled_axes) - 2
    height, width, *channels = source.shape[leading:]
    colors = [range(min(count, 3)) for count in channels]
    frames, stride = sampling.plan(source.shape[:leading], height * width * (3 if colors else 1))
    thinned = (range(0, height, stride), range(0, width, stride), *colors)
    parts = [part for (part,) in sampling.read_each(source, frames, [thinned], progress)]
    found = {}
    for name, places in _places_of_colors(image).items():
        pieces = [part[place].ravel() for part in parts for place in places]
        values = np.concatenate(pieces or [np.empty(0)], dtype=float_for(source.dtype))
        found[name] = values[~np.isnan(values)] if source.dtype.kind == "f" else values
    return found


def sampled_values(image: Image, progress: Progress = unreported) -> NDArray[Any]:
    """`sampled_colors`, all together."""
    return np.concatenate(list(sampled_colors(image, progress).values()))


def _places_of_colors(image: Image) -> dict[str, list[tuple[Any, ...]]]:
    if is_color(image):
        return {name: [(..., at)] for at, name in enumerate(COLORS[: image.data.shape[-1]])}
    pattern = pattern_of(image)
    if pattern is None:
        return {"grey": [(...,)]}
    places: dict[str, list[tuple[Any, ...]]] = {name: [] for name in COLORS}
    for y, x in np.ndindex(2, 2):  # the sample's stride is odd, so it is a mosaic too
        places[COLORS[channel_at(pattern, y, x)]].append(np.s_[..., y::2, x::2])
    return places


def percentile_levels(values: NDArray[Any], low: float, high: float) -> Limits:
    """The black and white levels below and above which these percentages of `values` lie."""
    if not 0 <= low < high <= 100:
        raise ValueError("The upper percentile must be above the lower one.")
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise ValueError("This layer has no finite values to take percentiles of.")
    black, white = np.percentile(finite, [low, high], overwrite_input=True).tolist()
    if black == white:
        raise ValueError(f"Both percentiles fall on the value {black:g}. Move them apart.")
    return black, white


@dataclass(frozen=True)
class Clipping:
    """The shares of the values at or below black and at or above white, and their saturation."""

    below: float
    above: float
    saturation: Saturation


def measure_clipping(image: Image, levels: Limits, progress: Progress = unreported) -> Clipping:
    """Saturation is the sensor's, and does not depend on the `levels` chosen."""
    colors = sampled_colors(image, progress)
    count = max(sum(values.size for values in colors.values()), 1)
    with np.errstate(over="ignore"):  # levels beyond float32 compare as infinite
        below = sum(int(np.count_nonzero(values <= levels[0])) for values in colors.values())
        above = sum(int(np.count_nonzero(values >= levels[1])) for values in colors.values())
    has_gains = any(step.get("gains") for step in image.processing)
    saturation = find_saturation(colors, _sensor_range(image), heaps=not has_gains)
    return Clipping(below / count, above / count, saturation)


def _sensor_range(image: Image) -> Limits | None:
    if image.sensor is None:
        return None
    black, white = image.sensor.black, image.sensor.white
    # Near white, companded codes rise half as fast as the light.
    return ((black + white) / 2 if image.metadata.get("companded") else black), white
