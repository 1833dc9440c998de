"""The range worth showing of values that are data, such as depth, apart from their background."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Limits

# Renderers give empty pixels a depth of 1e10 or more, or the largest half.
FAR, _LARGEST_HALF = 1e9, 65504
# A value is taken for a background only if it fills this share of the pixels.
_LEAST_SHARE = 0.01
# Edge pixels blend an object with a far background, and land this many times beyond the object.
_BLENDED = 10
_CLEAR_OF_BLACK = 0.1


class Separated(NamedTuple):
    """Values, each flattened: those of the objects, and those above and below them."""

    foreground: NDArray[np.float64]
    far: NDArray[np.float64]
    empty: NDArray[np.float64]


def data_range(
    values: NDArray[Any],
    *,
    centered: bool = False,
    is_depth: bool = False,
    are_vectors: bool = False,
    clear_of_black: bool = False,
) -> Limits:
    """From the 1st to the 99th percentile of the foreground, or as far either side of zero.

    `clear_of_black` starts lower if there is an empty background, which shows black.
    """
    kept, far, empty = separate(values, is_depth=is_depth, are_vectors=are_vectors or centered)
    if not kept.size:
        return (-1.0, 1.0) if centered else (0.0, 1.0)
    if centered:
        peak = float(np.quantile(np.abs(kept), 0.999, method="nearest") or np.abs(kept).max() or 1)
        return -peak, peak
    low, high = np.quantile(kept, [0.01, 0.99], method="nearest").tolist()
    if is_depth:
        high = _short_of_the_horizon(kept, high)
    if low == high:
        low, high = float(kept.min()), float(kept.max())
    if low == high and (far.size or empty.size):
        # A flat object is middle grey, which tells it from either kind of background.
        return low - (abs(low) or 1), high + (abs(high) or 1)
    if clear_of_black and (empty.size or np.isnan(values).mean() >= _LEAST_SHARE):
        low = max(low - _CLEAR_OF_BLACK * (high - low), 0.0 if low >= 0 else -np.inf)
    return low, high


def _short_of_the_horizon(depths: NDArray[np.float64], high: float) -> float:
    """A floor runs off to any distance in its last few rows, and would leave all else black."""
    tail = np.quantile(depths, [0.9, 0.95, 0.975, 0.99], method="nearest")
    leaps = tail[1:] > 1.25 * tail[:-1]
    # One leap alone is just a farther object.
    starts = tail[:2][leaps[:-1] & leaps[1:] & (tail[:2] > 0)]
    return float(starts[0]) if starts.size else high


def separate(
    values: NDArray[Any], *, is_depth: bool = False, are_vectors: bool = False
) -> Separated:
    """Tell objects from background. NaN is in none of the three.

    A depth of 0 is empty. Vectors have no far plane: what many of them share is a floor or a wall.
    """
    with np.errstate(all="ignore"):
        flat = np.asarray(values, np.float64).ravel()
        flat = flat[~np.isnan(flat)]
        is_far = (flat >= FAR) | (flat == _LARGEST_HALF)
        is_empty = (flat <= -FAR) | (flat == -_LARGEST_HALF) | (is_depth & (flat == 0))
        if (is_far | is_empty).all() and not is_depth:
            is_far, is_empty = flat == np.inf, flat == -np.inf  # just large values

        if (rest := flat[~(is_far | is_empty)]).size and not are_vectors:
            below, above = _beyond_the_objects(rest, has_far=bool(is_far.any()))
            is_far |= flat > above
            is_empty |= flat < below
    return Separated(flat[~(is_far | is_empty)], flat[is_far], flat[is_empty])


def _beyond_the_objects(values: NDArray[np.float64], has_far: bool) -> Limits:
    """The bounds outside which lies a background: an end value that many share, set well apart."""
    bottom, top = float(values.min()), float(values.max())
    is_bottom, is_top = values == bottom, values == top
    if 0 < values[values < top / 2].max(initial=0) < top / 20:
        is_top = values >= top / 2  # a sky dome is not at one distance
    has_bottom, has_top = (end.mean() >= _LEAST_SHARE for end in (is_bottom, is_top))
    core = values[~((is_bottom & has_bottom) | (is_top & has_top))]
    if not core.size or core.min() < 0:
        return -np.inf, np.inf
    low, high = np.quantile(core, [0.1, 0.9], method="nearest").tolist()
    # Few distinct values are steps, such as ids, whose distances mean nothing.
    if len(np.unique(core[:: max(core.size // 4096, 1)])) < 4:
        return -np.inf, np.inf

    below, above, gap = -np.inf, np.inf, 2 * (high - low)
    if has_bottom and bottom <= 0 and (low - bottom > gap or bottom < 0 < core.min()):
        below = float(core.min())
    if has_top and top - high > gap:
        above, has_far = float(core.max()), True
    if has_far and low > 0:
        above = min(above, _BLENDED * high)
    return below, above
