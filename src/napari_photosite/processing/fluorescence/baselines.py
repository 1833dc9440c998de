"""F0, the resting brightness of each pixel."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import (
    CHUNK_BYTES,
    ArrayT,
    Region,
    as_slices,
    blocks,
    chunk_shape_for,
    like,
    whole,
)
from napari_photosite.processing.memo import MEMO_BYTES, Memo
from napari_photosite.processing.movies import frames_of, mean_of, movie_source, read_span
from napari_photosite.processing.step import Step
from napari_photosite.progress import Progress, part_of, unreported

_KEYFRAMES_PER_WINDOW = 4


def mean_baseline(data: ArrayT, frames: slice, *, progress: Progress = unreported) -> ArrayT:
    """Each pixel's mean over some frames, computed now, as a baseline for `delta_f_over_f`.

    Args:
        data: A movie whose first axis is time. NaN and infinities are left out of the mean.
        frames: The frames in which the specimen is at rest.
        progress: Called with the fraction done.

    Returns:
        One frame of floats. As a dask array it keeps its values, yet pickles without them.
    """
    source = movie_source(data)
    mean = FrameMean(source, frames_of(source, frames))
    mean.image(progress)
    return like(data, mean)


def moving_baseline(
    data: ArrayT, window: int, percentile: float = 20.0, *, progress: Progress = unreported
) -> ArrayT:
    """Each pixel's percentile in a moving window, as a baseline for `delta_f_over_f`.

    The percentile is exact at keyframes a quarter of a window apart, and linear between them.
    The keyframes are computed now if they fit in 256 MiB, and otherwise as they are needed.

    Args:
        data: A movie whose first axis is time. NaN and infinities are left out.
        window: The length in frames; an even one grows by one. It is centred, and cut short at
            the ends of the movie.
        percentile: From 0 to 100. For a dye that dims with activity, choose one above 50.
        progress: Called with the fraction done.

    Returns:
        Floats in the shape of `data`.
    """
    if not window >= 3:
        raise ValueError("A moving baseline needs a window of at least 3 frames.")
    if not 0 <= percentile <= 100:
        raise ValueError("The percentile must be between 0 and 100.")
    moving = _MovingPercentile(movie_source(data), int(window) // 2, float(percentile))
    frame, count = moving.shape[1:], moving.keyframe_count
    if count * math.prod(frame) * moving.dtype.itemsize <= MEMO_BYTES:
        for number in range(count):
            stage = part_of(progress, number / count, (number + 1) / count)
            moving.keyframe(number, whole(frame), stage)
    return like(data, moving)


@dataclass(frozen=True)
class FrameMean(Step):
    frames: range
    memo: Memo = field(default_factory=Memo)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[1:]

    def image(self, progress: Progress = unreported) -> NDArray[Any]:
        return self.memo.get(lambda: mean_of(self.source, self.frames, progress).astype(self.dtype))

    def read(self, region: Region) -> NDArray[Any]:
        return np.array(self.image()[as_slices(region)])


@dataclass(frozen=True)
class _MovingPercentile(Step):
    reach: int
    percentile: float
    memo: Memo = field(default_factory=Memo)

    @property
    def spacing(self) -> int:
        return max((2 * self.reach + 1) // _KEYFRAMES_PER_WINDOW, 1)

    @property
    def keyframe_count(self) -> int:
        return math.ceil((self.shape[0] - 1) / self.spacing) + 1

    def read(self, region: Region) -> NDArray[Any]:
        frames, area = np.array(region[0]), region[1:]
        result = np.empty([len(axis) for axis in region], self.dtype)
        numbers, starts = np.unique(frames // self.spacing, return_index=True)
        following: dict[int, NDArray[Any]] = {}
        for number, start, stop in zip(numbers.tolist(), starts, [*starts[1:], None], strict=True):
            before = following[number] if number in following else self.keyframe(number, area)
            result[start:stop] = before
            past = frames[start:stop] - self._frame_of(number)
            if past[-1]:
                following = {number + 1: self.keyframe(number + 1, area)}
                share = past[past > 0] / (self._frame_of(number + 1) - self._frame_of(number))
                rise = np.multiply.outer(share.astype(self.dtype), following[number + 1] - before)
                result[start:stop][-len(share) :] += rise
        return result

    def keyframe(self, number: int, area: Region, progress: Progress = unreported) -> NDArray[Any]:
        frame = whole(self.shape[1:])
        # A trace would otherwise pay for whole frames, and push the slider's out of the memo.
        if self.memo.peek(number) is None and area[-2:] != frame[-2:]:
            return self._percentile_at(number, area, progress)
        kept = self.memo.get(lambda: self._percentile_at(number, frame, progress), number)
        return kept[as_slices(area)]

    def _frame_of(self, number: int) -> int:
        return min(number * self.spacing, self.shape[0] - 1)

    def _percentile_at(self, number: int, area: Region, progress: Progress) -> NDArray[Any]:
        centre = self._frame_of(number)
        window = range(max(centre - self.reach, 0), min(centre + self.reach + 1, self.shape[0]))
        result = np.empty([len(axis) for axis in area], self.dtype)
        band = chunk_shape_for(result.shape, self.dtype, CHUNK_BYTES // len(window))
        places = list(blocks(whole(result.shape), band))
        for done, place in enumerate(places):
            progress(done / len(places))
            part = (axis[cut] for axis, cut in zip(area, place, strict=True))
            values = read_span(self.source, (window, *part))
            by_pixel = np.ascontiguousarray(np.moveaxis(values, 0, -1), self.dtype)
            result[place] = _percentile(by_pixel, self.percentile)
        return result


def _percentile(values: NDArray[Any], percentile: float) -> NDArray[Any]:
    """Along the last axis, which it sorts. `np.nanpercentile` loops over pixels in Python."""
    is_known = np.isfinite(values)
    values[~is_known] = np.nan
    values.sort()
    rank = np.maximum(is_known.sum(axis=-1, keepdims=True) - 1, 0) * percentile / 100
    low, high = (
        np.take_along_axis(values, to_whole(rank).astype(np.intp), -1)
        for to_whole in (np.floor, np.ceil)
    )
    return np.asarray(low + (high - low) * (rank % 1))[..., 0]
