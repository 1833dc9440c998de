"""Whether, and how, a layer fills the canvas."""

from typing import Any

import numpy as np


def is_whole_in_sight(viewer: Any, layer: Any) -> bool:
    """False once the user has zoomed in on it."""
    if viewer.dims.ndisplay != 2:
        return False
    size = np.abs(np.multiply(layer.level_shapes[0][: layer.ndim][-2:], layer.scale[-2:]))
    return bool((size * viewer.scene.camera.zoom <= viewer.canvas.size).all())


def fit_to(viewer: Any, layer: Any) -> None:
    # napari cannot fit to a layer with fewer axes than the viewer has.
    viewer.fit_to_view(layers=[layer] if layer.ndim == viewer.dims.ndim else None)
