"""Where a profile's two levels lie, as a start for measuring the step between them."""

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.topography.maps import Pair
from napari_photosite.processing.topography.profile import Profile

# The share of the variance that two levels must explain. They explain 0.64 of Gaussian noise.
_CLEAR_SPLIT = 0.7
_FEWEST_SAMPLES = 8


def level_zones(profile: Profile) -> tuple[Pair, Pair]:
    """The middle third of the longest stretch on each level, the one that the line starts on first.

    The thirds keep clear of walls and rims. Without two levels, the zones are the line's ends.
    """
    known = np.isfinite(profile.height)
    distance, height = profile.distance[known], profile.height[known]
    if len(height) < _FEWEST_SAMPLES or (is_high := _upper_level(height)) is None:
        return (0, 0.1 * profile.length), (0.9 * profile.length, profile.length)
    zones = []
    for level in (is_high[0], not is_high[0]):
        edges = np.flatnonzero(np.diff(is_high == level, prepend=False, append=False))
        start, stop = max(edges.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0])
        third = (stop - start) // 3
        zones.append((float(distance[start + third]), float(distance[stop - third - 1])))
    return zones[0], zones[1]


def _upper_level(height: NDArray[np.float64]) -> NDArray[np.bool_] | None:
    """The split that leaves the least variance within the two levels."""
    from scipy.ndimage import median_filter

    steady = median_filter(height - height.mean(), 3, mode="nearest")  # a spike is no level
    rising, below = np.sort(steady) - steady.mean(), np.arange(1, len(height))
    explained = np.cumsum(rising)[:-1] ** 2 / (below * (len(height) - below))
    if not explained.max() > _CLEAR_SPLIT * rising.var() or rising[0] == rising[-1]:
        return None
    return np.asarray(steady - steady.mean() > rising[explained.argmax()])
