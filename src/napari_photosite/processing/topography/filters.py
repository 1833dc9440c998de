"""The S-filter, which removes noise from a height map, and the L-filter, which removes waviness."""

import math
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, as_slices, as_source, from_source
from napari_photosite.processing.memo import Memo
from napari_photosite.processing.step import Step
from napari_photosite.processing.topography.form import Fit
from napari_photosite.processing.topography.gaussian import mean_surface
from napari_photosite.processing.topography.maps import (
    Pair,
    Warn,
    bands,
    check_length,
    cuts,
    height_source,
    pixel_size,
    python_warning,
)
from napari_photosite.progress import Progress, part_of, unreported

FEWEST_PIXELS = 3
# A cut-off that a warning suggests, to three digits, must not be warned of again.
ROUNDING = 0.995
# Half a cut-off at each edge depends on the mirroring. Below this, that is most of a side.
_FEWEST_CUTOFFS = 2
# What a mirrored slope leaves at an edge, in slope × cut-off; and its rms over one cut-off.
_EDGE_HEIGHT, _EDGE_RMS = 0.15, 0.04


@dataclass(frozen=True)
class _Filtered(Step):
    """A frame is filtered whole when it is first read, and then kept."""

    pitch: Pair
    s_filter: float | None
    l_filter: float | None
    frames: Memo = field(default_factory=Memo)

    def read(self, region: Region) -> NDArray[Any]:
        result = np.empty([len(axis) for axis in region], self.dtype)
        for place in np.ndindex(result.shape[:-2]):
            frame = tuple(axis[index] for axis, index in zip(region, place, strict=False))
            result[place] = self.kept(frame)[as_slices(region[-2:])]
        return result

    def kept(self, frame: tuple[int, ...], progress: Progress = unreported) -> NDArray[Any]:
        number = int(np.ravel_multi_index(frame, self.shape[:-2])) if frame else 0
        return self.frames.get(lambda: self.compute(frame, progress), number)

    def compute(self, frame: tuple[int, ...], progress: Progress) -> NDArray[Any]:
        heights, measured, datum = self._load(frame, part_of(progress, 0, 0.15))
        halfway = 0.15 if self.s_filter is None else 1 if self.l_filter is None else 0.7
        if self.s_filter:
            stage, size = part_of(progress, 0.15, halfway), self._in_pixels(self.s_filter)
            for cut, mean in mean_surface(heights, measured, size, stage, spend_heights=True):
                heights[cut] = mean
        if self.l_filter:
            stage, size = part_of(progress, halfway, 1), self._in_pixels(self.l_filter)
            for cut, mean in mean_surface(heights, measured, size, stage, spend_heights=False):
                heights[cut] -= mean
        else:
            heights += datum
        if measured is not None:
            for cut in cuts(*heights.shape):
                heights[cut][~measured[cut]] = np.nan
        return heights

    def _load(
        self, frame: tuple[int, ...], progress: Progress
    ) -> tuple[NDArray[Any], NDArray[np.bool_] | None, float]:
        """Heights count from a typical one of their own, so that an offset costs no digits."""
        heights, measured = np.zeros(self.shape[-2:], self.dtype), np.empty(self.shape[-2:], bool)
        datum = None
        for cut, band in bands(self.source, progress, frame):
            known = np.isfinite(band, out=measured[cut])
            if known.any():
                datum = float(self.dtype.type(band[known].mean())) if datum is None else datum
                np.subtract(band, datum, out=heights[cut], where=known, casting="same_kind")
        return heights, None if measured.all() else measured, datum or 0.0

    def _in_pixels(self, cutoff: float) -> Pair:
        return cutoff / self.pitch[0], cutoff / self.pitch[1]


