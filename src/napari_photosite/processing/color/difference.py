"""One image minus another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Region, Source, from_source
from napari_photosite.model import Display, Image
from napari_photosite.processing.color.steps import is_color
from napari_photosite.processing.step import Step, float_for, real_source


def difference(image: Image, other: Image, other_name: str) -> Image:
    """`image` − `other`, pixel by pixel. A still `other` is taken from each frame of a movie.

    Equal values give 0, also where both are infinite. NaN in either gives NaN.
    """
    if is_color(image) != is_color(other):
        raise ValueError("One layer is in colour and the other is not. Choose one channel first.")
    shape, theirs = image.data.shape, other.data.shape
    if shape[max(len(shape) - len(theirs), 0) :] != theirs:
        sizes = " and ".join(" × ".join(map(str, each)) for each in (shape, theirs))
        raise ValueError(f"The layers differ in size: {sizes}.")
    if image.value_unit and other.value_unit and image.value_unit != other.value_unit:
        raise ValueError(f"The layers differ in unit: {image.value_unit} and {other.value_unit}.")
    return image.derive(
        from_source(_Difference(real_source(image.data), real_source(other.data))),
        {"step": "difference", "minus": other_name},
        name=f"{image.name} − {other_name}",
        sensor=None,
        display=Display(),
    )


def lie_alike(image: Image, other: Image) -> bool:
    """Whether pixels with the same index cover the same place and time in the viewer."""
    shared = slice(-len(other.scale), None)
    if image.units[shared] != other.units:
        return False
    return bool(
        np.allclose([image.scale[shared], image.translate[shared]], [other.scale, other.translate])
    )


@dataclass(frozen=True)
class _Difference(Step):
    other: Source

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.source, self.other

    @property
    def dtype(self) -> np.dtype[Any]:
        return float_for(self.source.dtype, self.other.dtype)

    def read(self, region: Region) -> NDArray[Any]:
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.asarray(self.source.read(region), self.dtype)
            theirs = np.asarray(self.other.read(region[-len(self.other.shape) :]), self.dtype)
            is_equal = values == theirs
            values -= theirs
        values[is_equal] = 0
        return values
