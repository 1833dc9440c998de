"""Where a picture's highlights really stop, which is often short of the stated white level.

This only reports. Nothing here changes a value or a level.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Limits

# Shares of the range from black to white. On real recordings, the highest value was 0.4 % under
# white, and the saturated pixels were spread over the top 4 to 10 %.
NEARLY_WHITE, SHOULDER = 0.98, 0.9
# The share of a pile-up that may lie above it: hot pixels, and the marks of bad ones.
_STRAYS = 0.02
# A histogram of the top fifth of the range, in steps of 1 %.
_BIN_EDGES = np.linspace(0.8, 1, 21)


@dataclass(frozen=True)
class Saturation:
    """Shares are of all the values, in all colours.

    Attributes:
        ceilings: For each colour that has one, the value at which its highlights stop.
        at_ceiling: The share that lies at its colour's ceiling.
        in_heap: The share that lies in a heap just under white, or above it; None without one.
            Pixels differ a little in where they saturate, so most saturated ones lie there.
    """

    ceilings: dict[str, float]
    at_ceiling: float
    in_heap: float | None


def find_saturation(
    colors: dict[str, NDArray[Any]], levels: Limits | None, *, heaps: bool = True
) -> Saturation:
    """`colors` holds the values of each colour by name; `levels` are the sensor's, if known.

    A heap means something only in the sensor's own values. Gains can put any patch there.
    """
    ceilings, has_heap, at_ceiling, in_heap = {}, False, 0, 0
    for name, everything in colors.items():
        values, counts = np.unique(everything[np.isfinite(everything)], return_counts=True)
        values = values.astype(np.float64)
        if (top := _ceiling(values, counts, levels)) is not None:
            ceilings[name] = float(values[top])
            at_ceiling += int(counts[top:].sum())
        if heaps and levels and (foot := _foot_of_heap(values, counts, levels)) is not None:
            has_heap = True
            in_heap += int(counts[values >= foot].sum())
        elif top is not None:
            in_heap += int(counts[top:].sum())
    total = max(sum(values.size for values in colors.values()), 1)
    return Saturation(ceilings, at_ceiling / total, in_heap / total if has_heap else None)


def share_of_range(levels: Limits, share: float) -> float:
    black, white = levels
    return black + (white - black) * share


def _ceiling(values: NDArray[Any], counts: NDArray[Any], levels: Limits | None) -> int | None:
    """The index of the highest value but for strays, if more pixels have it than noise explains."""
    above = counts.sum() - np.cumsum(counts)
    candidates = np.flatnonzero(above <= _STRAYS * counts)
    if not candidates.size:
        return None
    top = int(candidates[np.argmax(counts[candidates])])
    value, count = values[top], counts[top]
    if levels and value >= levels[1] and count == counts.sum():
        return top
    if top == 0:  # a flat picture
        return None
    reach = (value - (levels[0] if levels else values[0])) / 20
    just_below = counts[np.searchsorted(values, value - reach) : top]
    if levels and value >= share_of_range(levels, NEARLY_WHITE):
        usual = float(just_below[-1]) if just_below.size else 0.0
    elif just_below.size >= 8:
        # This far from white, it takes a tall spike that a gradient runs into. An even patch, or
        # the top of a smooth wave, is no such thing.
        usual = 4.0 * just_below[-8:].max()
    else:
        return None
    return top if count > usual + 4 * math.sqrt(usual + 1) else None


def _foot_of_heap(values: NDArray[Any], counts: NDArray[Any], levels: Limits) -> float | None:
    """The lowest value of a heap in the sensor's shoulder, not counting the highest value."""
    position = (values - levels[0]) / (levels[1] - levels[0])
    if counts[position < SHOULDER].sum() < counts.sum() / 20:  # evenly bright: nothing piles up
        return None
    below_top = np.flatnonzero((position >= _BIN_EDGES[0]) & (position < 1))[:-1]
    if below_top.size < 8:
        return None
    # A bin holds two or three 8-bit values, so count pixels for each value, not for each bin.
    widths = np.gradient(position[below_top])
    pixels, covered = (
        np.histogram(position[below_top], _BIN_EDGES, weights=weights)[0]
        for weights in (counts[below_top], widths)
    )
    density = pixels / np.maximum(covered, 0.005)
    first = int(np.searchsorted(_BIN_EDGES, SHOULDER - 1e-9))
    peak = first + int(np.argmax(density[first:]))
    thin = np.flatnonzero(density[:peak] < density[peak] / 3)
    if not thin.size or pixels[peak] < max(50, counts.sum() / 2000):
        return None
    foot = _BIN_EDGES[thin[-1] + 1]
    return float(values[np.searchsorted(position, foot)]) if foot >= SHOULDER - 0.05 else None
