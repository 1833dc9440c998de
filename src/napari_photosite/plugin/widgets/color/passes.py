"""Stepping through the passes of a render, with one in sight at a time."""

from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image, Labels

from napari_photosite.plugin.widgets.color.channels import stand_in_for
from napari_photosite.plugin.widgets.color.odd_values import is_marks
from napari_photosite.plugin.widgets.common.controls import row
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget


class PassButtons:
    """The passes are the entries of the host's Layer box, from whichever file they come."""

    def __init__(self, host: LayerWidget) -> None:
        self._host = host
        self.previous = PushButton(text="Previous", tooltip="Show only the layer above this one.")
        self.alone = PushButton(text="Only this", tooltip="Hide every other picture.")
        self.next = PushButton(text="Next", tooltip="Show only the layer below this one.")
        self.row = row(self.previous, self.alone, self.next, label="Pass")
        self.previous.changed.connect(lambda: self.step(-1))
        self.alone.changed.connect(lambda: self.step(0))
        self.next.changed.connect(lambda: self.step(1))

    def step(self, by: int) -> None:
        viewer, box = self._host.viewer, self._host.source
        if box.value is None:
            return
        passes = list(box.choices)
        chosen = passes[(passes.index(box.value) + by) % len(passes)]
        shown = stand_in_for(viewer, chosen)
        for layer in viewer.layers:
            if _is_picture(layer) and layer.visible and layer is not shown:
                layer.visible = False
        shown.visible = True
        viewer.layers.selection.active = shown
        box.value = chosen


def is_covered(viewer: Any, layer: Any) -> bool:
    """Whether the layer is hidden, or lies under a picture that lets nothing through."""
    above = list(viewer.layers)[viewer.layers.index(layer) + 1 :]
    covers = (
        isinstance(each, Image)
        and each.visible
        and each.opacity == 1
        and each.blending not in ("additive", "minimum", "multiplicative")
        for each in above
    )
    return not layer.visible or (any(covers) and not viewer.canvas.grid.enabled)


def _is_picture(layer: Any) -> bool:
    return isinstance(layer, Image | Labels) and not is_marks(layer)
