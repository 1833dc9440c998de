"""The look that the camera's operator saved in a cine, as an image of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.lazy import Region, as_slices, as_source, from_source
from napari_photosite.model import Display, Image
from napari_photosite.processing.color.bad_pixels import with_marks
from napari_photosite.processing.color.base import ColorStep
from napari_photosite.processing.color.matrix import mix
from napari_photosite.processing.color.steps import (
    FULL_SCALE,
    SIXTEEN_BIT,
    balanced,
    color_corrected,
    developed,
    is_color,
    pattern_of,
    pending_gains,
    repaired,
)

Array = NDArray[np.float64]

_LUMA = np.array([0.2126, 0.7152, 0.0722])  # Rec.709
_TO_YCBCR = np.array(
    [_LUMA, ((0, 0, 1) - _LUMA) / (2 - 2 * _LUMA[2]), ((1, 0, 0) - _LUMA) / (2 - 2 * _LUMA[0])]
)
# Far above any real setting, and low enough that the product of them all fits in float32.
_LARGEST_SETTING = 1e4


def has_look(image: Image) -> bool:
    """Whether the file saves a look that these values do not have yet."""
    stored_in_color = is_color(image) and not (image.applied("demosaic") or {}).get("method")
    pending = not (stored_in_color or image.applied("look"))
    return bool(image.metadata.get("look") and image.sensor and pending)


def with_look(image: Image) -> Image:
    """The image in its saved look: uint16, ready for the screen, and cropped."""
    if not has_look(image):
        raise ValueError("This image has no saved look that is still to be applied.")
    if pattern_of(image):
        image = developed(with_marks(image))
    elif is_color(image):
        gains = pending_gains(image)
        image = color_corrected(balanced(image, gains) if gains else image)
    else:
        image = repaired(with_marks(image))
    settings, sensor = image.metadata["look"], image.sensor
    assert sensor is not None
    if settings.get("log_mode"):
        warn(
            image.dataset.path if image.dataset else image.name,
            "it was recorded in log mode, whose curve is unknown; the look is shown without that "
            "curve, and without the gains, gamma, pedestals, offset and flare that it replaces",
        )
    matrix, offset = _linear_part(settings, image)
    span = sensor.white - sensor.black
    finish = _about_grey(_setting(settings, "chroma", 1), _setting(settings, "hue", 0))
    source = _Look(
        as_source(image.data),
        is_color(image),
        matrix * FULL_SCALE / span,
        (offset - matrix.sum(axis=1) * sensor.black / span) * FULL_SCALE,
        _curves(settings, is_color(image)),
        None if np.allclose(finish, np.eye(3)) or not is_color(image) else finish,
    )
    result = image.derive(
        from_source(source),
        {"step": "look", **settings},
        name="look",
        sensor=SIXTEEN_BIT,
        display=Display(limits=(0.0, FULL_SCALE)),
    )
    if not settings.get("crop") or image.applied("crop"):  # the user's crop replaces the saved one
        return result
    return _cropped(result, *settings["crop"])


def _setting(settings: Mapping[str, Any], name: str, neutral: Any) -> Any:
    value = np.asarray(neutral if settings.get(name) is None else settings[name], float)
    if not np.all(np.abs(value) < _LARGEST_SETTING):
        raise ValueError(f"The saved look's {name} is not a usable number: {settings[name]}.")
    return value


def _linear_part(settings: Mapping[str, Any], image: Image) -> tuple[Array, Array]:
    """Everything before the gamma, as one matrix and offset on values from 0 to 1."""
    gain, offset = _setting(settings, "gain", 1), _setting(settings, "offset", 0)
    if not is_color(image):
        return gain * np.eye(1), gain * offset * np.ones(1)
    # Flare belongs before the white balance, so it is carried through the steps since.
    gains = (image.applied("white_balance") or {}).get("gains") or np.ones(3)
    calibration = (image.applied("color_matrix") or {}).get("matrix") or np.eye(3)
    flare = np.dot(calibration, gains) * _setting(settings, "flare", 0)
    user = _setting(settings, "user_matrix", np.eye(3)).reshape(3, 3)
    after = _about_grey(_setting(settings, "saturation", 1), 0) @ np.diag(
        gain * _setting(settings, "gains_rgb", np.ones(3))
    )
    return after @ user, after @ (user @ flare + offset)


def _about_grey(scale: float, degrees: float) -> Array:
    """Scale and turn the chroma, keeping the luma."""
    cos, sin = scale * math.cos(math.radians(degrees)), scale * math.sin(math.radians(degrees))
    turn = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return np.asarray(np.linalg.inv(_TO_YCBCR) @ turn @ _TO_YCBCR, np.float64)


@dataclass(frozen=True)
class _Curve:
    """Gamma, then the tone curve through `points`, then the pedestal."""

    gamma: float
    points: tuple[tuple[float, float], ...]
    pedestal: float

    def table(self) -> NDArray[np.uint16]:
        values = np.linspace(0, 1, int(FULL_SCALE) + 1) ** (1 / self.gamma)
        if self.points:
            from scipy.interpolate import PchipInterpolator

            knots = sorted({0.0: 0.0, 1.0: 1.0, **dict(self.points)}.items())
            values = PchipInterpolator(*np.transpose(knots))(values)
        return np.rint(np.clip(values + self.pedestal, 0, 1) * FULL_SCALE).astype(np.uint16)


def _curves(settings: Mapping[str, Any], in_color: bool) -> tuple[_Curve, ...]:
    gamma = _setting(settings, "gamma", 1)
    gammas = gamma + np.array(
        [_setting(settings, "gamma_r", 0), 0, _setting(settings, "gamma_b", 0)]
    )
    pedestals = _setting(settings, "pedestal_rgb", np.zeros(3))
    points = tuple(map(tuple, _setting(settings, "tone", ()).reshape(-1, 2).round(6).tolist()))
    channels = (0, 1, 2) if in_color else (1,)
    if any(gammas[channel] < 1 / _LARGEST_SETTING for channel in channels):
        raise ValueError(f"The saved look's gamma must be positive, not {gammas.min():g}.")
    return tuple(_Curve(float(gammas[c]), points, float(pedestals[c])) for c in channels)


_table = lru_cache(maxsize=12)(_Curve.table)


@dataclass(frozen=True, eq=False)
class _Look(ColorStep):
    """A matrix and offset, a curve for each channel, and a last matrix; all in 16-bit counts."""

    in_color: bool
    matrix: Array
    offset: Array
    curves: tuple[_Curve, ...]
    finish: Array | None

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint16)

    def read(self, region: Region) -> NDArray[Any]:
        if not self.in_color:
            values = self.source.read(region) * self.matrix[0, 0] + self.offset[0]
            return _table(self.curves[0]).take(_counts(np.clip(values, 0, FULL_SCALE)))
        rgb = np.ascontiguousarray(self.source.read((*region[:-1], range(3))), np.float32)
        mix(rgb, self.matrix, self.offset, 0, FULL_SCALE)
        counts = _counts(rgb)
        for channel, curve in enumerate(self.curves):
            counts[..., channel] = _table(curve).take(counts[..., channel])
        if self.finish is not None:
            rgb[...] = counts
            mix(rgb, self.finish, np.zeros(3), 0, FULL_SCALE)
            counts = _counts(rgb)
        return counts[..., as_slices(region)[-1]]


def _counts(values: NDArray[Any]) -> NDArray[np.uint16]:
    np.rint(values, out=values)
    return values.astype(np.uint16)


def _cropped(image: Image, left: int, top: int, right: int, bottom: int) -> Image:
    """The kept pixels stay where they were in the scene."""
    leading = len(image.scaled_axes) - 2
    height, width = image.data.shape[leading : leading + 2]
    if not (0 <= top < bottom <= height and 0 <= left < right <= width):
        raise ValueError(f"The saved look's crop {[left, top, right, bottom]} leaves the image.")
    shift = np.multiply((*[0] * leading, top, left), image.scale)
    return replace(
        image,
        data=image.data[(*[slice(None)] * leading, slice(top, bottom), slice(left, right))],
        translate=tuple(np.add(image.translate, shift).tolist()),
    )
