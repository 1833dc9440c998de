"""Thumbnails of colour layers. napari's ignore the contrast limits, so counts come out white."""

import math
from typing import Any

import numpy as np

_SIDE = 32


def mend_thumbnail(layer: Any) -> None:
    if layer.rgb and layer.dtype != np.uint8:
        layer.events.thumbnail.connect(_redraw, position="first")  # twice has no effect
        _draw(layer)


def _redraw(event: Any) -> None:
    _draw(event.source)


def _draw(layer: Any) -> None:
    # napari has no public way to the frame on show, short of reading it again.
    frame = getattr(getattr(getattr(layer, "_slice", None), "thumbnail", None), "raw", None)
    if frame is None or frame.ndim != 3 or not frame.size:
        return
    step, (low, high) = math.ceil(max(frame.shape[:2]) / _SIDE), layer.contrast_limits
    with np.errstate(all="ignore"):
        shown = np.nan_to_num((frame[::step, ::step, :3].astype(float) - low) / (high - low))
    colors = shown.clip(0, 1) ** layer.gamma
    with layer.events.thumbnail.blocker(_redraw):
        layer.thumbnail = np.dstack([colors, np.full(colors.shape[:2], layer.opacity)])
