"""Clicking a pixel of the image, and the cross that marks it."""

import weakref
from collections.abc import Callable, Iterator
from typing import Any

from napari.layers import Points

from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.layers.placement import lay_on
from napari_photosite.plugin.layers.shapes import is_click
from napari_photosite.plugin.layers.slider import index_at
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget

# A bare click means nothing in the drawing modes, so it may as well pick.
_PICKING_MODES = ("pan_zoom", "add_rectangle", "add_ellipse")


class PixelPicker:
    """`target()` is the layer to pick from, or None while clicks should do nothing."""

    def __init__(
        self,
        host: LayerWidget,
        name: str,
        target: Callable[[], Any],
        on_picked: Callable[[], object],
    ) -> None:
        self.pixel: tuple[int, int] | None = None
        self._viewer, self._name = host.viewer, name
        self._target, self._on_picked = target, on_picked
        self._marker: Callable[[], Any] = lambda: None
        host.viewer.mouse_drag_callbacks.append(self._on_press)
        host.on_close(self._close)

    def pick(self, pixel: tuple[int, int]) -> None:
        """Choose the pixel at (y, x), if the layer has it."""
        layer = self._target()
        size = (0, 0) if layer is None else layer.level_shapes[0][layer.ndim - 2 : layer.ndim]
        if all(0 <= at < length for at, length in zip(pixel, size, strict=True)):
            self.pixel = pixel
            self._mark(layer, max(size))
            self._on_picked()

    def clear(self) -> None:
        self.pixel = None
        if (marker := self._marker()) is not None and marker in self._viewer.layers:
            marker.data = []

    def _close(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._on_press)
        if (marker := self._marker()) is not None and marker in self._viewer.layers:
            self._viewer.layers.remove(marker)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        if event.button != 1 or not (active is None or active.mode in _PICKING_MODES):
            return
        is_flat = set(viewer.dims.displayed) == {viewer.dims.ndim - 2, viewer.dims.ndim - 1}
        if (yield from is_click(event)) and is_flat and (layer := self._target()) is not None:
            *_, y, x = index_at(viewer, layer, event.position)
            self.pick((y, x))

    def _mark(self, image_layer: Any, extent: int) -> None:
        layers, marker = self._viewer.layers, self._marker()
        if marker is None or marker not in layers:
            marker = Points(
                [self.pixel],
                name=self._name,
                symbol="cross",
                size=max(float(extent) / 30, 1),
                face_color="white",
                border_color="black",
                units=image_layer.units[-2:],
                axis_labels=image_layer.axis_labels[-2:],
            )
            self._marker, active = weakref.ref(marker), layers.selection.active
            selected, mode = set(layers.selection), active and active.mode
            _attach(marker, image_layer)
            layers.append(marker)
            layers.selection = selected
            if active is not None:
                active.mode = mode
        _attach(marker, image_layer)
        marker.data, marker.editable = [self.pixel], False


def _attach(layer: Any, image_layer: Any) -> None:
    lay_on(layer, image_layer)
    layer.metadata["recording"] = recording_of(image_layer)
