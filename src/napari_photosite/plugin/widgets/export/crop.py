"""The control for cropping to a drawn rectangle."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Shapes

from napari_photosite.export.frame_range import Crop
from napari_photosite.plugin.layers.shapes import (
    add_shapes_layer,
    is_drawn_on_another,
    selected_or_newest,
    shapes_in_pixels,
)
from napari_photosite.plugin.layers.surface_view import surface_view
from napari_photosite.plugin.widgets.common.controls import layer_box, row
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget

_WHOLE = SimpleNamespace(name="Whole frame")
_MADE_FOR_CROPPING = "crop"


class CropControl:
    """Unlike a chooser of regions, it never picks a layer by itself: that would cut data off."""

    def __init__(self, host: LayerWidget, on_change: Callable[[], object]) -> None:
        self._host = host
        self.box = layer_box("crop", "", self._choices)
        self.box.tooltip = "The Shapes layer whose selected, or else newest, rectangle is the crop."
        self.draw_button = PushButton(text="Draw", tooltip="Drag a rectangle on the image.")
        self.row = row(self.box, self.draw_button, label="Crop")
        self.row.native.layout().setStretch(0, 1)
        self.box.changed.connect(on_change)
        self.draw_button.changed.connect(self._draw)

    @property
    def layers(self) -> list[Any]:
        """Those that only mark a crop, and so belong in no picture."""
        return [
            layer
            for layer in self._host.viewer.layers
            if layer is self.box.value or _is_ours(layer)
        ]

    def crop(self) -> Crop | None:
        layer, image = self.box.value, self._host.source.value
        if not isinstance(layer, Shapes):
            return None
        shapes = shapes_in_pixels(layer, image)
        boxes = [at for at, shape in enumerate(shapes) if shape.kind == "rectangle"]
        if not boxes:
            raise ValueError(f"Drag a rectangle on the image, or set Crop to {_WHOLE.name}.")
        chosen = selected_or_newest(layer, boxes)
        rows, columns = shapes[chosen].bounds(image.level_shapes[0][image.ndim - 2 : image.ndim])
        if rows.start == rows.stop or columns.start == columns.stop:
            raise ValueError(f"The rectangle lies outside {image.name}.")
        return rows, columns

    def _choices(self) -> list[Any]:
        image = self._host.source.value
        layers = [
            layer
            for layer in reversed(self._host.viewer.layers)
            if isinstance(layer, Shapes)
            and not (image is None or is_drawn_on_another(layer, image))
        ]
        return [_WHOLE, *layers]

    def _draw(self) -> None:
        with self._host.explaining():
            self._host.chosen_image()
            viewer = self._host.viewer
            surface_view(viewer).leave()
            for earlier in filter(_is_ours, self.box.choices):
                viewer.layers.remove(earlier)
            layer = add_shapes_layer(viewer, self._host.source.value, "crop")
            layer.metadata[_MADE_FOR_CROPPING] = True
            self.box.value = layer


def _is_ours(layer: Any) -> bool:
    return isinstance(layer, Shapes) and _MADE_FOR_CROPPING in layer.metadata
