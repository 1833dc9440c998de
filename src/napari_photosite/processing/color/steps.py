"""The colour steps from Image to Image. Each keeps `sensor`, `processing` and `display` true."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from napari_photosite.lazy import as_source, from_source
from napari_photosite.model import Display, Image, Limits, Sensor, Triple, plain
from napari_photosite.processing.color.bad_pixels import Repaired, with_marks
from napari_photosite.processing.color.balance import balanced_white, white_balance
from napari_photosite.processing.color.checks import as_gains, as_matrix
from napari_photosite.processing.color.interpolation import demosaic, develop, raised_to_white
from napari_photosite.processing.color.levels import normalize_levels
from napari_photosite.processing.color.matrix import Mixed
from napari_photosite.processing.color.neutral import Neutral, measure_neutral
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.processing.regions import Shape
from napari_photosite.progress import Progress

FULL_SCALE = 65535.0
SIXTEEN_BIT = Sensor(0.0, FULL_SCALE)
SCREEN_GAMMA = 1 / 2.2
# Gains brighten strong colours beyond what the mosaic reached.
_HEADROOM = 1.5


def is_color(image: Image) -> bool:
    return "c" in image.axes


def has_alpha(image: Image) -> bool:
    return is_color(image) and image.data.shape[-1] == 4


def pattern_of(image: Image) -> str | None:
    """The Bayer pattern that the file gives, or that an earlier step was told."""
    if is_color(image) or image.applied("demosaic"):
        return None
    if image.sensor and image.sensor.pattern:
        return image.sensor.pattern
    return (image.applied("white_balance") or {}).get("pattern")


def pending_gains(image: Image) -> Triple | None:
    """The recorded white balance, unless the pixels already have one."""
    return image.sensor.gains if image.sensor and not image.applied("white_balance") else None


def has_pending_matrix(image: Image) -> bool:
    return bool(image.sensor and image.sensor.matrix and not image.applied("color_matrix"))


def has_bad_pixel_marks(image: Image) -> bool:
    sensor = with_marks(image).sensor
    return bool(sensor and sensor.bad_from is not None and not is_color(image))


def repaired(image: Image) -> Image:
    """Comes first: after any other step, the marks cannot be told from light."""
    image = with_marks(image)
    sensor = image.sensor
    if sensor is None or sensor.bad_from is None or is_color(image):
        return image
    source = Repaired(as_source(image.data), float(sensor.bad_from), sensor.pattern is not None)
    step = _step("bad_pixels", bad_from=sensor.bad_from)
    return image.derive(from_source(source), step, sensor=replace(sensor, bad_from=None))


def levelled(image: Image, black: float, white: float, *, clip: bool = True) -> Image:
    normalize = partial(
        normalize_levels, black=black, white=white, clip=clip, alpha=has_alpha(image)
    )
    data = normalize(image.data)
    sensor = image.sensor or Sensor(black, white, pattern_of(image))
    low, high = ((level - black) / (white - black) for level in (sensor.black, sensor.white))
    if clip:
        low, high = (max(low, 0.0), min(high, 1.0)) if low < 1 and high > 0 else (0.0, 1.0)
    return image.derive(
        data,
        _step("levels", black=black, white=white, clip=clip),
        coarser_levels=tuple(map(normalize, image.coarser_levels)),
        value_unit=None,
        sensor=replace(sensor, black=low, white=high, bad_from=None),
        display=Display(limits=(0.0, 1.0), gamma=image.display.gamma),
    )


def balanced(
    image: Image, gains: Triple, pattern: str | None = None, *, clip: bool = True
) -> Image:
    """`pattern` overrides a mosaic's own. `clip` needs a known white level to have an effect."""
    gains, sensor, pattern = as_gains(gains), image.sensor, pattern_for_balance(image, pattern)
    black = sensor.black if sensor else 0.0
    white = sensor.white if sensor and clip else None
    balance = partial(white_balance, gains=gains, pattern=pattern, black=black, white=white)
    data = balance(image.data)
    if sensor:
        top = balanced_white(sensor.black, sensor.white, gains)
        sensor = replace(sensor, white=top, pattern=pattern, gains=None, bad_from=None)
        limits = partial(_limits_like, image, sensor, _HEADROOM)
    else:
        limits = partial(_limits_within, image, min(*gains, 1))
    coarser = _thinned(data, image) if pattern else tuple(map(balance, image.coarser_levels))
    return image.derive(
        data,
        _step("white_balance", gains=gains, pattern=pattern, black=black, white=white),
        coarser_levels=coarser,
        sensor=sensor,
        display=Display(limits=limits, gamma=image.display.gamma),
    )


def measured_gains(
    image: Image,
    progress: Progress,
    *,
    pattern: str | None = None,
    regions: Sequence[Shape] | None = None,
    frame: int | None = None,
) -> Neutral:
    """`neutral_gains` at the image's own levels, on one frame or over the whole recording."""
    data, sensor = image.data, image.sensor
    if frame is not None:
        data = data[tuple(frame if axis == "t" else slice(None) for axis in image.axes)]
    black, white = (sensor.black, sensor.white) if sensor else (0.0, None)
    pattern = pattern_for_balance(image, pattern)
    return measure_neutral(data, pattern, black, white, regions, progress)


