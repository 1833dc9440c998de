"""Which times a speed may be measured by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.timing import FURTHEST_DRIFT_MS, frame_times

Times = NDArray[np.float64]

_MICROSECOND = 1e-3
_FRAME_RATE, _OWN = "from the frame rate", "each frame's own"
_DOUBTFUL = "The time stamps are doubtful, so times come from the frame rate."
_UNKNOWN = (
    "The frames are unevenly spaced and some time stamps are junk, so the true times are not "
    "known. Rates are per frame."
)


@dataclass(frozen=True, eq=False)
class Clock:
    """Rising times in ms, or None; where they come from; and a sentence for the user, or ""."""

    times: Times | None
    origin: str
    caveat: str = ""


def clock_of(image: Image) -> Clock:
    """A wrong stamp that is harmless on a time axis still makes a wrong speed."""
    stamps, times = image.times, frame_times(image)
    if times is None:
        return Clock(None, "none, so rates are per frame")
    if stamps is None or image.metadata.get("times_from") == "frame_rate":
        return Clock(times, _FRAME_RATE)
    is_even, steps = image.metadata.get("evenly_spaced"), np.diff(stamps)
    if is_even is None or image.units[0] != "ms":  # no reader has judged these stamps
        return Clock(times, _OWN) if times is stamps else Clock(times, _FRAME_RATE, _DOUBTFUL)
    if not is_even:
        if not ((steps > 0) & (steps < FURTHEST_DRIFT_MS)).all():
            return Clock(None, "not known, as the stamps are uneven and partly junk", _UNKNOWN)
        return Clock(times, _OWN)
    axis = image.translate[0] + image.scale[0] * np.arange(len(stamps), dtype=np.float64)
    if _are_rounded(steps):
        return Clock(axis, "evenly spaced, as the stamps are rounded to whole microseconds")
    if times is stamps and np.ptp(steps) <= 0.1 * image.scale[0]:
        return Clock(stamps, _OWN)
    return Clock(axis, _FRAME_RATE, _DOUBTFUL)


def _are_rounded(steps: Times) -> bool:
    """Older cameras stamp frames that are 3.4 µs apart with steps of 3 and 4 µs."""
    whole = np.rint(steps / _MICROSECOND)
    return bool(np.ptp(whole) == 1 and np.abs(steps / _MICROSECOND - whole).max() < 0.01)
