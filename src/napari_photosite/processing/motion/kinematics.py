"""Speed and acceleration, from positions and the frames' true times."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from napari_photosite.processing.motion.reading import as_floats

Floats = NDArray[np.float64]

_POINTS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Kinematics:
    """How a target moves, in the units of the positions and times that were given.

    Attributes:
        velocity: (t, 2) along y and x.
        acceleration: (t, 2) along y and x.
        window: The number of frames in each fit.
    """

    velocity: Floats
    acceleration: Floats
    window: int

    @property
    def speed(self) -> Floats:
        """The length of the velocity in each frame."""
        return np.asarray(np.hypot(*self.velocity.T))

    @property
    def smoothing(self) -> str:
        """How the values were smoothed, in words for a table or a caption."""
        return (
            f"least-squares parabola through {self.window} frames at their true times, "
            "or through the whole of a shorter piece of track"
        )


def kinematics(
    positions: ArrayLike, times: ArrayLike, *, window: int = 7, breaks: Iterable[int] = ()
) -> Kinematics:
    """Velocity and acceleration in each frame, from a parabola through the frames around it.

    This is a Savitzky-Golay filter for times that need not be evenly spaced. It is exact for a
    constant acceleration. At the ends of a track the window keeps its length and lies off centre.
    A shorter piece of track is fitted whole. The values are NaN where the position is, and on a
    piece of fewer than three frames.

    Args:
        positions: (t, 2) rows of y, x, as from `track_point`, in any unit.
        times: Each frame's time, as in `Image.times`.
        window: The number of frames in a fit: odd, and at least 3. A longer one gives less
            noise, and blurs a sudden change such as an impact.
        breaks: Frames at which the track starts anew, as after a correction by hand. No fit
            reaches across one, nor across a gap of more than half the window.
    """
    points, clock = _checked(positions, times)
    if not (window >= 3 and window % 2 == 1):
        raise ValueError(f"The window must be an odd number of frames from 3 up, not {window}.")
    window = int(window)
    velocity, acceleration = np.full((2, *points.shape), np.nan)
    for piece in _pieces(points, breaks, window // 2):
        length = min(window, len(piece))
        if length < 3:
            continue
        firsts = np.clip(np.arange(len(piece)) - length // 2, 0, len(piece) - length)
        windows, parts = sliding_window_view(piece, length), len(piece) * length // _POINTS_AT_ONCE
        for part in np.array_split(np.arange(len(piece)), parts + 1):
            frames, around = piece[part], windows[firsts[part]]
            elapsed = clock[around] - clock[frames, None]
            span = np.ptp(elapsed, axis=1, keepdims=True)
            terms = (elapsed / span)[:, None] ** np.arange(3)[:, None]
            moved = points[around] - points[frames, None]
            fit = np.linalg.solve(terms @ terms.swapaxes(1, 2), terms @ moved)
            velocity[frames], acceleration[frames] = fit[:, 1] / span, 2 * fit[:, 2] / span**2
    return Kinematics(velocity, acceleration, window)


def overall_acceleration(
    positions: ArrayLike, times: ArrayLike, *, breaks: Iterable[int] = ()
) -> tuple[Floats, float]:
    """The acceleration (y, x) of one parabola through a whole track, and the rms distance from it.

    Each piece between `breaks` may lie a little aside. Both are NaN for too few positions.
    """
    points, clock = _checked(positions, times)
    pieces = _pieces(points, breaks, len(points))
    if sum(len(piece) - 1 for piece in pieces) < 3:
        return np.full(2, np.nan), np.nan
    known = np.concatenate(pieces)
    span = np.ptp(clock[known])
    elapsed = (clock - clock[known].mean()) / span
    columns = np.column_stack([elapsed, elapsed**2 / 2, points])
    centred = np.concatenate([columns[piece] - columns[piece].mean(axis=0) for piece in pieces])
    fit = np.linalg.lstsq(centred[:, :2], centred[:, 2:], rcond=None)[0]
    misses = centred[:, 2:] - centred[:, :2] @ fit
    return fit[1] / span**2, float(np.sqrt((misses**2).sum(axis=1).mean()))


def checked_times(times: ArrayLike, count: int) -> Floats:
    clock = as_floats(times)
    if clock.shape != (count,):
        raise ValueError(f"{count:,} frames need as many times, not the shape {clock.shape}.")
    rises = np.isfinite(clock) & (np.diff(clock, prepend=-np.inf) > 0)
    if not rises.all():
        raise ValueError(f"The times must rise, and that of frame {int(rises.argmin())} does not.")
    return clock


def _checked(positions: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
    points = as_floats(positions)
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"Positions are rows of y, x, not of shape {points.shape}.")
    return points, checked_times(times, len(points))


def _pieces(points: Floats, breaks: Iterable[int], longest_gap: int) -> list[NDArray[Any]]:
    """The frames with a position, split at breaks and at long gaps."""
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    after_gaps = np.flatnonzero(np.diff(known) > longest_gap + 1) + 1
    cuts = np.union1d(after_gaps, np.searchsorted(known, list(breaks))).astype(np.intp)
    return [piece for piece in np.split(known, cuts) if piece.size]
