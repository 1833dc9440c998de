"""Frames as a user names them: by position, by the camera's number or by time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.timing import camera_numbers, frame_times

Bounds = tuple[float | None, float | None] | slice
"""A start and a stop, which is left out. None is an open end. A slice's step counts frames."""
Crop = tuple[slice, slice]

# Time stamps are rounded, so a frame this share of an interval before a bound counts as on it.
_TIME_SLACK = 0.01


def frame_range(
    image: Image,
    *,
    frames: slice | None = None,
    camera_frames: Bounds | None = None,
    time: Bounds | None = None,
    stride: int = 1,
) -> range:
    """The positions that `select` keeps for these arguments."""
    if image.axes[0] != "t":
        raise ValueError(f"the image {image.name!r} is a still, so it has no frames to select")
    if sum(way is not None for way in (frames, camera_frames, time)) > 1:
        raise ValueError("give the frames by position, by camera frame or by time, but in one way")
    if camera_frames is not None:
        frames = _between(image, camera_numbers(image), camera_frames, "camera frame numbers")
    elif time is not None:
        frames = _between(image, frame_times(image), time, "times", _TIME_SLACK)
    frames = slice(None) if frames is None else frames
    if not isinstance(frames, slice):
        raise TypeError(f"frames is a slice, such as slice(100, 200), not {frames!r}")
    for step in (stride, frames.step):
        if step is not None and step < 1:
            raise ValueError(f"the stride must be at least 1, not {step}")
    count = int(image.data.shape[0])
    if kept := range(count)[frames]:
        return range(kept.start, kept.stop, kept.step * stride)
    raise ValueError(
        f"no frame is in that range; {image.name!r} has frames 0 to {count - 1}"
        + "".join(f", {span}" for span in _spans(image))
    )


def crop_ranges(image: Image, crop: Crop | None) -> tuple[range, range]:
    """The rows and the columns that a crop keeps."""
    parts: Any = (slice(None), slice(None)) if crop is None else crop
    if not isinstance(parts, tuple | list) or [type(part) for part in parts] != [slice, slice]:
        raise TypeError(f"crop is two slices, such as np.s_[10:200, 40:360], not {crop!r}")
    if any(part.step not in (None, 1) for part in parts):
        raise ValueError("a crop keeps every row and column inside it, so it takes no stride")
    height, width = map(int, image.data.shape[: len(image.scale)][-2:])
    rows, columns = range(*parts[0].indices(height)), range(*parts[1].indices(width))
    if not (rows and columns):
        raise ValueError(
            f"no pixel is in that crop; {image.name!r} has rows 0 to {height - 1} and columns 0 "
            f"to {width - 1}"
        )
    return rows, columns


def describe_frames(image: Image) -> str:
    """Such as "50 frames, camera frames -20 to 78, -2 to 7.8 ms". Nothing for a still."""
    if image.axes[0] != "t":
        return ""
    count = image.data.shape[0]
    return ", ".join([f"{count} frame{'' if count == 1 else 's'}", *_spans(image)])


def span_text(noun: str, numbers: range | NDArray[Any]) -> str:
    """Such as "frames 3 to 9", or "frame 3"."""
    return f"{noun}s {numbers[0]} to {numbers[-1]}" if len(numbers) > 1 else f"{noun} {numbers[0]}"


def _spans(image: Image) -> list[str]:
    spans = []
    if (numbers := camera_numbers(image)) is not None:
        spans.append(span_text("camera frame", numbers))
    if (times := frame_times(image)) is not None:
        # With enough digits that a time typed back names the same frame.
        fine = (_shortest_step(times) or abs(image.scale[0]) or 1) * _TIME_SLACK
        digits = max(math.ceil(-math.log10(fine)), 0)
        first, last = (
            np.format_float_positional(round(float(time), digits) + 0.0, trim="-")
            for time in (times[0], times[-1])
        )
        spans.append(f"{first} to {last} ms" if len(times) > 1 else f"{first} ms")
    return spans


def _shortest_step(values: NDArray[Any]) -> float:
    return float(np.abs(np.diff(values)).min()) if len(values) > 1 else 0.0


def _between(
    image: Image, values: NDArray[Any] | None, bounds: Bounds, what: str, slack: float = 0
) -> slice:
    if values is None:
        raise ValueError(f"the image {image.name!r} has no {what}; give positions counted from 0")
    if (values[1:] < values[:-1]).any():
        raise ValueError(f"the {what} of {image.name!r} do not rise; give positions counted from 0")
    *ends, step = (
        (bounds.start, bounds.stop, bounds.step) if isinstance(bounds, slice) else (*bounds, None)
    )
    if len(ends) != 2:
        raise TypeError(f"a range of {what} is (start, stop), not {bounds!r}")
    if any(end is not None and math.isnan(end) for end in ends):
        raise ValueError(f"a range of {what} needs numbers, not NaN")
    early = slack * _shortest_step(values)
    start, stop = (None if b is None else int(np.searchsorted(values, b - early)) for b in ends)
    return slice(start, stop, step)
