"""When each frame was taken, as far as a camera's stamps can be believed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image

FURTHEST_DRIFT_MS = 30 * 86_400_000
"""A stamp that is further than this from its neighbours, or from the time axis, is junk."""


def per_frame(image: Image, name: str) -> NDArray[Any] | None:
    """The recording's signal `name`, if it has one value for each of this image's frames."""
    signal = image.dataset.signals.get(name) if image.dataset else None
    if signal is None or image.axes[0] != "t" or len(signal.values) != image.data.shape[0]:
        return None
    return np.asarray(signal.values)


def camera_numbers(image: Image) -> NDArray[Any] | None:
    """The number that the camera, or a sequence's file name, gave to each frame."""
    return per_frame(image, "frame_number")


def frame_to_show(image: Image) -> int:
    """The frame that stands for a movie: the one it starts at, or else the middle one."""
    start, count = image.display.start_frame, int(image.data.shape[0])
    return start if start is not None and start < count else (count - 1) // 2


def frame_times(image: Image) -> NDArray[np.float64] | None:
    """Rising times in ms: the frames' own, or those of the time axis where stamps are junk."""
    return _times_and_origin(image)[0]


def times_origin(image: Image) -> str | None:
    """Where `frame_times` come from, in a few words."""
    return _times_and_origin(image)[1]


def _times_and_origin(image: Image) -> tuple[NDArray[np.float64] | None, str | None]:
    stamps, own = image.times, (image.times, image.metadata.get("times_from"))
    do_rise = stamps is not None and np.isfinite(stamps).all() and (np.diff(stamps) > 0).all()
    if image.axes[0] != "t" or image.units[0] != "ms":
        return own if do_rise else (None, None)
    axis = image.translate[0] + image.scale[0] * np.arange(image.data.shape[0], dtype=np.float64)
    is_even = image.metadata.get("evenly_spaced")
    if stamps is None or not do_rise:
        return axis, "the time axis"
    if is_even is None:  # no reader has judged them
        return own
    if is_even:
        return own if np.abs(stamps - axis).max() <= image.scale[0] / 2 else (axis, "the time axis")
    if np.diff(stamps).max(initial=0) > FURTHEST_DRIFT_MS:
        return axis, "the time axis"
    if abs(stamps[0] - axis[0]) <= len(stamps) * image.scale[0]:
        return own
    # A camera's clock that is wrong as a whole still has the right steps.
    return stamps - stamps[0] + axis[0], "the stamps, counted from the start of the time axis"