def filter_heights(
    data: ArrayT,
    pitch: Pair,
    *,
    s_filter: float | None = None,
    l_filter: float | None = None,
    progress: Progress = unreported,
    warn: Warn = python_warning,
) -> ArrayT:
    """Apply a Gaussian S-filter to a levelled height map, and then a Gaussian L-filter.

    Each halves a wave as long as its cut-off. The edges are mirrored, and nothing is trimmed.
    Unmeasured pixels have no weight, and are NaN in the result. A single map is filtered at once,
    and each frame of a stack when it is read.

    Args:
        data: Heights, with y and x as the last two axes. Level them first.
        pitch: The height and width of a pixel in µm.
        s_filter: The cut-off in µm below which waves are removed, as noise.
        l_filter: The cut-off in µm above which waves are removed, as waviness.
        progress: Called with the fraction done.
        warn: Receives a sentence if a cut-off is too small for the pitch or too large for the
            field, or if tilt distorts the edges. By default that is a Python warning.

    Returns:
        float32, or float64 where the input needs it, in the input's unit.
    """
    source = height_source(data, may_be_a_stack=True)
    check_cutoffs(s_filter, l_filter)
    filtered = _Filtered(source, pixel_size(pitch), s_filter, l_filter)
    for name, cutoff in (("S-filter", s_filter), ("L-filter", l_filter)):
        if cutoff:
            _check_fit_to_map(name, cutoff, filtered, warn)
    is_lazy = isinstance(data, da.Array)
    if len(source.shape) > 2:
        return from_source(filtered) if is_lazy else np.asarray(from_source(filtered))  # type: ignore[return-value]
    stage = part_of(progress, 0, 0.9)
    heights = filtered.kept((), stage) if is_lazy else filtered.compute((), stage)
    if l_filter:
        _check_level(filtered, heights, l_filter, part_of(progress, 0.9, 1), warn)
    return from_source(filtered) if is_lazy else heights  # type: ignore[return-value]


def check_cutoffs(s_filter: float | None, l_filter: float | None) -> None:
    for name, cutoff in (("S-filter", s_filter), ("L-filter", l_filter)):
        if cutoff is not None:
            check_length(f"{name}'s cut-off", cutoff)
    if s_filter and l_filter and s_filter >= l_filter:
        raise ValueError(
            f"The S-filter's cut-off, {s_filter:g}, must be shorter than the L-filter's, "
            f"{l_filter:g}. What is kept lies between them."
        )


def _check_fit_to_map(name: str, cutoff: float, filtered: _Filtered, warn: Warn) -> None:
    axes = [(n, step) for n, step in zip(filtered.shape[-2:], filtered.pitch, strict=True) if n > 1]
    coarsest = max((step for _, step in axes), default=0)
    side = min((count * step for count, step in axes), default=0)
    if cutoff < FEWEST_PIXELS * coarsest * ROUNDING:
        warn(
            f"The {name}'s cut-off of {cutoff:g} is only {cutoff / coarsest:.3g} pixels, too small "
            f"for this pitch. Use at least {FEWEST_PIXELS * coarsest:.3g}."
        )
    if cutoff * _FEWEST_CUTOFFS * ROUNDING > side:
        warn(
            f"The {name}'s cut-off of {cutoff:g} is too large for a field {side:.4g} across: most "
            f"of it depends on the mirrored edges. Use at most {side / _FEWEST_CUTOFFS:.3g}."
        )


def _check_level(
    filtered: _Filtered, result: NDArray[Any], cutoff: float, progress: Progress, warn: Warn
) -> None:
    """Warn if the ridges that tilt leaves along the edges add 1 % or more to Sq."""
    if (form := Fit().form(filtered.source, (), progress)) is None:
        return
    squares = sum(float(np.nansum(band**2)) for _, band in bands(as_source(result)))
    rises = form.coefficients[1][0], form.coefficients[0][1]
    slopes = np.abs(rises) / filtered.pitch
    edge_shares = np.minimum(2 * cutoff / (np.array(filtered.shape) * filtered.pitch), 1)
    ridges = float(((_EDGE_RMS * slopes * cutoff) ** 2 * edge_shares).sum())
    # A wave that does not fit the field a whole number of times has some tilt of its own.
    tilt_rms = math.hypot(*(np.array(rises) * filtered.shape)) / math.sqrt(12)
    if ridges > 0.02 * squares / form.pixels and tilt_rms > form.rms / 2:
        warn(
            "The map is tilted, so the L-filter leaves false ridges along its edges, about "
            f"{_EDGE_HEIGHT * slopes.max() * cutoff:.2g} high. Level it first."
        )
