"""The regions that traces are taken from, each in its own colour."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Shapes
from napari.utils.colormaps.standardize_color import transform_color

from napari_photosite.plugin.layers.shapes import (
    add_shapes_layer,
    ignore_bare_clicks,
    is_drawn_on_another,
    shapes_in_pixels,
)
from napari_photosite.plugin.widgets.common.controls import layer_box
from napari_photosite.plugin.widgets.common.plot import COLORS
from napari_photosite.processing.regions import Shape

GREY = "#9aa0a8"

_CHANGES = ("data", "edge_color", "features", "scale", "translate", "affine")


@dataclass(frozen=True, eq=False)
class Place:
    shape: Shape
    color: str

    @property
    def key(self) -> tuple[str, bytes]:
        return self.shape.kind, self.shape.vertices.tobytes()


class TraceRegions:
    """Areas and lines alike, of a Shapes layer drawn on the movie that `target()` gives."""

    def __init__(
        self, viewer: Any, target: Callable[[], Any], on_change: Callable[[], object]
    ) -> None:
        self._viewer, self._target, self._on_change = viewer, target, on_change
        self.box = layer_box("regions", "Regions", self._choices)
        self.box.tooltip = "The Shapes layer whose regions are plotted"
        self.draw_button = PushButton(text="Draw regions", tooltip="Start drawing rectangles")
        self.box.changed.connect(self._on_chosen)
        self.draw_button.changed.connect(self.draw)

    def list_again(self) -> None:
        self.box.reset_choices()
        self.box.visible = bool(self.box.choices)
        self._on_chosen()

    def draw(self) -> None:
        if (movie := self._target()) is None:
            return
        if self.box.value is None:
            layer = add_shapes_layer(self._viewer, movie, "ΔF/F regions", edge_color=COLORS[0])
            layer.events.data.connect(_color_new_shapes)
            self.box.value = layer
        layer = self._viewer.layers.selection.active = self.box.value
        ignore_bare_clicks(layer)
        layer.visible, layer.mode = True, "add_rectangle"

    def places(self) -> list[Place]:
        """In the colours of the outlines, if those tell the shapes apart and show on any theme."""
        if (layer := self.box.value) is None:
            return []
        shapes = shapes_in_pixels(layer, self._target())
        edges = [[round(255 * part) for part in edge[:3]] for edge in layer.edge_color]
        colors = [f"#{bytes(edge).hex()}" for edge in edges if max(edge) - min(edge) > 40]
        if len(set(colors)) != len(shapes):
            colors = [COLORS[index % len(COLORS)] for index in range(len(shapes))]
        return [Place(shape, color) for shape, color in zip(shapes, colors, strict=True)]

    def _choices(self) -> list[Any]:
        """Those drawn for this recording, or for none in particular."""
        movie = self._target()
        return [
            layer
            for layer in reversed(self._viewer.layers)
            if movie is not None
            and isinstance(layer, Shapes)
            and not is_drawn_on_another(layer, movie)
        ]

    def _on_chosen(self) -> None:
        if (layer := self.box.value) is not None:
            for event in _CHANGES:
                getattr(layer.events, event).connect(self._relay)
        self._relay()

    def _relay(self) -> None:
        self._on_change()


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
