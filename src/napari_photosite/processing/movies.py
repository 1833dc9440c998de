"""What the steps that work along time share."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import CHUNK_BYTES, Region, Source, whole
from napari_photosite.processing.step import real_source
from napari_photosite.progress import Progress, unreported

# Longer runs save little, and put off a cancellation where each frame must be decoded whole.
_LONGEST_RUN_ACROSS_CHUNKS = 128


def movie_source(data: Any) -> Source:
    """`data` as a source whose first axis is time."""
    source = real_source(data)
    if not source.shape or 0 in source.shape:
        raise ValueError(f"An array of shape {source.shape} has no frames.")
    return source


def frames_of(source: Source, frames: slice) -> range:
    """The frames that a slice picks, in rising order."""
    picked = range(source.shape[0])[frames]
    if not picked:
        raise ValueError(f"The baseline holds none of the {source.shape[0]} frames.")
    return picked if picked.step > 0 else picked[::-1]


def mean_of(source: Source, frames: range, progress: Progress) -> NDArray[np.float64]:
    """Each pixel's mean over the frames, leaving out NaN and infinities."""
    total, count = np.zeros(source.shape[1:]), np.zeros(source.shape[1:], np.int64)
    for _, block in runs(source, (frames, *whole(source.shape[1:])), progress):
        known = np.isfinite(block) if block.dtype.kind == "f" else None
        if known is None or known.all():
            count += len(block)
        else:
            count += known.sum(axis=0)
            block[~known] = 0
        total += block.sum(axis=0, dtype=np.float64)
    return ratio(total, count)


def runs(
    source: Source, region: Region, progress: Progress = unreported
) -> Iterator[tuple[slice, NDArray[Any]]]:
    """The region a run of frames at a time, each with its place among the region's frames."""
    frames, area = region[0], region[1:]
    fitting = CHUNK_BYTES // (math.prod(map(len, area)) * source.dtype.itemsize)
    length = max(source.chunk_shape[0], min(fitting, _LONGEST_RUN_ACROSS_CHUNKS))
    for start in range(0, len(frames), length):
        progress(start / len(frames))
        place = slice(start, min(start + length, len(frames)))
        yield place, source.read((frames[place], *area))


def read_span(source: Source, region: Region) -> NDArray[Any]:
    """A small area of many frames."""
    return np.concatenate([block for _, block in runs(source, region)])


def ratio(top: NDArray[Any], bottom: NDArray[Any]) -> NDArray[Any]:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    result = np.full(np.broadcast_shapes(top.shape, bottom.shape), np.nan, top.dtype)
    np.divide(top, bottom, out=result, where=bottom > 0)
    return result