def pattern_for_balance(image: Image, pattern: str | None) -> str | None:
    """None for an RGB image; else the chosen pattern, or the image's own."""
    return None if is_color(image) else _mosaic_pattern(image, pattern)


def demosaiced(image: Image, pattern: str | None = None, method: str = "malvar") -> Image:
    pattern = _mosaic_pattern(image, pattern)
    data, sensor = demosaic(image.data, pattern, method), image.sensor
    limits = (
        partial(_limits_like, image, sensor, 1) if sensor else partial(_limits_within, image, 1)
    )
    # A file's mosaic is linear. Of any other layer, only its own gamma is known.
    is_linear = sensor is not None and image.dataset is not None
    return image.derive(
        data,
        _step("demosaic", pattern=pattern, method=method),
        axes=(*image.axes, "c"),
        channels=(),
        coarser_levels=_thinned(data, image),
        sensor=sensor and replace(sensor, pattern=None, pattern_choices=(), bad_from=None),
        display=Display(
            limits=limits,
            gamma=SCREEN_GAMMA if is_linear else image.display.gamma,
        ),
    )


def color_corrected(image: Image) -> Image:
    """The file's colour matrix, once the image is ready for it: demosaiced and balanced."""
    sensor = image.sensor
    if not (sensor and has_pending_matrix(image) and is_color(image)) or pending_gains(image):
        return image
    mixed = Mixed(as_source(image.data), as_matrix(sensor.matrix), sensor.black, sensor.white)
    step = _step("color_matrix", matrix=sensor.matrix)
    return image.derive(from_source(mixed), step, sensor=replace(sensor, matrix=None))


def developed(image: Image, gains: Triple | None = None) -> Image:
    """A camera's mosaic as linear 16-bit colour, by all that its sensor still calls for.

    `gains` take the place of the recorded white balance.
    """
    image = with_marks(image)
    sensor, pattern = image.sensor, _mosaic_pattern(image, None)
    assert sensor is not None
    gains = gains or pending_gains(image)
    gains = gains and raised_to_white(gains)
    levels: dict[str, Any] = {"black": sensor.black, "white": sensor.white}
    data = develop(
        image.data,
        pattern,
        **levels,
        gains=gains,
        matrix=sensor.matrix,
        bad_from=sensor.bad_from,
        dtype=np.uint16,
    )
    steps = [
        sensor.bad_from is not None and _step("bad_pixels", bad_from=sensor.bad_from),
        _step("levels", **levels, clip=True, full_scale=FULL_SCALE),
        gains and _step("white_balance", gains=gains, pattern=pattern, black=0, white=FULL_SCALE),
        _step("demosaic", pattern=pattern, method="malvar"),
        sensor.matrix and _step("color_matrix", matrix=sensor.matrix),
    ]
    return image.derive(
        data,
        *(step for step in steps if step),
        name="color",
        axes=(*image.axes, "c"),
        sensor=SIXTEEN_BIT,
        display=Display(
            limits=partial(_limits_like, image, SIXTEEN_BIT, _HEADROOM),
            limits_range=(0.0, FULL_SCALE),
            gamma=SCREEN_GAMMA,
        ),
    )


def _mosaic_pattern(image: Image, chosen: str | None) -> str:
    if is_color(image):
        raise ValueError("This layer is already in colour. Choose a raw mosaic.")
    own = pattern_of(image)
    if own and chosen not in (None, own) and is_pattern_settled(image):
        raise ValueError(f"This mosaic was white-balanced as {own}. Change the pattern there.")
    pattern = chosen or own
    if pattern is None:
        raise ValueError("This layer is grey. If it is a Bayer mosaic, choose its pattern.")
    return pattern


def is_pattern_settled(image: Image) -> bool:
    """Whether our gains went to the pixels of one pattern, so that no other can be right."""
    return bool(pattern_of(image) and (image.applied("white_balance") or {}).get("pattern"))


def _step(name: str, **settings: Any) -> dict[str, Any]:
    return {"step": name, **plain(settings)}


def _thinned(data: da.Array, image: Image) -> tuple[da.Array, ...]:
    """A pyramid like the image's, taken from `data`: a shrunken mosaic is no longer a mosaic."""

    def steps(level: da.Array) -> tuple[slice, ...]:
        ratios = np.divide(image.data.shape, level.shape)
        return tuple(slice(None, None, max(round(ratio), 1)) for ratio in ratios)

    return tuple(data[steps(level)] for level in image.coarser_levels)


def _limits_within(image: Image, fraction: float) -> Limits:
    """Limits that every colour of the input's highlights reaches, so that those look white."""
    low, high = _shown_range(replace(image, display=Display()))
    return min(low, 0.0), high * fraction


def _limits_like(image: Image, result: Sensor, headroom: float) -> Limits:
    """The result's levels, with white brought down if the input was too dark to show at its own."""
    assert image.sensor is not None
    share = (_shown_range(image)[1] - image.sensor.black) / (
        image.sensor.white - image.sensor.black
    )
    return result.black, result.black + (result.white - result.black) * min(share * headroom, 1)


def _shown_range(image: Image) -> Limits:
    limits = with_settled_limits(image).display.limits
    assert isinstance(limits, tuple)
    return limits
