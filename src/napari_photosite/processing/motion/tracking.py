"""Following a target from frame to frame."""

import operator
import warnings
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.processing.motion.kinematics import checked_times
from napari_photosite.processing.motion.reading import Damage, picture_source
from napari_photosite.progress import Progress, unreported

SMALLEST_SIZE = 7


def track_point(
    data: NDArray[Any] | da.Array,
    position: ArrayLike,
    *,
    frame: int = 0,
    size: int = 21,
    frames: slice = slice(None),
    search: int | None = None,
    times: ArrayLike | None = None,
    progress: Progress = unreported,
) -> NDArray[np.float64]:
    """Follow a target forwards and backwards from one frame, to a fraction of a pixel.

    The square around `position` is matched in every other frame. It may turn, stretch and change
    its brightness. Where it is hidden, leaves the frame, changes too much or has too little
    detail to be placed, the track ends in that direction, with a warning that says why. A still,
    patterned background in the square is left out where it can be told from the target.

    Args:
        data: A movie with the axes t, y, x, and perhaps RGB. A Bayer mosaic needs no demosaicing.
        position: The target's y, x in pixels.
        frame: The index of the frame in which the target is at `position`.
        size: The side of the square in pixels; an even one grows by one. It should hold the
            target and little background.
        frames: Follow the target through these frames only.
        search: How far from its expected place the target is sought, in pixels. By default
            three times `size`.
        times: Each frame's time. It tells where to expect the target if the steps are uneven.
        progress: Called with the fraction done.

    Returns:
        A numpy array of shape (t, 2), with y, x for each frame. It is NaN where the target is
        lost, outside `frames`, and in a damaged frame.
    """
    track = follow(
        data,
        position,
        frame=frame,
        size=size,
        frames=frames,
        search=search,
        times=times,
        progress=progress,
    )
    track.damage.warn()
    for lost_at, reason in track.losses.items():
        y, x = np.ravel(position).tolist()
        text = f"The target from ({y:g}, {x:g}) was lost at frame {lost_at}: {reason}."
        warnings.warn(text, stacklevel=2)
    return track.positions


@dataclass(eq=False)
class Track:
    """A target's (t, 2) positions, and why it was lost at the frames where it was."""

    positions: NDArray[np.float64]
    losses: dict[int, str] = field(default_factory=dict)
    damage: Damage = field(default_factory=Damage)


def follow(
    data: Any,
    position: ArrayLike,
    *,
    frame: int,
    size: int,
    frames: slice = slice(None),
    search: int | None = None,
    times: ArrayLike | None = None,
    progress: Progress = unreported,
) -> Track:
    """`track_point`, with its notices as data."""
    from napari_photosite.processing.motion.film import Film  # scipy loads slowly
    from napari_photosite.processing.motion.follower import Follower, Lost
    from napari_photosite.processing.motion.outline import Scout

    source = picture_source(data)
    count, height, width = source.shape[:3]
    point, frame = np.array(position, np.float64), operator.index(frame)
    if point.shape != (2,):
        raise ValueError(f"A position is y, x, not an array of shape {point.shape}.")
    if not ((point >= -0.5) & (point <= (height - 0.5, width - 0.5))).all():
        raise ValueError(f"({point[0]:g}, {point[1]:g}) is outside the {height} × {width} frame.")
    if not -count <= frame < count:
        raise ValueError(f"There is no frame {frame} among {count:,} frames.")
    frame, span = frame % count, range(count)[frames]
    if frame not in span:
        raise ValueError(f"Frame {frame}, where the target is given, is not among the frames.")
    if not SMALLEST_SIZE <= size <= max(2 * max(height, width), 21):
        raise ValueError(
            f"The size must be from {SMALLEST_SIZE} pixels to twice the frame's, not {size}."
        )
    if search is not None and not search >= 1:
        raise ValueError(f"The search must reach at least 1 pixel, not {search}.")
    reach = min(int(3 * size if search is None else search), max(height, width))
    clock = np.arange(count, dtype=np.float64) if times is None else checked_times(times, count)

    film, at = Film(source, clock), span.index(frame)
    ways = span[at + 1 :], span[:at][::-1]
    progress(0.0)
    inside = Scout(film, frame, point, ways, int(size) // 2, reach).outline()
    track, done = Track(np.full((count, 2), np.nan), damage=film.damage), 0
    track.positions[frame] = point
    for onward in ways:
        follower = Follower(film, frame, point, inside, reach)
        for index in onward:
            progress(done / len(span))
            done += 1
            try:
                track.positions[index] = follower.advance(index)
            except Lost as lost:
                track.losses[index] = str(lost)
                break
    return track
