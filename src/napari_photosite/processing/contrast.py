"""First contrast limits for an image, from a small sample of its pixels."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.model import Image, Limits
from napari_photosite.progress import Progress, unreported

_SAMPLE_SIDE = 512
# A response may fill only a few frames, so a signed change is sampled more densely.
_FRAMES, _FRAMES_OF_A_CHANGE = 3, 24
# An event follows its trigger, after an unknown delay.
_AFTER_THE_START = (0, 1, 2, 4, 8, 16)


def with_settled_limits(image: Image, progress: Progress = unreported) -> Image:
    """The image with `display.limits` as two increasing, finite numbers."""
    if image.display.judged and callable(image.display.limits):
        image = replace(
            image, display=replace(image.display.judged(), visible=image.display.visible)
        )
    limits = image.display.limits
    if image.display.labels:
        return image
    if limits is None:
        limits = _estimate(image, progress)
    elif callable(limits):
        limits = limits()
    return replace(image, display=replace(image.display, limits=_increasing(*limits)))


def _estimate(image: Image, progress: Progress) -> Limits:
    diverging = image.display.diverging or image.display.signed
    frames = _sample_frames(image, _FRAMES_OF_A_CHANGE if diverging else _FRAMES, progress)
    if not frames:
        return (-1.0, 1.0) if diverging else (0.0, 1.0)
    if diverging:
        peak = max(float(np.percentile(np.abs(frame), 99.5)) for frame in frames) or 1.0
        return -peak, peak
    # Frame by frame, so that a flash in one is not outvoted by the dark ones.
    ends = np.array([np.percentile(frame, [0.1, 99.9]) for frame in frames])
    low, high = float(ends.min()), float(ends.max())
    if low == high:
        low, high = min(map(np.min, frames)), max(map(np.max, frames))
    # Lifting the black of a colour image would shift its hues.
    return (min(low, 0.0) if "c" in image.axes else low), high


def _sample_frames(image: Image, count: int, progress: Progress) -> list[NDArray[np.float64]]:
    """The finite values of up to `count` evenly spread frames, thinned out."""
    data, leading = image.data, len(image.scaled_axes) - 2
    stack_shape, (height, width) = data.shape[:leading], data.shape[leading : leading + 2]
    thinned = [slice(None, None, max(side // _SAMPLE_SIDE, 1)) for side in (height, width)]
    total = math.prod(stack_shape)
    numbers = {total * (2 * n + 1) // (2 * count) for n in range(count)}
    if leading == 1 and (start := image.display.start_frame) is not None:
        numbers |= {start + later for later in _AFTER_THE_START if start + later < total}
    frames = []
    for number in sorted(numbers):
        progress(number / total)
        try:
            frame = np.asarray(data[(*np.unravel_index(number, stack_shape), *thinned)])
        except FormatError:
            if total == 1:
                raise
            continue  # the user is told when that frame is asked for
        frames.append(frame[np.isfinite(frame)].astype(np.float64))
    return [frame for frame in frames if frame.size]


def _increasing(low: float, high: float) -> Limits:
    largest = float(np.finfo(np.float32).max) / 4  # the canvas works in float32
    low, high = np.clip(np.nan_to_num([low, high]), -largest, largest).tolist()
    if low < high:
        return low, high
    return (0.0, low) if low > 0 else (low, 0.0 if low else 1.0)
