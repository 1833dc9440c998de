"""Counting a layer's NaN, infinite and negative values, and marking them on the canvas."""

from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from napari_photosite.plugin.layers.adapter import layer_data
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.shapes import add_under_drawings
from napari_photosite.plugin.layers.slider import plane_index
from napari_photosite.plugin.widgets.common.controls import one_shot_timer, row
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.results import GEOMETRY
from napari_photosite.processing.color import census

_COLORS = {
    None: "transparent",
    census.NAN: "magenta",
    census.PLUS_INFINITY: "yellow",
    census.MINUS_INFINITY: "lime",
    census.NEGATIVE: "cyan",
    census.NEAR: "#ff0000c0",
}
_SLIDER_REST_MS = 150


def is_marks(layer: Any) -> bool:
    steps = layer.metadata.get("processing") or [{}]
    return isinstance(layer, Labels) and steps[-1].get("step") == "marks"


class OddValues:
    """The counts are exact, and of the frame shown."""

    def __init__(self, host: LayerWidget) -> None:
        self._host, self._layer, self._counted = host, None, None
        self.marks: Any = None
        self.counts = plain_label(name="counts")
        self.not_finite = CheckBox(
            text="Mark NaN, infinite",
            tooltip="NaN is magenta, +infinity yellow and −infinity green, all with a red border.",
        )
        self.negative = CheckBox(text="Mark negative", tooltip="They are cyan, with a red border.")
        self.row = row(self.not_finite, self.negative)
        self.not_finite.changed.connect(self._mark)
        self.negative.changed.connect(self._mark)
        self._resting = one_shot_timer(host.native, self._count)
        host.listen(host.viewer.dims.events.point, self._on_slider)
        host.listen(host.viewer.layers.events.removed, self._on_removed)
        host.on_close(self._unmark)

    def follow(self, layer: Any) -> None:
        """Count and mark this image layer, as it now stands. None disables the controls."""
        self._layer = layer
        self.row.enabled = layer is not None
        self._count()
        self._mark()

    def _on_slider(self) -> None:
        layer = self._layer
        is_there = layer is not None and layer in self._host.viewer.layers
        if is_there and plane_index(self._host.viewer, layer) != self._counted:
            self._resting.start(_SLIDER_REST_MS)  # playback must not wait for counting

    def _count(self) -> None:
        feedback, layer = self._host.feedback, self._layer
        feedback.cancel("census")
        if feedback.is_gone:
            return
        self.counts.value = ""
        if layer is None:
            return
        self._counted = at = plane_index(self._host.viewer, layer)
        plane = image_of(layer).data[at]

        def show(found: census.Census) -> None:
            if not feedback.is_gone:
                self.counts.value = _describe(found, at)

        feedback.run(
            lambda progress: census.take_census(plane, progress), show, key="census", patience=0.05
        )

    def _mark(self) -> None:
        viewer, layer = self._host.viewer, self._layer
        active = viewer.layers.selection.active
        kinds = {"not_finite": self.not_finite.value, "negative": self.negative.value}
        # The selection moves as the marks come and go, and the widget must not follow it.
        with viewer.layers.selection.events.active.blocker():
            self._unmark()
            if layer is not None and any(kinds.values()):
                data, settings, _ = layer_data(census.marks_of(image_of(layer), **kinds))
                state = layer.as_layer_data_tuple()[1]
                settings.update({key: state[key] for key in GEOMETRY}, name=f"{layer.name} marks")
                settings.update(colormap=DirectLabelColormap(color_dict=_COLORS), opacity=1)
                settings["metadata"]["recording"] = recording_of(layer)
                self.marks = add_under_drawings(viewer, Labels(data, **settings))
                self.marks.editable = False
            if active is not None and active in viewer.layers:
                viewer.layers.selection.active = active

    def _unmark(self) -> None:
        marks, self.marks = self.marks, None
        if marks is not None and marks in self._host.viewer.layers:
            self._host.viewer.layers.remove(marks)

    def _on_removed(self) -> None:
        if self.marks is not None and self.marks not in self._host.viewer.layers:
            self.marks = None
            self.not_finite.value = self.negative.value = False


def _describe(found: census.Census, at: tuple[int, ...]) -> str:
    odd = [
        f"{n:,}\N{NO-BREAK SPACE}{census.LABEL_NAMES[label]}"
        for label, n in found.counts.items()
        if n
    ]
    where = f" in frame {', '.join(map(str, at))}" if at else ""
    counts = ", ".join(odd) or "none is NaN, infinite or negative"
    sentence = f"Of {found.total:,} values{where}: {counts}."
    if found.lowest <= found.highest:
        sentence += f"\nFrom {found.lowest:.5g} to {found.highest:.5g}"
        sentence += f"; mean {found.mean:.4g}, rms {found.rms:.4g}."
    return sentence
