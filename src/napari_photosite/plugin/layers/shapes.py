"""Between napari's Shapes layers and shapes in an image's pixels."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from numpy.typing import ArrayLike, NDArray
from qtpy.QtCore import QTimer

from napari_photosite.plugin.layers.origin import in_unit, recording_of
from napari_photosite.plugin.layers.placement import plane_matrix
from napari_photosite.processing.regions import Shape

_CLICK_PIXELS = 4
_DRAGGED_MODES = ("add_rectangle", "add_ellipse", "add_line")


def shapes_in_pixels(shapes_layer: Any, image_layer: Any) -> list[Shape]:
    """Every shape of the layer, in order, where it appears over the image.

    A shape drawn on one frame counts for all. It is named by the layer's "name" feature if
    there is one, else by its kind and number.
    """
    names = list(shapes_layer.features.get("name", ()))
    factors = [
        in_unit(1, str(ours), str(theirs)) or 1.0
        for ours, theirs in zip(shapes_layer.units[-2:], image_layer.units[-2:], strict=True)
    ]
    shapes = []
    for index, (kind, data) in enumerate(
        zip(shapes_layer.shape_type, shapes_layer.data, strict=False)
    ):
        world = np.array([shapes_layer.data_to_world(vertex)[-2:] for vertex in data]) * factors
        name = names[index] if index < len(names) else None
        name = name if isinstance(name, str) and name else f"{kind} {index + 1}"
        shapes.append(Shape(kind, world_to_pixels(world, image_layer), name))
    return shapes


def selected_or_newest(shapes_layer: Any, indices: Sequence[int]) -> int:
    """Which of these shapes the user means."""
    return ([index for index in indices if index in shapes_layer.selected_data] or indices)[-1]


def world_to_pixels(points: ArrayLike, image_layer: Any) -> NDArray[np.float64]:
    """Rows of y, x in the layer's world units, as its pixel coordinates."""
    matrix = plane_matrix(image_layer)
    to_pixels = np.linalg.inv(matrix[:, :2].T)
    return np.asarray((np.asarray(points) - matrix[:, 2]) @ to_pixels, np.float64)


def is_drawn_on_another(shapes_layer: Any, image_layer: Any) -> bool:
    """Whether a widget started these shapes for another recording. The user's own suit any."""
    ours = recording_of(image_layer)
    return bool(shapes_layer.metadata.get("recording", ours) != ours)


def add_shapes_layer(
    viewer: Any, image_layer: Any, name: str, *, mode: str = "add_rectangle", **options: Any
) -> Any:
    """Add an empty 2-D Shapes layer in the image's pixels, ready for drawing.

    It shows on every frame, and its units keep the scale bar's. `options` go to the layer.
    """
    height, width = image_layer.level_shapes[0][image_layer.ndim - 2 : image_layer.ndim]
    settings = {
        "scale": image_layer.scale[-2:],
        "translate": image_layer.translate[-2:],
        "units": image_layer.units[-2:],
        "axis_labels": image_layer.axis_labels[-2:],
        "edge_width": float(max(height, width)) / 160,
        "edge_color": "yellow",
        "face_color": "transparent",
        "opacity": 1.0,
        "metadata": {"recording": recording_of(image_layer)},
    }
    layer = viewer.add_layer(Shapes(ndim=2, name=name, **{**settings, **options}))
    ignore_bare_clicks(layer)
    layer.mode = mode
    return layer


def ignore_bare_clicks(shapes_layer: Any) -> None:
    """Take back the speck of a shape that napari adds for a click without a drag."""
    if _take_back_a_speck not in shapes_layer.mouse_drag_callbacks:
        shapes_layer.mouse_drag_callbacks.append(_take_back_a_speck)


def is_click(event: Any) -> Generator[None, None, bool]:
    """In a mouse callback, `yield from` this: whether the button came up where it went down."""
    start = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        if np.abs(event.pos - start).max() > _CLICK_PIXELS:
            return False
        yield
    return bool(np.abs(event.pos - start).max() <= _CLICK_PIXELS)


def _take_back_a_speck(layer: Any, event: Any) -> Iterator[None]:
    if layer.mode in _DRAGGED_MODES and (yield from is_click(event)):
        newest = layer.nshapes - 1
        # Once napari has finished the shape.
        QTimer.singleShot(0, lambda: layer.remove([newest] if newest < layer.nshapes else []))


def add_under_drawings(viewer: Any, layer: Any) -> Any:
    """Add a layer over every picture, but under the shapes and marks that lie on top of them."""
    pictures = [at for at, each in enumerate(viewer.layers) if isinstance(each, Image | Labels)]
    viewer.layers.insert(max(pictures, default=-1) + 1, layer)
    return layer
