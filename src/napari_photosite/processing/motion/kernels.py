"""The compiled loop behind `activity`, for 8 and 16 bits. Import it late."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.jit import kernel

Array = NDArray[Any]


@kernel(fastmath=True, inline="always")
def _compare_pair(now: Any, before: Any, bits: int) -> tuple[Any, Any]:
    """Two pixels in a word: their squared change and their sum. Integers would be 64 bits wide."""
    mask = (1 << bits) - 1
    left, right = np.float32(np.int32(now & mask)), np.float32(np.int32(now >> bits))
    left_change = left - np.float32(np.int32(before & mask))
    right_change = right - np.float32(np.int32(before >> bits))
    return left_change * left_change + right_change * right_change, left + right


@kernel(fastmath=True)
def compare_frames(frames: Array, first_before: Array, peaks: Array, totals: Array) -> None:
    """For each frame, the largest sum of squared changes in a 4 × 4 patch, and its values' sum.

    `frames` is (t, y, x) with an even height, viewed so that each word holds two pixels.
    """
    count, height, words = frames.shape
    bits = np.iinfo(frames.dtype).bits // 2
    above, band = np.zeros(words, np.float32), np.zeros(words + 1, np.float32)
    best = np.zeros(words, np.float32)
    for t in range(count):
        # No copy is made where only the frames lie apart, as the records of a file do.
        now = np.ascontiguousarray(frames[t])
        before = np.ascontiguousarray(frames[t - 1]) if t else first_before
        for x in range(words):
            above[x] = best[x] = 0
        total = 0.0
        for pair in range(height // 2):
            upper, lower, light = np.uintp(2 * pair), np.uintp(2 * pair + 1), np.float32(0)
            for x in range(words):
                change_1, light_1 = _compare_pair(now[upper, x], before[upper, x], bits)
                change_2, light_2 = _compare_pair(now[lower, x], before[lower, x], bits)
                band[x], above[x] = change_1 + change_2 + above[x], change_1 + change_2
                light += light_1 + light_2
            total += float(light)
            for x in range(words):
                patch = band[x] + band[x + 1]
                best[x] = patch if patch > best[x] else best[x]
        peak = best[0]
        for x in range(words):
            peak = best[x] if best[x] > peak else peak
        peaks[t], totals[t] = peak, total
