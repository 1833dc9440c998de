"""The compiled loop behind `activity`. Import it late."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.jit import kernel

Array = NDArray[Any]

# Sums may be reordered, so that they use vector instructions. NaN keeps its meaning.
_ANY_ORDER = {"reassoc", "contract", "nsz"}


@kernel(fastmath=_ANY_ORDER, inline="always")
def _squared_change(now: Any, before: Any, real: Any) -> Any:
    change = real(now) - real(before)
    return change * change


@kernel(fastmath=_ANY_ORDER)
def compare_frames(
    frames: Array,
    first_before: Array,
    upside_down: bool,
    colors: int,
    has_gaps: bool,
    work: Array,
    peaks: Array,
    totals: Array,
) -> None:
    """For each frame, the largest sum of squared changes in a 4 × 4 patch, and its values' sum.

    `frames` is (t, y, x and colour). Patches start at every column and every second row. With
    `has_gaps`, a change that is not finite counts as none. `work` is five rows of zeros, of the
    type to compute in and at least three longer than those of a frame.
    """
    count, height, length = frames.shape
    real, width = work.dtype.type, length // colors
    above, band, merged, best, light = work[0], work[1], work[2], work[3], work[4]
    for t in range(count):
        now, before = frames[t], frames[t - 1] if t else first_before
        for x in range(length):
            above[x] = best[x] = light[x] = 0
        total = 0.0
        for row in range(0, height, 2):
            one, two = row, min(row + 1, height - 1)
            share = real(two - one)  # the last row of an odd height has no partner
            if upside_down:
                one, two = height - 1 - one, height - 1 - two
            now_1, now_2, before_1, before_2 = now[one], now[two], before[one], before[two]
            if has_gaps:
                for x in range(length):
                    upper = _squared_change(now_1[x], before_1[x], real)
                    lower = _squared_change(now_2[x], before_2[x], real) * share
                    pair = (upper if upper < np.inf else real(0)) + (
                        lower if lower < np.inf else real(0)
                    )
                    band[x], above[x] = pair + above[x], pair
            else:
                for x in range(length):
                    pair = _squared_change(now_1[x], before_1[x], real)
                    pair += _squared_change(now_2[x], before_2[x], real) * share
                    band[x], above[x] = pair + above[x], pair
                    light[x] += real(now_1[x]) + real(now_2[x]) * share
            sums = band
            if colors == 3:
                for x in range(width):
                    merged[x] = band[3 * x] + band[3 * x + 1] + band[3 * x + 2]
                sums = merged
            for x in range(width):
                patch = (sums[x] + sums[x + 1]) + (sums[x + 2] + sums[x + 3])
                best[x] = patch if patch > best[x] else best[x]
            # float32 holds the sum of 256 values of 16 bits exactly.
            if row % 256 == 254 or row + 2 >= height:
                for x in range(length):
                    total += light[x]
                    light[x] = 0
        peaks[t], totals[t] = _largest(best, width), total


@kernel(fastmath=True)
def _largest(values: Array, count: int) -> Any:
    largest = values[0]
    for x in range(count):
        largest = values[x] if values[x] > largest else largest
    return largest
