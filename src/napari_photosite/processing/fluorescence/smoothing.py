"""Gaussian smoothing that leaves out masked pixels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, like
from napari_photosite.processing.movies import ratio, runs
from napari_photosite.processing.step import Step, real_source

_REACH_IN_SIGMAS = 4


def smooth(data: ArrayT, *, spatial: float = 0.0, temporal: float = 0.0) -> ArrayT:
    """A Gaussian-weighted mean of each pixel's known neighbours, as floats.

    NaN and infinite pixels come out as NaN. They, and what lies beyond the edges, carry no
    weight, so values beside a mask are neither diluted nor lost.

    Args:
        data: An array whose first axis is time, and whose last two are y and x.
        spatial: The standard deviation in pixels.
        temporal: The standard deviation in frames.
    """
    if not (0 <= spatial < math.inf and 0 <= temporal < math.inf):
        raise ValueError("The width of the smoothing must be zero or a positive number.")
    source = real_source(data)
    if len(source.shape) < max(2 * bool(spatial) + bool(temporal), 1):
        raise ValueError(f"An array of shape {source.shape} lacks the axes to smooth along.")
    return like(data, _Smoothed(source, float(spatial), float(temporal)))


def blurred(
    values: NDArray[Any], sigma: float, weights: NDArray[Any] | float = 1.0
) -> NDArray[Any]:
    """An image's weighted mean around each pixel. Unlike `smooth`, it fills unknown pixels."""
    from scipy.ndimage import gaussian_filter

    is_known = np.isfinite(values)
    weights = np.where(is_known, weights, 0).astype(np.float64)
    total, weight = (
        gaussian_filter(each, sigma, mode="constant")
        for each in (np.where(is_known, values, 0) * weights, weights)
    )
    return ratio(total, weight)


@dataclass(frozen=True)
class _Smoothed(Step):
    spatial: float
    temporal: float

    def read(self, region: Region) -> NDArray[Any]:
        if not self.spatial:
            total, weight, is_known = self._sums_over_time(region)
            return ratio(total, np.where(is_known, weight, 0))
        from scipy.ndimage import correlate1d

        kernels = {axis: _kernel(self.spatial, self.shape[axis]) for axis in (-2, -1)}
        wider, wanted = list(region), [slice(None)] * len(region)
        for axis, kernel in kernels.items():
            asked = region[axis]
            wider[axis] = _with_halo(asked, len(kernel) // 2, self.shape[axis])
            first = asked[0] - wider[axis].start
            wanted[axis] = slice(first, first + asked[-1] - asked[0] + 1, asked.step)

        def spread(values: NDArray[Any]) -> NDArray[Any]:
            values = correlate1d(values, kernels[-1], -1, mode="constant")[..., wanted[-1]]
            return np.asarray(correlate1d(values, kernels[-2], -2, mode="constant"))[
                ..., wanted[-2], :
            ]

        total, weight, is_known = self._sums_over_time(tuple(wider))
        if weight.ndim > 2 and (weight == weight[:1]).all():
            weight = weight[:1]
        return ratio(spread(total), np.where(is_known[tuple(wanted)], spread(weight), 0))

    def _sums_over_time(self, region: Region) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The weighted sum of the known values, the sum of their weights, and which are known."""
        if not self.temporal:
            values, is_known = self._known(self.source.read(region))
            return values, is_known.astype(self.dtype), is_known

        kernel = _kernel(self.temporal, self.shape[0]).astype(self.dtype)
        frames, reach = region[0], len(kernel) // 2
        if len(frames) > 1 and frames.step > len(kernel):
            apart = [self._sums_over_time((range(at, at + 1), *region[1:])) for at in frames]
            total, weight, is_known = map(np.concatenate, zip(*apart, strict=True))
            return total, weight, is_known

        total, weight = np.zeros((2, *map(len, region)), self.dtype)
        is_known = np.zeros(total.shape, bool)
        span = _with_halo(frames, reach, self.shape[0])
        # A run at a time, so that a wide kernel over large frames needs no more memory.
        for place, block in runs(self.source, (span, *region[1:])):
            values, known = self._known(block)
            for shift, share in enumerate(kernel, -reach):
                outputs, inputs = _pairs(frames, span[place], shift)
                if outputs.start < outputs.stop:
                    total[outputs] += share * values[inputs]
                    weight[outputs] += share * known[inputs]
                    if not shift:
                        is_known[outputs] = known[inputs]
        return total, weight, is_known

    def _known(self, block: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        values = block.astype(self.dtype, copy=False)
        is_known = np.isfinite(values)
        np.copyto(values, 0, where=~is_known)
        return values, is_known


def _kernel(sigma: float, length: int) -> NDArray[np.float64]:
    reach = min(int(_REACH_IN_SIGMAS * sigma + 0.5), length - 1)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(weights / weights.sum())


def _with_halo(axis: range, reach: int, length: int) -> range:
    return range(max(axis[0] - reach, 0), min(axis[-1] + reach + 1, length))


def _pairs(frames: range, run: range, shift: int) -> tuple[slice, slice]:
    """The places in `frames` whose neighbour at `shift` is in `run`, and those neighbours'."""
    offset = frames.start + shift - run.start
    first = max(math.ceil(-offset / frames.step), 0)
    stop = min(math.ceil((len(run) - offset) / frames.step), len(frames))
    start = offset + first * frames.step
    return slice(first, stop), slice(start, start + (stop - first) * frames.step, frames.step)
