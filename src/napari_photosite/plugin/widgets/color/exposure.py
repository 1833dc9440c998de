"""The Exposure widget."""

from typing import Any

from napari.layers import Image as ImageLayer
from napari.layers import Labels

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.color.channels import ChannelChooser, stand_in_for, whole_of
from napari_photosite.plugin.widgets.color.comparison import Comparison
from napari_photosite.plugin.widgets.color.look_controls import LookControls
from napari_photosite.plugin.widgets.color.odd_values import OddValues, is_marks
from napari_photosite.plugin.widgets.color.passes import PassButtons, is_covered
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget


class ExposureWidget(LayerWidget):
    """Ways to look at a float layer, such as a pass of an EXR. None of them changes a value."""

    def build(self) -> None:
        self.passes = PassButtons(self)
        self.look = look = LookControls(self)
        self.channel = ChannelChooser(self, self._follow)
        self.odd = OddValues(self)
        self.comparison = Comparison(self, lambda: self.passes.step(0))
        self.note = plain_label()
        self._shown: Any = None
        self.add_controls(self.passes.row, look.mode, look.stops, look.slider, self.channel.box)
        self.add_controls(look.colormap, look.low, look.high, look.range_options)
        self.add_controls(self.comparison.box, self.comparison.button)
        self.add_below(self.odd.row, self.odd.counts, self.note)
        self.viewer.layers.events.connect(self._on_layers_changed)

    def lists(self, layer: Any) -> bool:
        is_pass = isinstance(layer, ImageLayer | Labels) and not is_marks(layer)
        return is_pass and whole_of(self.viewer, layer) is layer

    def suits(self, image: Image) -> bool:
        return bool(image.data.dtype.kind == "f")

    def load(self, image: Image) -> None:
        self._follow()

    def source_changed(self) -> None:
        self.odd.follow(self._shown)

    def unload(self) -> None:
        self._follow()

    def reset_choices(self, *_: Any) -> None:
        with self.look.showing():
            super().reset_choices()

    def _worked_on(self, family: list[Any]) -> Any:
        whole = whole_of(self.viewer, self.viewer.layers.selection.active)
        return whole if whole in family else None

    def _layer_to_show(self) -> Any:
        source = self.source.value
        is_image = isinstance(source, ImageLayer) and source in self.viewer.layers
        return stand_in_for(self.viewer, source) if is_image else None

    def _follow(self) -> None:
        if self.feedback.is_gone:
            return
        self._shown = self._layer_to_show()
        self.channel.load(None if self._shown is None else self.chosen_image())
        for part in (self.look, self.comparison, self.odd):
            part.follow(self._shown)
        self._show_note()

    def _on_layers_changed(self, event: Any) -> None:
        if self.feedback.is_gone:
            return
        if event.type == "removed" and event.value is self._shown:  # a channel's layer
            self._follow()
        elif event.type in ("visible", "opacity", "blending", "reordered", "inserted", "removed"):
            self._show_note()

    def _show_note(self) -> None:
        layer = self.source.value
        if layer is None or layer not in self.viewer.layers:
            self.note.value = ""
        elif is_covered(self.viewer, stand_in_for(self.viewer, layer)):
            self.note.value = "This layer is hidden or covered. Click “Only this” to see it."
        else:
            self.note.value = "This pass holds ids, which have no exposure." * (self._shown is None)
