"""A pixel's or a region's value against time."""

import operator
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.movies import movie_source, ratio, runs
from napari_photosite.processing.regions import Shape
from napari_photosite.progress import Progress, unreported


def trace(
    data: NDArray[Any] | da.Array,
    where: tuple[int, int] | Shape,
    *,
    progress: Progress = unreported,
) -> NDArray[np.float64]:
    """The value of a pixel, or the mean of a region's known pixels, in every frame.

    Only the region's bounding box is read, a few frames at a time.

    Args:
        data: A movie with the axes t, y, x.
        where: A pixel (y, x), or a shape.
        progress: Called with the fraction done.

    Returns:
        A numpy array, also for dask. It is NaN where the shape covers no finite pixel.
    """
    source = movie_source(data)
    if len(source.shape) != 3:
        raise ValueError(f"A trace needs the axes t, y and x, not the shape {source.shape}.")
    frames, size = source.shape[0], source.shape[1:]
    if not isinstance(where, Shape):
        y, x = map(operator.index, where)
        if not (0 <= y < size[0] and 0 <= x < size[1]):
            raise ValueError(f"Pixel ({y}, {x}) is outside the image of {size[0]} × {size[1]}.")
        where = Shape("path", [(y, x)])

    rows, columns = box = where.bounds(size)
    mask = where.mask(size, box)
    means = np.full(frames, np.nan)
    if mask.any():
        region = range(frames), range(size[0])[rows], range(size[1])[columns]
        for place, block in runs(source, region, progress):
            values = block[:, mask]
            is_known = np.isfinite(values)
            total = values.sum(axis=1, dtype=np.float64, where=is_known)
            means[place] = ratio(total, is_known.sum(axis=1))
    return means
