"""Whether, and how, a layer fills the canvas."""

from typing import Any

import numpy as np


def is_whole_in_sight(viewer: Any, layer: Any, *, slack: float = 0) -> bool:
    """False once the user has zoomed in on it, by more than the share `slack`."""
    if viewer.dims.ndisplay != 2:
        return False
    size = np.abs(np.multiply(layer.level_shapes[0][: layer.ndim][-2:], layer.scale[-2:]))
    return bool((size * viewer.scene.camera.zoom / (1 + slack) <= viewer.canvas.size).all())


def fit_to(viewer: Any, layer: Any) -> None:
    # napari cannot fit to a layer with fewer axes than the viewer has. And it makes a layer list
    # of those it is given: one that equals the viewer's would get the layer's events in its place.
    is_one_of_many = len(viewer.layers) > 1 and layer.ndim == viewer.dims.ndim
    is_in_shown_units = layer.units[-2:] == tuple(viewer.dims.units or layer.units)[-2:]
    viewer.fit_to_view(layers=[layer] if is_one_of_many and is_in_shown_units else None)
