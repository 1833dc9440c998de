"""Marking something grey on the picture, for the White balance widget."""

from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakSet

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Shapes

from napari_photosite.model import Image
from napari_photosite.plugin.layers.clock import current_frame
from napari_photosite.plugin.layers.shapes import (
    add_shapes_layer,
    is_click,
    is_drawn_on_another,
    shapes_in_pixels,
)
from napari_photosite.plugin.layers.slider import position_in
from napari_photosite.plugin.widgets.common.controls import layer_box, one_shot_timer
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.processing.regions import Shape

_LAYER_NAME = "grey patch"
_DRAWING = "add_rectangle"
# A click marks a square of this share of the picture's longer side, and of at least so many pixels.
_CLICK_SHARE, _CLICK_SIDE = 0.01, 8


class GreyPatch:
    """In the layer that the button adds, each new patch replaces the last. In others, all count."""

    def __init__(self, host: LayerWidget, on_drawn: Callable[[], object]) -> None:
        self._host, self._on_drawn = host, on_drawn
        self.box = layer_box("region", "Shapes", self._choices)
        self.box.tooltip = "Its shapes mark what is grey or white in the scene."
        self.button = PushButton(
            name="draw_button",
            text="Pick a grey patch",
            gui_only=True,
            tooltip="Then drag over, or click on, something grey in the picture.",
        )
        self.frame: int | None = None
        self._watched: WeakSet[Any] = WeakSet()
        self._clicked: Any = None
        # napari finishes a shape in several steps, so wait until it has.
        self._settling = one_shot_timer(host.native, self._settle)

    def start(self) -> None:
        """Get the canvas ready for a drag."""
        viewer, source = self._host.viewer, self._host.source.value
        own = (each for each in self._choices() if _is_ours(each))
        shapes = next((each for each in own if not is_drawn_on_another(each, source)), None)
        if shapes is None:
            shapes = add_shapes_layer(viewer, source, _LAYER_NAME)
            shapes.metadata[_LAYER_NAME] = True
        viewer.layers.move(viewer.layers.index(shapes), len(viewer.layers))
        viewer.layers.selection.active = self.box.value = shapes
        shapes.visible, shapes.mode = True, _DRAWING
        self._watch(shapes)

    def finish(self, result: Any) -> None:
        """After a pick, the next drag pans the picture again."""
        shapes = self.box.value
        if shapes is not None and _is_ours(shapes) and shapes.mode == _DRAWING:
            shapes.mode, shapes.selected_data = "pan_zoom", set()
            self._host.viewer.layers.selection.active = result

    def regions(self, image: Image) -> list[Shape]:
        """In the chosen layer's pixels. `frame` is then the frame to measure them on."""
        shapes, source = self.box.value, self._host.source.value
        if shapes is not None:
            self._watch(shapes)
        if shapes is None or not shapes.nshapes:
            raise ValueError("Click “Pick a grey patch”, and mark something grey in the picture.")
        if self.frame is None:
            self.frame = current_frame(self._host.viewer, source, image)
        return shapes_in_pixels(shapes, source)

    def forget_frame(self) -> None:
        """Only drawing and Apply move the measurement to the frame shown; other controls do not."""
        self.frame = None

    def _choices(self) -> list[Any]:
        return [each for each in reversed(self._host.viewer.layers) if isinstance(each, Shapes)]

    def _watch(self, shapes: Any) -> None:
        if shapes not in self._watched:
            self._watched.add(shapes)
            shapes.events.data.connect(self._on_data)
            if _is_ours(shapes):
                shapes.mouse_drag_callbacks.append(self._on_mouse)

    def _on_data(self, event: Any) -> None:
        is_done = event.action in ("added", "changed", "removed")
        if is_done and not self._host.feedback.is_gone and event.source is self.box.value:
            self._settling.start(0)

    def _on_mouse(self, shapes: Any, event: Any) -> Iterator[None]:
        is_ready = shapes.mode == _DRAWING and not self._host.feedback.is_gone
        if is_ready and (yield from is_click(event)):
            self._clicked = np.array(position_in(self._host.viewer, shapes, event.position))
            self._settling.start(0)

    def _settle(self) -> None:
        shapes, source = self.box.value, self._host.source.value
        clicked, self._clicked = self._clicked, None
        if self._host.feedback.is_gone or shapes is None or source is None:
            return
        if clicked is not None:
            size = source.level_shapes[0][source.ndim - 2 : source.ndim]
            half = max(max(size) * _CLICK_SHARE, _CLICK_SIDE) / 2
            shapes.add_rectangles([[clicked - half, clicked + half]])
        if _is_ours(shapes) and shapes.nshapes > 1:
            shapes.remove(list(range(shapes.nshapes - 1)))
        self._settling.stop()
        self.forget_frame()
        self._on_drawn()


def _is_ours(shapes: Any) -> bool:
    return _LAYER_NAME in shapes.metadata
