"""White-balance gains from what should be grey."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Region, Source
from napari_photosite.model import Triple
from napari_photosite.processing.color import checks, sampling
from napari_photosite.processing.color.base import channel_at
from napari_photosite.processing.color.saturation import NEARLY_WHITE, SHOULDER, share_of_range
from napari_photosite.processing.regions import Shape
from napari_photosite.progress import Progress, unreported

# With more than this share of the pixels in the sensor's shoulder, the gains are in doubt.
_MOST_IN_SHOULDER = 0.2
_ADVICE = "Mark a darker grey."


@dataclass(frozen=True)
class Neutral:
    """Measured gains, and a sentence if there is reason to doubt them."""

    gains: Triple
    doubt: str = ""


def neutral_gains(
    data: Any,
    *,
    pattern: str | None = None,
    black: float = 0.0,
    white: float | None = None,
    regions: Sequence[Shape] | None = None,
    progress: Progress = unreported,
) -> Triple:
    """The gains that make the average colour grey: of everything, or of neutral regions.

    Large data is judged by an even sample of its frames and pixels. NaN is left out.

    Args:
        data: A numpy or dask array: (..., y, x) for a mosaic, else (..., y, x, 3 or 4).
        pattern: The colours of a mosaic's top-left 2 × 2 pixels, such as "RGGB".
        black: The value of no light.
        white: The value at which the sensor saturates. If given, a pixel is left out where any
            of its colours is within 2 % of it. Real sensors may saturate up to 10 % short of
            it, so there is a warning if many of the remaining pixels are that bright.
        regions: Where the scene is grey or white. None means everywhere ("grey world").
        progress: Called with the fraction done.

    Returns:
        (r, 1, b), for `white_balance` or `develop`.

    Raises:
        ValueError: The pixels are saturated, or too dark to tell a colour.
    """
    found = measure_neutral(data, pattern, black, white, regions, progress)
    if found.doubt:
        warnings.warn(found.doubt, stacklevel=2)
    return found.gains


def measure_neutral(
    data: Any,
    pattern: str | None,
    black: float,
    white: float | None,
    regions: Sequence[Shape] | None,
    progress: Progress,
) -> Neutral:
    if pattern is None:
        source, channels = checks.color_source(data), [0, 1, 2]
        if len(source.shape) < 3:
            raise ValueError(f"A colour image has rows, columns and RGB, not shape {source.shape}.")
    else:
        source, pattern = checks.mosaic_source(data), checks.as_pattern(pattern)
        channels = [channel_at(pattern, y, x) for y in (0, 1) for x in (0, 1)]
    top = shoulder = math.inf
    if white is not None:
        black, white = levels = checks.as_levels(black, white)
        top, shoulder = share_of_range(levels, NEARLY_WHITE), share_of_range(levels, SHOULDER)

    sums, count, bright, clipped = np.zeros(len(channels)), 0, 0, 0
    for planes, covered in _samples(source, pattern is not None, regions, progress):
        known = covered & np.all(np.isfinite(planes), axis=0)
        brightest = planes.max(axis=0).astype(np.float64)
        usable = known & (brightest < top)
        sums += [np.sum(plane[usable], dtype=np.float64) for plane in planes]
        count += int(np.count_nonzero(usable))
        bright += int(np.count_nonzero(usable & (brightest >= shoulder)))
        clipped += int(np.count_nonzero(known & ~usable))
    place = "image" if regions is None else "region"
    # Where most is clipped, what stays just under the limit is only the noise of the saturation.
    if not count or (clipped > count and bright > count / 2):
        raise ValueError(
            f"The {place} holds only clipped or missing pixels, which tell no colour. {_ADVICE}"
        )
    red, green, blue = np.bincount(channels, sums / count - black) / np.bincount(channels)
    if not min(red, green, blue) > 0:
        raise ValueError(f"The {place} is too dark to tell its colour: one channel has no light.")
    gains = float(green / red), 1.0, float(green / blue)
    if bright <= _MOST_IN_SHOULDER * count:
        return Neutral(gains)
    return Neutral(
        gains,
        f"{100 * bright / count:.0f} % of the {place} is so close to white that it may be "
        f"saturated, which gives wrong gains. {_ADVICE}",
    )


def _samples(
    source: Source, is_mosaic: bool, regions: Sequence[Shape] | None, progress: Progress
) -> Iterator[tuple[NDArray[Any], NDArray[np.bool_]]]:
    """A plane for each colour of a cell, and which cells lie wholly within the regions.

    A cell is 2 × 2 pixels of a mosaic, or one RGB pixel.
    """
    shape, side = (source.shape, 2) if is_mosaic else (source.shape[:-1], 1)
    size = shape[-2:]
    rows, columns = _cells_around(regions, size, side)
    frames, stride = sampling.plan(shape[:-2], len(rows) * len(columns) * (4 if is_mosaic else 3))
    corners: list[Region] = [
        (
            range(rows.start + y, rows.stop, side * stride),
            range(columns.start + x, columns.stop, side * stride),
        )
        for y in range(side)
        for x in range(side)
    ]
    covered = np.ones([len(axis) for axis in corners[0]], bool)
    if regions is not None:
        for y, x in corners:
            within = slice(y.start, y.stop, y.step), slice(x.start, x.stop, x.step)
            covered &= np.any([region.mask(size, within) for region in regions], axis=0)
        if not covered.any():
            raise ValueError("The region is too small. Draw it larger.")

    colors = [] if is_mosaic else [range(3)]
    wanted = [(*corner, *colors) for corner in corners]
    for cell in sampling.read_each(source, frames, wanted, progress):
        yield (np.stack(cell) if is_mosaic else np.moveaxis(cell[0], -1, 0)), covered


def _cells_around(regions: Sequence[Shape] | None, size: tuple[int, ...], side: int) -> list[range]:
    """The first rows and columns of the whole cells in a box around the regions."""
    boxes = [(slice(0, size[0]), slice(0, size[1]))]
    if regions is not None:
        bounds = (region.bounds(size) for region in regions)
        boxes = [box for box in bounds if all(cut.start < cut.stop for cut in box)]
        if not boxes:
            raise ValueError("Draw a shape over something grey or white in the image.")
    starts = [min(box[axis].start for box in boxes) // side * side for axis in (0, 1)]
    stops = [max(box[axis].stop for box in boxes) // side * side for axis in (0, 1)]
    return [range(start, stop, side) for start, stop in zip(starts, stops, strict=True)]
