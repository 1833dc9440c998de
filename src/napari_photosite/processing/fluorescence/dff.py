"""The change in fluorescence, relative to its resting level."""

import math
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.lazy import ArrayT, Region, Source, as_slices, like, read_in_blocks, whole
from napari_photosite.processing.fluorescence.baselines import FrameMean
from napari_photosite.processing.memo import Memo
from napari_photosite.processing.movies import frames_of, movie_source
from napari_photosite.processing.step import Step, float_for, real_source


def delta_f_over_f(
    data: ArrayT,
    baseline: slice | ArrayLike | da.Array,
    *,
    dark: float = 0.0,
    invert: bool = False,
    min_baseline: float = 0.0,
    percent: bool = False,
) -> ArrayT:
    """(F − F0) / (F0 − dark), as float32.

    Args:
        data: The fluorescence F, with time as its first axis.
        baseline: F0, on the same scale as `data`: a slice of frames to average, an image, or a
            movie of the shape of `data`. A mean or a lazy image is computed once, when needed.
        dark: The value of no light.
        invert: Change the sign after the division, for a dye that dims with activity.
        min_baseline: Pixels whose F0 − dark is below this are NaN, as are those where it is
            not positive.
        percent: Give percent rather than a fraction.
    """
    if not (math.isfinite(dark) and math.isfinite(min_baseline)):
        raise ValueError("The dark level and the smallest baseline must be finite numbers.")
    source = movie_source(data)
    rest: Source
    if isinstance(baseline, slice):
        rest = FrameMean(source, frames_of(source, baseline))
    else:
        is_lazy = isinstance(baseline, da.Array)
        rest = real_source(baseline if is_lazy else np.array(baseline, subok=True))
        _check_fits(rest.shape, source.shape)
    gain = (-1.0 if invert else 1.0) * (100.0 if percent else 1.0)
    return like(data, _DeltaFOverF(source, rest, float(dark), float(min_baseline), gain))


def _check_fits(baseline: tuple[int, ...], data: tuple[int, ...]) -> None:
    paired = zip(baseline[::-1], data[::-1], strict=False)
    if len(baseline) > len(data) or any(ours not in (1, theirs) for ours, theirs in paired):
        raise ValueError(f"A baseline of shape {baseline} does not fit data of shape {data}.")


@dataclass(frozen=True)
class _DeltaFOverF(Step):
    baseline: Source
    dark: float
    min_baseline: float
    gain: float
    memo: Memo = field(default_factory=Memo)

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.source, self.baseline

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def read(self, region: Region) -> NDArray[Any]:
        values = self.source.read(region)
        rest, factor = self._terms_in(region)
        with np.errstate(over="ignore", invalid="ignore"):
            change = values.astype(rest.dtype, copy=False)
            change -= rest
            change *= factor
            return change.astype(np.float32, copy=False)

    def _terms_in(self, region: Region) -> NDArray[Any]:
        shape = self.baseline.shape
        covered = zip(region[len(region) - len(shape) :], shape, strict=True)
        part = tuple(axis if length > 1 else range(1) for axis, length in covered)
        if len(shape) == len(region) and shape[0] > 1:
            return self._terms(self.baseline.read(part))
        terms = self.memo.get(lambda: self._terms(read_in_blocks(self.baseline, whole(shape))))
        return terms[(slice(None), *as_slices(part))]

    def _terms(self, rest: NDArray[Any]) -> NDArray[Any]:
        """F0, and the factor that turns F − F0 into the result."""
        light = np.asarray(rest, np.float64) - self.dark
        is_lit = np.isfinite(light) & (light > 0) & (light >= self.min_baseline)
        with np.errstate(over="ignore"):
            factor = self.gain / np.where(is_lit, light, np.nan)
            return np.array([rest, factor], float_for(self.source.dtype))
