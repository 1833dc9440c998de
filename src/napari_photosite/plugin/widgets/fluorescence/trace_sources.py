"""The places that traces are taken from: a clicked pixel, and the shapes of a layer."""

import weakref
from dataclasses import dataclass
from typing import Any

from napari.layers import Points
from napari.utils.colormaps.standardize_color import transform_color

from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.layers.shapes import add_shapes_layer, shapes_in_pixels
from napari_photosite.plugin.widgets.common.plot import COLORS
from napari_photosite.processing.regions import Shape

GREY = "#9aa0a8"


@dataclass(frozen=True, eq=False)
class Place:
    shape: Shape
    color: str

    @property
    def key(self) -> tuple[str, bytes]:
        return self.shape.kind, self.shape.vertices.tobytes()


def pixel_place(pixel: tuple[int, int]) -> Place:
    return Place(Shape("path", [pixel], f"pixel y {pixel[0]}, x {pixel[1]}"), GREY)


def region_places(shapes_layer: Any, image_layer: Any) -> list[Place]:
    """In the colours of the outlines, if those tell the shapes apart and show on any theme."""
    shapes = shapes_in_pixels(shapes_layer, image_layer)
    edges = [[round(255 * part) for part in edge[:3]] for edge in shapes_layer.edge_color]
    colors = [f"#{bytes(edge).hex()}" for edge in edges if max(edge) - min(edge) > 40]
    if len(set(colors)) != len(shapes):
        colors = [COLORS[index % len(COLORS)] for index in range(len(shapes))]
    return [Place(shape, color) for shape, color in zip(shapes, colors, strict=True)]


def add_regions_layer(viewer: Any, image_layer: Any) -> Any:
    layer = add_shapes_layer(viewer, image_layer, "ΔF/F regions", edge_color=COLORS[0])
    layer.events.data.connect(_color_new_shapes)
    return layer


def _color_new_shapes(event: Any) -> None:
    if event.action != "added":
        return
    layer, palette = event.source, transform_color(COLORS)
    edges = layer.edge_color.copy()
    for index, edge in enumerate(edges):
        unused = [c for c in palette if not (abs(edges[:index] - c).max(axis=1) < 0.01).any()]
        if unused and (edges[:index] == edge).all(axis=1).any():
            edges[index] = unused[0]
    layer.edge_color = edges


class PixelMarker:
    """A cross on the clicked pixel, in a layer of its own."""

    def __init__(self) -> None:
        self._layer: Any = lambda: None

    def show(self, viewer: Any, image_layer: Any, pixel: tuple[int, int]) -> None:
        layer = self._layer()
        if layer is None or layer not in viewer.layers:
            layer = Points(
                [pixel],
                name="ΔF/F pixel",
                symbol="cross",
                size=max(max(image_layer.data.shape[-2:]) / 40, 1),
                face_color="white",
                border_color="black",
                units=image_layer.units[-2:],
                axis_labels=image_layer.axis_labels[-2:],
            )
            self._layer, selected = weakref.ref(layer), set(viewer.layers.selection)
            _lay_on(layer, image_layer)
            viewer.add_layer(layer)
            viewer.layers.selection = selected
        _lay_on(layer, image_layer)
        layer.data, layer.editable = [pixel], False

    def hide(self, viewer: Any) -> None:
        if (layer := self._layer()) is not None and layer in viewer.layers:
            layer.data = []


def _lay_on(layer: Any, image_layer: Any) -> None:
    for key in ("scale", "translate", "units"):
        setattr(layer, key, getattr(image_layer, key)[-2:])
    layer.metadata["recording"] = recording_of(image_layer)
