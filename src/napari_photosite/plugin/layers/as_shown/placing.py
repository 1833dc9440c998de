"""Where and when a layer lies, seen from the layer that is being exported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.plugin.layers.origin import in_unit
from napari_photosite.plugin.layers.placement import plane_matrix
from napari_photosite.plugin.layers.slider import index_at


@dataclass(frozen=True, eq=False)
class Place:
    """A layer's place. It holds no layer, so a worker may use it.

    Attributes:
        matrix: 2 × 3, from the layer's (y, x, 1) to the picture's world.
        plane: The layer's index along each axis before y and x, as the sliders stand.
        pace: If the layer's first axis runs with the movie: its position at the movie's frame 0,
            and its step for each frame.
    """

    matrix: NDArray[np.float64]
    plane: tuple[int, ...]
    pace: tuple[float, float] | None

    @property
    def pitch(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.matrix[:, :2]))))

    def to_world(self, points: NDArray[Any]) -> NDArray[np.float64]:
        return np.asarray(points[..., -2:] @ self.matrix[:, :2].T + self.matrix[:, 2], np.float64)

    def plane_at(self, frame: int) -> tuple[float, ...]:
        if self.pace is None:
            return self.plane
        return (self.pace[0] + frame * self.pace[1], *self.plane[1:])


def length_unit(main: Any) -> str:
    """The unit of the picture's world: µm for any length."""
    unit = str(main.units[-1])
    return "um" if in_unit(1, unit, "um") else unit


def place_of(viewer: Any, layer: Any, main: Any, *, is_movie: bool) -> Place:
    # Where units cannot be converted, napari lays the bare numbers over each other.
    unit = length_unit(main)
    bare = in_unit(1, str(main.units[-1]), unit) or 1.0
    factors = [in_unit(1, str(theirs), unit) or bare for theirs in layer.units[-2:]]
    matrix = _turn(viewer) @ np.diag(factors) @ plane_matrix(layer)

    pace = None
    if is_movie and layer.ndim == main.ndim:
        factor = in_unit(1, str(main.units[0]), str(layer.units[0])) or 1.0
        start, step = main.translate[0] * factor - layer.translate[0], main.scale[0] * factor
        pace = float(start / layer.scale[0]), float(step / layer.scale[0])
    return Place(matrix, index_at(viewer, layer, viewer.dims.point)[:-2], pace)


def _turn(viewer: Any) -> NDArray[np.float64]:
    """napari can swap the two axes on the canvas, and flip either."""
    vertical, horizontal = (str(way) for way in viewer.scene.camera.orientation2d)
    flips = np.diag([1.0 if vertical == "down" else -1.0, 1.0 if horizontal == "right" else -1.0])
    last = viewer.dims.ndim - 1
    return flips[:, ::-1] if tuple(viewer.dims.displayed) == (last, last - 1) else flips
