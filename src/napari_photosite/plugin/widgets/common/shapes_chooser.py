"""Choosing, or starting, the Shapes layer that holds the regions or the line."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, PushButton
from napari.layers import Shapes

from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.layers.shapes import (
    add_shapes_layer,
    ignore_bare_clicks,
    is_drawn_on_another,
    selected_or_newest,
    shapes_in_pixels,
)
from napari_photosite.plugin.layers.surface_view import surface_view
from napari_photosite.plugin.widgets.common.controls import layer_box
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.workarounds.proxy import unwrap
from napari_photosite.processing.regions import Shape

CHANGES = ("data", "scale", "translate", "rotate", "affine", "units")
"""The events after which a layer holds something else, or lies elsewhere."""


class ShapesChooser(Container):
    """A Shapes layer's lines, or else its areas, so that one layer can hold both."""

    def __init__(self, viewer: Any, label: str, layer_name: str, *, lines: bool) -> None:
        self._viewer, self._layer_name, self._lines = unwrap(viewer), layer_name, lines
        what = "line" if lines else "regions"
        self.box = layer_box("box", label, self._choices)
        self.box.native.setMinimumContentsLength(8)
        self.box.tooltip = f"The Shapes layer that holds the {what}."
        self.draw_button = PushButton(
            name="draw_button", text="Draw", tooltip=f"Drag on the image to draw the {what}."
        )
        super().__init__(
            widgets=[self.box, self.draw_button], layout="horizontal", labels=False, label=label
        )
        self.margins = (0, 0, 0, 0)

    def attach(self, host: LayerWidget, on_change: Callable[[], object]) -> None:
        """`on_change` is called whenever the shapes may have changed."""
        self._host, self._on_change = host, on_change
        self.box.changed.connect(self._on_chosen)
        self.draw_button.changed.connect(self._draw)
        self._on_chosen()

    def shapes(self, image: Any) -> list[Shape]:
        """In the pixels of an image layer. Of lines, only the selected one or else the newest."""
        return self._shapes_in(self.box.value, image)

    def return_to(self, image: Any) -> None:
        """Let go of shapes drawn on another recording, if this one has its own."""
        ours, chosen = recording_of(image), self.box.value
        if chosen is not None and is_drawn_on_another(chosen, image):
            own = (layer for layer in self.box.choices if recording_of(layer) == ours)
            self.box.value = next((each for each in own if self._shapes_in(each, image)), chosen)

    def _shapes_in(self, layer: Any, image: Any) -> list[Shape]:
        if layer is None or image is None:
            return []
        shapes = shapes_in_pixels(layer, image)
        ours = [index for index, shape in enumerate(shapes) if shape.is_line == self._lines]
        if self._lines and ours:
            ours = [selected_or_newest(layer, ours)]
        return [shapes[index] for index in ours]

    def lift_above(self, cover: Any) -> None:
        """Keep the shapes in sight when a layer is added over them."""
        layers, layer = self._viewer.layers, self.box.value
        if layer is not None and layers.index(layer) < layers.index(cover):
            layers.move(layers.index(layer), layers.index(cover) + 1)

    def _choices(self) -> list[Any]:
        return [layer for layer in reversed(self._viewer.layers) if isinstance(layer, Shapes)]

    def _on_chosen(self) -> None:
        if (layer := self.box.value) is not None:
            # `data` comes when a drag ends. A profile is quick enough to follow the drag itself.
            for event in (*CHANGES, *(("set_data", "highlight") if self._lines else ())):
                getattr(layer.events, event).connect(self._check)
        self._check()

    def _check(self) -> None:
        if self._host.feedback.is_gone:
            return
        with self._host.explaining():
            self._on_change()

    def _draw(self) -> None:
        with self._host.explaining():
            self._host.chosen_image()
            viewer, layer = self._viewer, self.box.value
            surface_view(viewer).leave()
            image = self._host.source.value
            is_reusable = (
                layer is not None
                and not is_drawn_on_another(layer, image)
                and (self.shapes(image) or layer.name.startswith(self._layer_name))
            )
            if not is_reusable:
                color = "white" if self._lines else "magenta"
                layer = add_shapes_layer(viewer, image, self._layer_name, edge_color=color)
                self.box.value = layer
            ignore_bare_clicks(layer)
            self.lift_above(viewer.layers[-1])
            viewer.layers.selection.active = layer
            layer.visible, layer.mode = True, "add_line" if self._lines else "add_rectangle"
