"""The Gaussian mean of a profile or a map, with mirrored edges and around unmeasured points.

The cosine spectrum is multiplied by the filter's transmission. A sampled kernel would not do: at
a cut-off of two pixels it passes 89 % of the wave that it should halve.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.topography.maps import Pair, cuts
from napari_photosite.progress import Progress, part_of

# Waves this many times shorter than the cut-off pass at under 1e-16, so they need not be kept.
_SHORTEST_WAVE = 7.3


def _transmission(count: int, cutoff: float) -> NDArray[np.float64]:
    """For the cosines over `count` samples that pass at all. The cut-off is in samples."""
    kept = min(count, math.ceil(_SHORTEST_WAVE * 2 * count / cutoff))
    return np.asarray(np.exp2(-((cutoff * np.arange(kept) / (2 * count)) ** 2)))


def _smoothed(values: NDArray[Any], cutoff: float, axis: int) -> NDArray[np.float64]:
    from scipy.fft import dct, idct

    values = np.moveaxis(values, axis, -1).astype(np.float64, order="C")
    passed = _transmission(values.shape[-1], cutoff)
    spectrum = dct(values, norm="ortho")[..., : len(passed)] * passed
    return np.asarray(np.moveaxis(idct(spectrum, n=values.shape[-1], norm="ortho"), -1, axis))


def mean_line(heights: NDArray[np.float64], cutoff: float) -> NDArray[np.float64]:
    """The low-passed profile, NaN where it is unmeasured. The cut-off is in samples."""
    measured = np.isfinite(heights)
    total = _smoothed(np.where(measured, heights, 0), cutoff, 0)
    weight = _smoothed(measured, cutoff, 0)
    return np.asarray(total / np.where(measured, weight, np.nan))


def mean_surface(
    heights: NDArray[Any],
    measured: NDArray[np.bool_] | None,
    cutoffs: Pair,
    progress: Progress,
    *,
    spend_heights: bool,
) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """The low-passed map, a band of rows at a time. The caller may overwrite the rows it got.

    Args:
        heights: The map, with 0 where it is unmeasured. So is the result.
        measured: None if all of it is.
        cutoffs: In pixels, along y and x.
        progress: Called with the fraction done.
        spend_heights: Whether `heights` may be overwritten, to save their size in memory.
    """
    from scipy.fft import dct, idct

    rows, columns = heights.shape
    passed = _transmission(columns, cutoffs[1])
    kept = len(passed)
    # A wide filter leaves a small spectrum, and needs its digits: the weights get tiny in holes.
    dtype = np.float64 if kept <= columns // 4 else heights.dtype
    in_place = spend_heights and dtype == heights.dtype
    pairs = [(heights, heights[:, :kept] if in_place else np.empty((rows, kept), dtype))]
    if measured is not None:
        pairs.append((measured, np.empty((rows, kept), dtype)))

    for cut in cuts(rows, columns, part_of(progress, 0, 0.3)):
        for values, spectrum in pairs:
            spectrum[cut] = dct(values[cut].astype(np.float64), norm="ortho")[:, :kept] * passed
    for cut in cuts(kept, rows, part_of(progress, 0.3, 0.7)):
        for _, spectrum in pairs:
            spectrum[:, cut] = _smoothed(spectrum[:, cut], cutoffs[0], 0)
    for cut in cuts(rows, columns, part_of(progress, 0.7, 1)):
        mean, *weights = (
            idct(spectrum[cut].astype(np.float64), n=columns, norm="ortho") for _, spectrum in pairs
        )
        if measured is not None:
            mean = np.divide(mean, weights[0], out=np.zeros_like(mean), where=measured[cut])
        yield cut, mean
