"""An image's axes as OME has them: at most t, c, z, y and x, in that order."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.ome.conventions import AXIS_ORDER, ome_names
from napari_photosite.lazy import Region, Source, as_source, blocks, read_in_blocks
from napari_photosite.model import Image

BLOCK_BYTES = 16 * 2**20

_UNITS = {"t": "ms", "z": "um", "y": "um", "x": "um"}

# What TIFF readers take in place of the types that they do not know.
WIDER_TYPES = {"bool": "uint8", "float16": "float32"}


@dataclass(frozen=True)
class Axis:
    """An OME axis, made from the image's axis number `index`. `unit` is "ms", "um" or None."""

    name: str
    index: int
    length: int
    step: float
    start: float
    unit: str | None


def ome_axes(image: Image) -> tuple[Axis, ...]:
    """Raises ValueError for an image that OME cannot describe."""
    shape = as_source(image.data).shape
    if 0 in shape:
        raise ValueError(f"the image {image.name!r} is empty")
    if image.data.dtype.kind not in "biufc" or image.data.dtype.char in "gG":
        raise ValueError(f"values of type {image.data.dtype} cannot be exported")
    if not 2 <= len(shape) <= len(AXIS_ORDER):
        raise ValueError(f"OME images have 2 to 5 axes, and {image.name!r} has {len(shape)}")

    placements = zip(image.scale, image.translate, image.units, strict=True)
    axes = []
    for index, name in enumerate(ome_names(image.axes, image.units)):
        step, start, unit = (1, 0, "pixel") if image.axes[index] == "c" else next(placements)
        if not (math.isfinite(step) and math.isfinite(start)):
            raise ValueError(f"the scale or position of {image.name!r} is not a finite number")
        if unit not in ("pixel", _UNITS.get(name)):
            warnings.warn(
                f"{image.name}: {unit} is no unit for OME's {name} axis, which is left without one",
                stacklevel=3,
            )
        known = unit if unit == _UNITS.get(name) else None
        axes.append(Axis(name, index, shape[index], float(step), float(start), known))
    return tuple(sorted(axes, key=lambda axis: AXIS_ORDER.index(axis.name)))


def is_color(image: Image) -> bool:
    """RGB or RGBA, by the rule that the viewer follows."""
    count = image.data.shape[-1]
    return image.axes[-1] == "c" and (count == 3 or (count == 4 and not image.channels))


@dataclass(frozen=True)
class Arranged(Source):
    """A source with its axes in the order in which they are stored."""

    source: Source
    order: tuple[int, ...]

    @classmethod
    def of(cls, data: Any, axes: tuple[Axis, ...]) -> "Arranged":
        return cls(as_source(data), tuple(axis.index for axis in axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[index] for index in self.order)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    @property
    def inputs(self) -> tuple[Source]:
        return (self.source,)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return tuple(self.source.chunk_shape[index] for index in self.order)

    def read(self, region: Region) -> NDArray[Any]:
        original = tuple(region[self.order.index(index)] for index in range(len(region)))
        return read_in_blocks(self.source, original).transpose(self.order)

    @property
    def block_bytes(self) -> int:
        """How much to read at once: no less than a chunk, or it would be computed many times."""
        return max(BLOCK_BYTES, math.prod(self.chunk_shape) * self.dtype.itemsize)


def regions(region: Region, block_shape: tuple[int, ...]) -> list[Region]:
    """`region` cut into blocks, in storage order."""
    return [
        tuple(axis[cut] for axis, cut in zip(region, cuts, strict=True))
        for cuts in blocks(region, block_shape)
    ]


def size_of(region: Region) -> int:
    return math.prod(map(len, region))
