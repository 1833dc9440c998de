"""Between the viewer's coordinates and a layer's indices.

napari shows layers in the smallest of their units, yet a layer's transforms work in its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_photosite.plugin.layers.origin import in_unit


def index_at(viewer: Any, layer: Any, position: Sequence[float]) -> tuple[int, ...]:
    """The layer's index nearest to a position in the viewer. It may be out of range."""
    return tuple(map(round, position_in(viewer, layer, position)))


def position_in(viewer: Any, layer: Any, position: Sequence[float]) -> tuple[float, ...]:
    """A position in the viewer, in the layer's indices and their fractions."""
    world = np.asarray(position[-layer.ndim :]) / _viewer_units(viewer, layer)
    return tuple(float(value) for value in layer.world_to_data(world))


def plane_index(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The index of the frame that the sliders stand on, or of the nearest. A still has none."""
    if layer.ndim == 2:
        return ()
    index = index_at(viewer, layer, viewer.dims.point)[:-2]
    return tuple(
        min(max(at, 0), int(n) - 1) for at, n in zip(index, layer.level_shapes[0], strict=False)
    )


def go_to_frame(viewer: Any, layer: Any, frame: int) -> None:
    """Move the slider of the layer's first axis."""
    world = layer.data_to_world([frame, *[0] * (layer.ndim - 1)])[0]
    viewer.dims.set_point(viewer.dims.ndim - layer.ndim, world * _viewer_units(viewer, layer)[0])


def has_frame_here(viewer: Any, layer: Any) -> bool:
    """Whether the slider stands within the layer's first axis."""
    return bool(0 <= index_at(viewer, layer, viewer.dims.point)[0] < layer.level_shapes[0][0])


def _viewer_units(viewer: Any, layer: Any) -> list[float]:
    """How many of the viewer's units make one of the layer's, along each of its axes."""
    shown = (viewer.dims.units or layer.units)[-layer.ndim :]
    return [
        1.0 if ours == theirs else in_unit(1, str(ours), str(theirs)) or 1.0
        for ours, theirs in zip(layer.units, shown, strict=True)
    ]
