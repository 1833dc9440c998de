"""The stretches of a recording in which something happens."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.processing.motion.reading import as_floats

# The largest patch of noise has a long tail: over a million frames it reaches 13 deviations.
DEVIATIONS = 15.0
_QUIET_FRAMES_BETWEEN = 5
# A short recording may be mostly event, so the quiet level is taken from its calmer frames.
_QUIET_PERCENTILES = (5, 25)
_DEVIATIONS_BETWEEN_THEM = 0.8


def find_events(change: ArrayLike, *, deviations: float = DEVIATIONS) -> list[range]:
    """The runs of frames whose `activity` stands out from that of the quiet frames.

    A quarter of the frames must be quiet. Runs with up to five frames between them are one event.

    Args:
        change: One number for each frame, from `activity`.
        deviations: How far above the quiet level a frame must be, in standard deviations of the
            quiet frames. Lower values find fainter events, and in the end noise.
    """
    values = as_floats(change)
    return events_above(values, event_threshold(values, deviations))


def events_above(change: NDArray[Any], threshold: float) -> list[range]:
    frames = np.flatnonzero(change > threshold)
    if not frames.size:
        return []
    gaps = np.flatnonzero(np.diff(frames) > _QUIET_FRAMES_BETWEEN + 1)
    firsts, lasts = frames[np.r_[0, gaps + 1]], frames[np.r_[gaps, -1]]
    return list(map(range, firsts.tolist(), (lasts + 1).tolist()))


def event_threshold(change: NDArray[Any], deviations: float = DEVIATIONS) -> float:
    """The activity above which a frame belongs to an event; infinite if nothing is known."""
    known = change[1:][np.isfinite(change[1:])]
    if not known.size:
        return np.inf
    low, level = np.percentile(known, _QUIET_PERCENTILES)
    # Few frames, or whole counts, can understate the scatter of noise.
    spread = max((level - low) / _DEVIATIONS_BETWEEN_THEM, 0.025 * level)
    return float(level + deviations * spread)
