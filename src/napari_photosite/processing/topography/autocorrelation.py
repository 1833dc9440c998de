"""Sal and Str: how far, in each direction, a surface stays like itself."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.topography.maps import Pair, Warn, bands, cuts
from napari_photosite.progress import Progress, part_of

_THRESHOLD = 0.2
_RAYS = 720  # over half a turn; the other half is its mirror image
_STEPS_IN_A_PIXEL, _STEPS_AT_ONCE = 4, 64
# With a smaller share of the pixels overlapping, a shift says nothing about the surface.
_LEAST_OVERLAP = 0.01
BYTES_FOR_EACH_PIXEL = 10


def spatial_parameters(
    source: Source,
    pitch: Pair,
    *,
    mean: float,
    rms: float,
    has_holes: bool,
    progress: Progress,
    warn: Warn,
) -> dict[str, float]:
    """NaN where the correlation does not fall to 0.2 within half the field."""
    if not rms or min(source.shape) < 2:
        return {"Sal": math.nan, "Str": math.nan}
    stages = part_of(progress, 0, 0.5 if has_holes else 0.9), part_of(progress, 0.5, 0.9)
    products = _shifted_sums(source, lambda band: np.nan_to_num((band - mean) / rms), stages[0])
    centre = products.shape[1] // 2
    if has_holes:
        overlap = _shifted_sums(source, np.isfinite, stages[1])
    else:
        down, across = np.arange(len(products)), np.abs(np.arange(-centre, centre + 1))
        overlap = np.outer(source.shape[0] - down, source.shape[1] - across).astype(np.float32)
    overlap[overlap < max(_LEAST_OVERLAP * overlap[0, centre], 0.5)] = np.nan
    products /= overlap
    products /= products[0, centre]

    lengths = _decay_lengths(products, pitch, part_of(progress, 0.9, 1))
    shortest, longest = float(np.fmin.reduce(lengths)), float(lengths.max())
    if shortest < min(pitch):
        warn("Sal is under one pixel: the texture is finer than this pitch can resolve.")
    return {"Sal": shortest, "Str": shortest / longest}


def _shifted_sums(
    source: Source, values: Callable[[NDArray[np.float64]], NDArray[Any]], progress: Progress
) -> NDArray[np.float32]:
    """The sum of the map times itself, shifted by up to half its size: down, and to both sides.

    One axis is transformed at a time, so that the zero-padded map is never in memory. Single
    precision halves the rest, and leaves errors of 1e-6 in a curve that is read at 0.2.
    """
    from scipy import fft

    rows, columns = source.shape
    down, across = rows // 2, columns // 2
    height, width = fft.next_fast_len(rows + down), fft.next_fast_len(columns + across, real=True)
    spectrum = np.empty((rows, width // 2 + 1), np.complex64)
    for cut, band in bands(source, part_of(progress, 0, 0.35)):
        spectrum[cut] = fft.rfft(values(band).astype(np.float32), width)
    for cut in cuts(spectrum.shape[1], height, part_of(progress, 0.35, 0.85)):
        waves = fft.fft(spectrum[:, cut].T, height)
        spectrum[: down + 1, cut] = fft.ihfft(waves.real**2 + waves.imag**2)[:, : down + 1].T
    sums = np.empty((down + 1, 2 * across + 1), np.float32)
    for cut in cuts(down + 1, width, part_of(progress, 0.85, 1)):
        sums[cut] = fft.irfft(spectrum[cut], width)[:, np.arange(-across, across + 1)]
    return sums


def _decay_lengths(
    correlation: NDArray[np.float32], pitch: Pair, progress: Progress
) -> NDArray[np.float64]:
    """Along each ray, the distance of the first fall to the threshold, or NaN."""
    from scipy.ndimage import map_coordinates

    angles = np.linspace(0, np.pi, _RAYS, endpoint=False)
    directions = np.array([np.sin(angles) / pitch[0], np.cos(angles) / pitch[1]])
    steps = 1 / (np.abs(directions).max(axis=0) * _STEPS_IN_A_PIXEL)
    lengths, rays = np.full(_RAYS, np.nan), np.arange(_RAYS)
    most = max(correlation.shape) * _STEPS_IN_A_PIXEL
    for first in range(0, most, _STEPS_AT_ONCE):
        progress(first / most)
        radii = steps[rays, None] * np.arange(first, first + _STEPS_AT_ONCE + 1)
        y, x = directions[:, rays, None] * radii
        at = [y, x + correlation.shape[1] // 2]
        values = map_coordinates(correlation, at, np.float64, order=1, cval=np.nan)
        has_ended = ~(values > _THRESHOLD)  # by falling, or by running out of overlap
        ended = np.flatnonzero(has_ended.any(axis=1))
        end = has_ended[ended].argmax(axis=1)
        before, after = values[ended, end - 1], values[ended, end]
        short = (_THRESHOLD - after) / (before - after)
        lengths[rays[ended]] = radii[ended, end] - short * steps[rays[ended]]
        if not len(rays := np.delete(rays, ended)):
            break
    return lengths
