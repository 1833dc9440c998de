"""A target's track, as made from the user's first click and later corrections."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.motion.tracking import follow
from napari_photosite.progress import Progress, part_of

Pick = tuple[int, tuple[float, float]]
"""A frame, and the y, x that the user clicked in it."""


@dataclass(frozen=True, eq=False)
class Target:
    """One target in a range of frames.

    Attributes:
        positions: y, x in pixels for each of `frames`.
        origins: For each of `frames`, the number of the pick that it was followed from, or -1.
        losses: Why the track ends, by the first frame without a position.
        damaged: The frames that could not be read.
    """

    picks: tuple[Pick, ...]
    size: int
    frames: range
    positions: NDArray[np.float64]
    origins: NDArray[np.intp]
    losses: dict[int, str] = field(default_factory=dict)
    damaged: frozenset[int] = frozenset()

    @property
    def is_found(self) -> NDArray[np.bool_]:
        return self.origins >= 0

    @property
    def picked_frames(self) -> list[int]:
        """The frames whose position is a click that no later correction has replaced."""
        origins = self.origins[[frame - self.frames.start for frame, _ in self.picks]]
        return [frame for number, (frame, _) in enumerate(self.picks) if origins[number] == number]

    @property
    def breaks(self) -> list[int]:
        """The places in `positions` where a correction may have moved the track aside."""
        found = np.flatnonzero(self.is_found)
        return list(found[1:][np.diff(self.origins[found]) != 0].tolist())


def track_picks(
    data: Any, times: Any, picks: tuple[Pick, ...], size: int, frames: range, progress: Progress
) -> Target:
    """Follow the first pick through `frames`, and apply the others as corrections."""
    picks = tuple(pick for pick in picks if pick[0] in frames)
    if not picks:
        raise ValueError(
            "The target was picked outside the marked frames. Move or clear the marks."
        )
    target = Target((), size, frames, np.full((len(frames), 2), np.nan), np.full(len(frames), -1))
    for done, pick in enumerate(picks):
        stage = part_of(progress, done / len(picks), (done + 1) / len(picks))
        target = corrected(target, data, times, pick, stage)
    return target


def corrected(target: Target, data: Any, times: Any, pick: Pick, progress: Progress) -> Target:
    """The track from this pick on, away from the first one. It also fills a gap behind it."""
    frame, frames = pick[0], target.frames
    if frame not in frames:
        raise ValueError("This frame is outside the range that was tracked. Press Track again.")
    kept = np.flatnonzero(target.is_found) + frames.start
    first = target.picks[0][0] if target.picks else frame
    start = int(kept[kept < frame].max()) + 1 if frame > first else frames.start
    stop = int(kept[kept > frame].min()) if frame < first else frames.stop
    track = follow(
        data,
        pick[1],
        frame=frame,
        size=target.size,
        frames=slice(start, stop),
        times=times,
        progress=progress,
    )
    positions, origins = target.positions.copy(), target.origins.copy()
    part = slice(start - frames.start, stop - frames.start)
    positions[part] = track.positions[start:stop]
    origins[part] = np.where(np.isfinite(positions[part, 0]), len(target.picks), -1)
    # An old loss still stands where the new track does not reach back to it.
    losses = {
        at: reason
        for at, reason in target.losses.items()
        if origins[at - frames.start] < 0 and (at - frame) * (first - frame) > 0
    }
    return replace(
        target,
        picks=(*target.picks, pick),
        positions=positions,
        origins=origins,
        losses=losses | track.losses,
        damaged=target.damaged | track.damage.frames,
    )
