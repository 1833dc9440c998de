"""Where a layer's pixels lie, through all of its transforms."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image

_AXIS_BY_AXIS = ("scale", "translate", "units", "axis_labels")


def plane_matrix(layer: Any) -> NDArray[np.float64]:
    """2 × 3: times (y, x, 1) in the layer's pixels, it gives y and x in its own units."""
    leading = [0.0] * (layer.ndim - 2)
    origin, down, right = (
        np.array(layer.data_to_world([*leading, *corner])[-2:], np.float64)
        for corner in ((0, 0), (1, 0), (0, 1))
    )
    return np.column_stack([down - origin, right - origin, origin])


def as_placed(layer: Any, image: Image) -> Image:
    """The layer's image with its true pixel size: an affine can scale a layer too."""
    pitch = np.copysign(np.hypot(*plane_matrix(layer)[:, :2]), image.scale[-2:])
    if np.allclose(pitch, image.scale[-2:], rtol=1e-9, atol=0):
        return image
    return replace(image, scale=(*image.scale[:-2], *pitch.tolist()))


def lay_on(layer: Any, source: Any) -> None:
    """Put the pixels of a flat layer where those of the source's frames are."""
    for key in _AXIS_BY_AXIS:
        setattr(layer, key, getattr(source, key)[-2:])
    plain = np.eye(3)
    plain[:2] = np.column_stack([np.diag(source.scale[-2:]), source.translate[-2:]])
    # Whatever the source's rotation, shear and affine add to that.
    rest = np.vstack([plane_matrix(source), (0, 0, 1)]) @ np.linalg.inv(plain)
    rest = np.eye(3) if np.allclose(rest, np.eye(3)) else rest
    if not np.array_equal(rest, layer.affine.affine_matrix):
        layer.affine = rest
