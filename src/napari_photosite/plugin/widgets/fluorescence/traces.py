"""Live plots of a ΔF/F layer against time, in a dock under the canvas."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton

from napari_photosite.export.csv_table import write_columns
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.slider import plane_index
from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.controls import one_shot_timer, row
from napari_photosite.plugin.widgets.common.feedback import Feedback
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.fluorescence.pixel_picker import PixelPicker
from napari_photosite.plugin.widgets.fluorescence.trace_plots import TracePlots
from napari_photosite.plugin.widgets.fluorescence.trace_regions import TraceRegions
from napari_photosite.plugin.widgets.fluorescence.trace_table import (
    TraceMeter,
    TraceTable,
    places_to_plot,
)
from napari_photosite.processing.fluorescence.inputs import inputs_of

_PAUSE_MS = 40
_PLOTTED = ("data", "scale", "translate")


class TracesPanel(Container):
    """Measures the traces of one layer at a time, whenever that layer or the places change."""

    def __init__(self, host: LayerWidget) -> None:
        self._host, self._viewer = host, host.viewer
        self._layer: Any = None
        self._meter = TraceMeter()
        self._inputs: list[str] = []
        self._plane: tuple[int, ...] = ()
        self._is_stale = False

        self.feedback = Feedback()
        self._picker = PixelPicker(host, "ΔF/F pixel", self._layer_in_sight, self._request)
        self._regions = TraceRegions(host.viewer, lambda: self._layer, self._request)
        self._plots = TracePlots(host.viewer)
        self.pick, self.draw_regions = self._picker.pick, self._regions.draw
        self.regions, self.draw_button = self._regions.box, self._regions.draw_button
        self.plot, self.input_plot = self._plots.traces, self._plots.input
        self.input = ComboBox(
            name="input",
            tooltip="The analog or stimulus channel to show below the traces",
            choices=lambda _: [("No input", ""), *((name, name) for name in self._inputs)],
        )
        self.export_button = PushButton(text="Export CSV…", tooltip="Save what is plotted")
        tools = row(self.draw_button, self.regions, self.input, self.export_button)
        super().__init__(widgets=[self.plot, self.input_plot, tools, self.feedback], labels=False)
        self.margins = (6, 0, 6, 2)
        self.native.layout().setSpacing(2)
        self.native.layout().setStretch(0, 1)
        self.dock = CanvasDock(host, self, "ΔF/F traces", height=276, on_shown=self._on_shown)

        self._pause = one_shot_timer(self.native, self._measure)
        self.export_button.changed.connect(self._ask_and_export)
        self.input.changed.connect(self._request)
        for event in ("inserted", "removed", "renamed"):
            host.listen(getattr(self._viewer.layers.events, event), self._on_layers)
        host.listen(self._viewer.dims.events.point, self._on_slider)
        host.on_close(partial(self.feedback.cancel, "traces"))

    @property
    def is_busy(self) -> bool:
        return bool(self._pause.isActive() or self.feedback.is_busy)

    def follow(self, layer: Any) -> None:
        """Plot this layer from now on. None closes the dock."""
        old = self._layer
        if layer is old:
            return
        if layer is None or old is None or recording_of(layer) != recording_of(old):
            self._picker.clear()
        for event in _PLOTTED:
            if old is not None:
                getattr(old.events, event).disconnect(self._request)
            if layer is not None:
                getattr(layer.events, event).connect(self._request)
        self._layer, image = layer, layer and image_of(layer)
        self._inputs = list(inputs_of(image)) if image else []
        self.input.reset_choices()
        self.input.value = next(iter(self._inputs), "")
        self.input.visible = bool(self._inputs)
        self._plots.show(layer, TraceTable(image) if image else None)
        self._regions.list_again()
        if layer is None:
            self.dock.close()

    def export(self, path: str | Path) -> None:
        """Write what is plotted as CSV, in a worker."""
        if self._plots.table is None or self._is_stale:
            self.feedback.say("The traces are not ready yet.")
            return
        columns = self._plots.table.columns()
        self.feedback.run(
            lambda progress: write_columns(path, columns, progress=progress),
            lambda _: self.feedback.say(f"Saved {path}"),
            key="export",
        )

    def _ask_and_export(self) -> None:
        try:
            if path := ask_where_to_save(self, image_of(self._layer), "traces", "CSV", [".csv"]):
                self.export(path)
        except OSError as error:
            self.feedback.explain(error)

    def _layer_in_sight(self) -> Any:
        return self._layer if self.dock.is_open and not self._host.feedback.is_gone else None

    def _on_shown(self) -> None:
        if self._is_stale:
            self._request()

    def _on_layers(self) -> None:
        if self._layer is not None and self._layer not in self._viewer.layers:
            self.follow(None)
        self._regions.list_again()

    def _on_slider(self) -> None:
        if (layer := self._layer_in_sight()) is not None and layer in self._viewer.layers:
            self._plots.follow_slider()
            if plane_index(self._viewer, layer)[1:] != self._plane:
                self._request()

    def _request(self) -> None:
        """Events come in bursts, and while a shape is half made; measure once they pause."""
        if not self._host.feedback.is_gone:
            self._is_stale = True
            self.feedback.cancel("traces")
            self._pause.start(_PAUSE_MS)

    def _measure(self) -> None:
        if (layer := self._layer_in_sight()) is None:
            return
        self._plane, image = plane_index(self._viewer, layer)[1:], image_of(layer)
        places = places_to_plot(image, self._picker.pixel, self._regions.places())
        work = partial(self._meter.measure, image, self._plane, places, self.input.value)
        self.feedback.run(work, self._show, key="traces", patience=0.02)
        if self._is_stale:
            # Old curves must not pass for new ones, least of all if this fails or is cancelled.
            self.plot.fade()
            self.export_button.enabled = False

    def _show(self, table: TraceTable) -> None:
        if self._host.feedback.is_gone:
            return
        self._is_stale = False
        self._plots.show(self._layer, table)
        self.export_button.enabled = bool(table.traces)
        layers = self._viewer.layers
        results = [
            each for each in layers if each.ndim > 2 and each.metadata.get("value_unit") == "%"
        ]
        whose = f"Traces of {self._layer.name}. " if len(results) > 1 else ""
        self.feedback.say(whose + table.remark)
