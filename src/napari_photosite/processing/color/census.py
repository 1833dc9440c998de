"""The NaN, infinite and negative values of a float image: counted, and marked as labels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Region, blocks, from_source, whole
from napari_photosite.model import Display, Image
from napari_photosite.processing.color.base import with_halo
from napari_photosite.processing.color.steps import is_color
from napari_photosite.processing.step import Step, real_source
from napari_photosite.progress import Progress, unreported

# A pixel whose channels differ gets the highest of their labels.
NEAR, NEGATIVE, MINUS_INFINITY, PLUS_INFINITY, NAN = range(1, 6)
LABEL_NAMES = {
    NAN: "NaN",
    PLUS_INFINITY: "+infinity",
    MINUS_INFINITY: "−infinity",
    NEGATIVE: "negative",
    NEAR: "near a marked pixel",
}
# A single pixel vanishes when a large picture is fitted to the window, so it gets a border.
_BORDERS_IN_A_SIDE = 150


@dataclass(frozen=True)
class Census:
    """Each channel of a pixel is a value of its own.

    Attributes:
        total: The number of values.
        counts: How many of them have each label. NEGATIVE is finite and below zero.
        lowest, highest, mean, rms: Of the finite values; NaN if there are none.
    """

    total: int
    counts: dict[int, int]
    lowest: float
    highest: float
    mean: float
    rms: float


def take_census(data: Any, progress: Progress = unreported) -> Census:
    """Of every value, read a chunk at a time."""
    source = real_source(data)
    everything = whole(source.shape)
    pieces = list(blocks(everything, source.chunk_shape))
    counts = dict.fromkeys((NAN, PLUS_INFINITY, MINUS_INFINITY, NEGATIVE), 0)
    lowest, highest, finite, added, squares = math.inf, -math.inf, 0, 0.0, 0.0
    for done, piece in enumerate(pieces):
        progress(done / len(pieces))
        values = source.read(tuple(axis[cut] for axis, cut in zip(everything, piece, strict=True)))
        is_finite = np.isfinite(values)
        odd = _labels_of(values[~is_finite])
        for label in (NAN, PLUS_INFINITY, MINUS_INFINITY):
            counts[label] += int(np.count_nonzero(odd == label))
        numbers = (values[is_finite] if odd.size else values.ravel()).astype(np.float64)
        if numbers.size:
            counts[NEGATIVE] += int(np.count_nonzero(numbers < 0))
            lowest, highest = min(lowest, numbers.min()), max(highest, numbers.max())
            with np.errstate(over="ignore", invalid="ignore"):
                added, squares = added + numbers.sum(), squares + np.square(numbers).sum()
            finite += numbers.size
    total = math.prod(source.shape)
    if not finite:
        return Census(total, counts, math.nan, math.nan, math.nan, math.nan)
    mean, rms = float(added / finite), math.sqrt(squares / finite)
    return Census(total, counts, float(lowest), float(highest), mean, rms)


def marks_of(image: Image, *, not_finite: bool = True, negative: bool = True) -> Image:
    """Lazy labels with the image's place and size, and `LABEL_NAMES`."""
    pixels = image.data.shape[: len(image.scaled_axes)]
    border = int(max(pixels[-2:])) // _BORDERS_IN_A_SIDE
    source = _Marks(real_source(image.data), is_color(image), not_finite, negative, border)
    return image.derive(
        from_source(source),
        {"step": "marks", "not_finite": not_finite, "negative": negative},
        name=f"{image.name} marks",
        axes=image.scaled_axes,
        channels=(),
        value_unit=None,
        sensor=None,
        display=Display(labels=True, label_names=LABEL_NAMES),
    )


def _labels_of(
    values: NDArray[Any], not_finite: bool = True, negative: bool = True
) -> NDArray[np.uint8]:
    labels = np.zeros(values.shape, np.uint8)
    with np.errstate(invalid="ignore"):  # EXR files also hold signalling NaNs
        if negative:
            labels[(values < 0) & (values != -np.inf)] = NEGATIVE
        if not_finite:
            labels[values == -np.inf] = MINUS_INFINITY
            labels[values == np.inf] = PLUS_INFINITY
            labels[np.isnan(values)] = NAN
    return labels


@dataclass(frozen=True)
class _Marks(Step):
    has_channels: bool
    not_finite: bool
    negative: bool
    border: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape[:-1] if self.has_channels else self.source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return self.source.chunk_shape[: len(self.shape)]

    def read(self, region: Region) -> NDArray[Any]:
        from scipy.ndimage import maximum_filter

        window, back = with_halo(region, self.shape, self.border)
        channels = whole(self.source.shape)[len(window) :]
        values = self.source.read((*window, *channels))
        # numpy compares half floats slowly.
        values = values.astype(np.float32) if values.dtype == np.float16 else values
        labels = _labels_of(values, self.not_finite, self.negative)
        if self.has_channels:
            labels = np.maximum.reduce(list(np.moveaxis(labels, -1, 0)))
        if self.border and labels.any():
            side = 2 * self.border + 1
            is_near = maximum_filter(labels, (*[1] * (labels.ndim - 2), side, side)) > 0
            labels[is_near & (labels == 0)] = NEAR
        return np.ascontiguousarray(labels[back])
