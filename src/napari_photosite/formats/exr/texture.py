"""What neighbouring pixels say: a photograph has grain, depth is smooth, and ids lie in patches.

Each function takes planes of one channel, and looks along their rows.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from napari_photosite.value_range import FAR

Planes = Sequence[NDArray[np.float64]]

# A smooth surface bends less than this share of its value from one pixel to the next.
_SLIGHT_BEND = 0.004
_FEWEST_RIM_PIXELS = 8


def is_smooth(planes: Planes) -> bool:
    """Whether most pixels, of those that are not background, lie in line with their neighbours."""
    runs = _runs(planes, 3)
    runs = runs[_is_object(runs).all(axis=1)]
    bends = np.abs(np.diff(runs, 2, axis=1))[:, 0]
    return bool(bends.size and np.mean(bends <= _SLIGHT_BEND * np.abs(runs[:, 1])) > 0.75)


def has_jumps(planes: Planes, size: float) -> bool:
    """Whether neighbours differ by `size` somewhere, as where one surface hides another."""
    return bool((np.abs(np.diff(_runs(planes, 2), axis=1)) > size).any())


def rises_to_its_outline(planes: Planes) -> bool:
    """A rounded object is farthest at its outline. A lit one is darker there, on one side."""
    runs = _runs(planes, 3)
    runs = np.concatenate([runs, runs[:, ::-1]])
    rims = runs[(_is_object(runs) == (False, True, True)).all(axis=1)]
    return len(rims) >= _FEWEST_RIM_PIXELS and bool(np.mean(rims[:, 1] > rims[:, 2]) > 0.8)


def are_ids(planes: Planes) -> bool:
    """Whole numbers in patches. Photon counts and 8-bit photographs change from pixel to pixel."""
    values = np.concatenate([plane[np.isfinite(plane)] for plane in planes])
    if (values != np.rint(values)).any() or (np.abs(values) >= FAR).any():
        return False
    pairs = _runs(planes, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1) & pairs.any(axis=1)]
    steps = np.abs(pairs[:, 1] - pairs[:, 0])
    distinct, changes = np.unique(values), steps[steps > 0]
    if len(distinct) < 3 or not changes.size or changes.size > steps.size / 3:
        return False
    # Neighbours in a gradient are also neighbours in value.
    is_gradual = len(distinct) > 16 and np.median(changes) <= 4 * np.median(np.diff(distinct))
    return not is_gradual


def _is_object(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    is_object: NDArray[np.bool_] = (values != 0) & (np.abs(values) < FAR)
    return is_object


def _runs(planes: Planes, length: int) -> NDArray[np.float64]:
    """Every run of this many neighbours, one to a row."""
    wide = [plane for plane in planes if plane.shape[1] >= length]
    runs = [sliding_window_view(plane, length, axis=1).reshape(-1, length) for plane in wide]
    return np.concatenate([np.empty((0, length)), *runs])
