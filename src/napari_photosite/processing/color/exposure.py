"""Looks for float images: exposure in stops, one channel, and a range that fits the values."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from napari_photosite.model import Display, Image, Limits
from napari_photosite.processing.color.base import full_scale
from napari_photosite.processing.color.steps import is_color
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.value_range import data_range

_SAMPLE_SIDE = 512


def is_centered(limits: Limits) -> bool:
    return math.isclose(limits[0], -limits[1], rel_tol=1e-6)


def stops_of(limits: Limits, dtype: np.dtype[Any]) -> float:
    """0 stops shows floats from 0 to 1, or from −1 to 1. Each further stop halves the range."""
    low, high = limits
    return math.log2(full_scale(dtype) / (high if is_centered(limits) else high - low))


def exposed(limits: Limits, stops: float, dtype: np.dtype[Any]) -> Limits:
    """The limits at another exposure. A zero between them keeps its colour; else black stays."""
    (low, high), reach = limits, full_scale(dtype) * 2.0**-stops
    if is_centered(limits):
        return -reach, reach
    if low < 0 < high:
        low *= reach / (high - low)
    return low, low + reach


def fitted_range(image: Image, frame: tuple[int, ...], *, centered: bool = False) -> Limits:
    """Limits for one frame, from an even sample without alpha and backgrounds."""
    plane = image.data[frame]
    thinned = [slice(None, None, max(side // _SAMPLE_SIDE, 1)) for side in plane.shape[:2]]
    values = np.asarray(plane[(*thinned, *[slice(3)] * (plane.ndim - 2))])
    are_vectors = values.ndim == 3 and not np.array_equal(
        values.min(-1), values.max(-1), equal_nan=True
    )
    look = Display(limits=data_range(values, centered=centered, are_vectors=are_vectors))
    limits = with_settled_limits(replace(image, display=look)).display.limits
    assert isinstance(limits, tuple)
    return limits


def channel_names(image: Image) -> list[str]:
    """As stored, such as X, Y and Z for normals. A grey image has none."""
    if not is_color(image):
        return []
    count = image.data.shape[-1]
    stored = [name.rpartition(".")[2] for name in image.channels]
    return stored if len(set(stored)) == count else list("RGBA"[:count])


def one_channel(image: Image, index: int) -> Image:
    """The channel's own values, as a grey image."""
    name = channel_names(image)[index]
    return image.derive(
        image.data[..., index],
        {"step": "channel", "channel": name},
        name=f"{image.name}.{name}",
        axes=image.scaled_axes,
        channels=image.channels[index : index + 1],
        coarser_levels=tuple(level[..., index] for level in image.coarser_levels),
        sensor=image.sensor and replace(image.sensor, gains=None, matrix=None),
        display=Display(),
    )
