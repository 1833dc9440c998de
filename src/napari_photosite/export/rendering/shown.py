"""What goes into a movie or a figure: images with their looks, and lines drawn over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image, Limits

Color = tuple[float, float, float, float]
ColorFunction = Callable[[NDArray[Any]], NDArray[Any]]

BLENDINGS = ("translucent", "opaque", "additive", "minimum", "multiplicative")


@dataclass(frozen=True, eq=False)
class Shown:
    """An image with the settings of a napari layer. What is left out comes from its `display`.

    Attributes:
        image: A movie or a still, with one value or one colour for each pixel.
        limits: The values at the two ends of the colormap.
        gamma: As in napari: below 1 brightens.
        colormap: A name, rows of RGB or RGBA from 0 to 1, or a function such as a napari
            colormap's `map`. The function gets fractions from 0 to 1 and NaN, or else label ids.
        opacity: From 0 to 1.
        blending: "translucent", "opaque", "additive", "minimum" or "multiplicative".
        smooth: Interpolate between pixels when enlarging, rather than show them as squares.
        outline: For labels, draw only outlines that are this many pixels wide.
        placement: A 2 × 3 matrix from a pixel's (y, x, 1) to its place, for an image that is
            turned or flipped. It replaces the image's scale and translate.
    """

    image: Image
    limits: Limits | None = None
    gamma: float | None = None
    colormap: str | NDArray[Any] | ColorFunction | None = None
    opacity: float = 1.0
    blending: str = "translucent"
    smooth: bool = False
    outline: int = 0
    placement: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        name = self.image.name
        if self.image.scaled_axes[:-2] not in ((), ("t",)):
            raise ValueError(
                f"{name!r} has the axes {', '.join(self.image.axes)}. Choose one plane of it: "
                "only a still or a movie can be rendered."
            )
        if self.image.data.dtype.kind not in "buif" or 0 in self.image.data.shape:
            raise ValueError(f"{name!r} has no real numbers to show.")
        if self.blending not in BLENDINGS:
            raise ValueError(f"The blending is one of {', '.join(BLENDINGS)}: {self.blending!r}.")
        if not 0 <= self.opacity <= 1:
            raise ValueError(f"The opacity must be from 0 to 1, not {self.opacity}.")
        if self.gamma is not None and not 0 < self.gamma < np.inf:
            raise ValueError(f"Gamma must be above 0, not {self.gamma}.")
        if self.limits is not None and not -np.inf < self.limits[0] < self.limits[1] < np.inf:
            raise ValueError(f"The limits must be two increasing numbers, not {self.limits}.")

    @property
    def frame_shape(self) -> tuple[int, int]:
        height, width = self.image.data.shape[: len(self.image.scale)][-2:]
        return int(height), int(width)

    @property
    def to_world(self) -> NDArray[np.float64]:
        """3 × 3, from the (y, x, 1) of a pixel's centre."""
        placement = self.placement
        if placement is None:
            placement = np.column_stack([np.diag(self.image.scale[-2:]), self.image.translate[-2:]])
        matrix = np.vstack([placement, (0.0, 0.0, 1.0)])
        if not np.isfinite(matrix).all() or not np.linalg.det(matrix):
            raise ValueError(f"{self.image.name!r} has no usable pixel size.")
        return matrix


@dataclass(frozen=True, eq=False)
class Stroke:
    """A line through `points`, which are rows of y, x in the unit of the image's scale.

    Attributes:
        width: In the same unit. With `on_screen`, in pixels of a canvas of ordinary size.
        fill: The colour inside. With one, the line is closed.
    """

    points: NDArray[np.float64]
    color: Color
    width: float
    fill: Color | None = None
    on_screen: bool = False


@dataclass(frozen=True, eq=False)
class Drawing:
    """`strokes(frame)` gives those on a frame of the main image: the same list while they last."""

    strokes: Callable[[int], Sequence[Stroke]]
    opacity: float = 1.0


Layer = Image | Shown | Drawing


def as_shown(layer: Image | Shown) -> Shown:
    return layer if isinstance(layer, Shown) else Shown(layer)


def is_movie(image: Image) -> bool:
    return image.scaled_axes[:-2] == ("t",)
