"""The part of the world that is rendered, and at how many pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.export.frame_range import Crop, crop_ranges
from napari_photosite.export.rendering.shown import Shown

_BLOCK = 16  # video is coded in whole squares of this side


@dataclass(frozen=True)
class Room:
    """The most that a picture may measure, in pixels.

    One whose longer side is under `least` is enlarged. A viewer would blur it, and its text too.
    """

    least: int
    height: int
    width: int
    area: float = math.inf

    def share_for(self, height: float, width: float) -> float:
        """The factor by which such a picture would just fit."""
        area = math.prod(math.ceil(side / _BLOCK) * _BLOCK for side in (height, width))
        return min(self.height / height, self.width / width, math.sqrt(self.area / area))


@dataclass(frozen=True, eq=False)
class View:
    """A box of the world, from `corner` (y, x) and `extent` wide, as `shape` square pixels."""

    corner: NDArray[np.float64]
    extent: NDArray[np.float64]
    shape: tuple[int, int]

    @property
    def size(self) -> tuple[int, int]:
        """Width first, as Pillow has it."""
        return self.shape[1], self.shape[0]

    @property
    def pitch(self) -> NDArray[np.float64]:
        return self.extent / self.shape

    @property
    def to_world(self) -> NDArray[np.float64]:
        """3 × 3, from (y, x, 1) counted from the picture's outer corner."""
        return np.vstack([np.column_stack([np.diag(self.pitch), self.corner]), (0, 0, 1)])

    def shrunk(self, factor: float) -> "View":
        height, width = (max(math.floor(side * factor), 1) for side in self.shape)
        return View(self.corner, self.extent, (height, width))


def view_of(
    main: Shown, others: Sequence[Shown], crop: Crop | None, zoom: float | None, room: Room
) -> View:
    """The main image's field, with a pixel for each of the finest image's, or `zoom` of them."""
    rows, columns = crop_ranges(main.image, crop)
    corners = box_corners((rows.start, columns.start), (rows.stop, columns.stop), main.to_world)
    centre_to_edge = main.to_world[:2, :2] @ (0.5, 0.5)
    corner, extent = corners.min(0) - centre_to_edge, np.ptp(corners, axis=0)
    finest = min(np.linalg.norm(each.to_world[:2, :2], axis=0).min() for each in (main, *others))
    sides = (extent / finest).round(6)
    if zoom is None:
        zoom = math.ceil(room.least / sides.max())
        zoom += zoom % 2 if zoom > 1 else 0  # video stores one colour for 2 × 2 pixels
    elif not 0 < zoom < math.inf:
        raise ValueError(f"The zoom must be above 0, not {zoom}.")
    zoom *= min(room.share_for(*sides * zoom), 1)
    height, width = (max(round(side * zoom), 1) for side in sides)
    return View(corner, extent, (height, width))


def box_corners(
    start: Sequence[float], stop: Sequence[float], matrix: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The four corners of a box, as rows of y, x, after a 3 × 3 matrix."""
    corners = [(y, x, 1) for y in (start[0], stop[0]) for x in (start[1], stop[1])]
    return np.asarray(np.array(corners) @ matrix[:2].T, np.float64)
