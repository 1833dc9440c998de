"""Live plots of a movie's values against time, in a dock under the canvas."""

import weakref
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, PushButton
from napari.layers import Shapes
from qtpy.compat import getsavefilename, isalive
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QMainWindow

from napari_photosite.export.csv_table import write_columns
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.shapes import is_drawn_on_another
from napari_photosite.plugin.layers.slider import go_to_frame, index_at
from napari_photosite.plugin.widgets.common.controls import layer_box
from napari_photosite.plugin.widgets.common.feedback import Feedback
from napari_photosite.plugin.widgets.common.plot import Plot
from napari_photosite.plugin.widgets.fluorescence.trace_sources import (
    PixelMarker,
    add_regions_layer,
    pixel_place,
    region_places,
)
from napari_photosite.plugin.widgets.fluorescence.trace_table import (
    TraceMeter,
    TraceTable,
    inputs_of,
)

_HINT = "Click a pixel of the image, or draw regions."
_PAUSE_MS = 40
_CLICK_PIXELS = 4
_PLOTTED = ("data", "scale", "translate")
_SIDE_CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}

_panels: "weakref.WeakKeyDictionary[Any, TracesPanel]" = weakref.WeakKeyDictionary()


class TracesPanel(Container):
    """The traces of one layer at a time. A viewer has one panel, which outlives the widget."""

    @classmethod
    def of(cls, viewer: Any) -> "TracesPanel":
        if viewer not in _panels or not isalive(_panels[viewer].native):
            _panels[viewer] = cls(viewer)
        return _panels[viewer]

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._layer: Any = None
        self._pixel: tuple[int, int] | None = None
        self._marker = PixelMarker()
        self._meter = TraceMeter()
        self._inputs: list[str] = []
        self._table: TraceTable | None = None
        self._plane: tuple[int, ...] = ()
        self._dock: Any = None
        self._corners: dict[Any, Any] = {}
        self._is_stale = False

        self.feedback = Feedback()
        self.regions = layer_box("regions", "Regions", self._shapes_layers)
        self.regions.tooltip = "The Shapes layer whose regions are plotted"
        self.draw_button = PushButton(text="Draw regions", tooltip="Start drawing rectangles")
        self.input = ComboBox(
            name="input",
            tooltip="The analog or stimulus channel to show below the traces",
            choices=lambda _: [("No input", ""), *((name, name) for name in self._inputs)],
        )
        self.export_button = PushButton(text="Export CSV…", tooltip="Save what is plotted")
        self.plot, self.input_plot = Plot(viewer, height=160), Plot(viewer, height=90)
        self.input_plot.share_x_with(self.plot)
        tools = [self.draw_button, self.regions, self.input, self.export_button]
        row = Container(widgets=tools, layout="horizontal", labels=False)
        super().__init__(widgets=[self.plot, self.input_plot, row, self.feedback], labels=False)
        row.margins, self.margins = (0, 0, 0, 0), (6, 0, 6, 2)
        self.native.layout().setSpacing(2)
        for place, share in enumerate((4, 1)):
            self.native.layout().setStretch(place, share)

        self._pause = QTimer(self.native)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._measure)
        self.draw_button.changed.connect(self.draw_regions)
        self.export_button.changed.connect(self._ask_and_export)
        self.regions.changed.connect(self._on_regions_chosen)
        self.input.changed.connect(self._request)
        for plot in (self.plot, self.input_plot):
            plot.on_pick(self._go_to)
        for event in ("inserted", "removed", "renamed"):
            getattr(viewer.layers.events, event).connect(self._on_layers)
        viewer.dims.events.point.connect(self._on_slider)
        viewer.mouse_drag_callbacks.append(self._on_press)

    @property
    def is_busy(self) -> bool:
        return bool(self._pause.isActive() or self.feedback.is_busy)

    def dock(self) -> None:
        """Show the panel at the bottom of the window, if the viewer has one."""
        if self._dock is not None and isalive(self._dock) and self._dock.widget() is self.native:
            self._dock.show()
        elif window := getattr(self._viewer(), "window", None):
            self._dock = window.add_dock_widget(
                self, name="ΔF/F traces", area="bottom", add_vertical_stretch=False
            )
            self._dock.visibilityChanged.connect(self._on_dock_shown)
            self._on_dock_shown(True)
        self._request()

    def follow(self, layer: Any) -> None:
        """Plot this layer from now on; None for no layer."""
        if layer is self._layer:
            return
        if self._layer is not None:
            for event in _PLOTTED:
                getattr(self._layer.events, event).disconnect(self._request)
        if layer is None or self._layer is None or recording_of(layer) != recording_of(self._layer):
            self._pixel = None
            self._marker.hide(self._viewer())
        self._layer = layer
        self._inputs = [] if layer is None else list(inputs_of(image_of(layer)))
        self.input.reset_choices()
        self.input.value = next(iter(self._inputs), "")
        self.input.visible = bool(self._inputs)
        self._on_layers()
        if layer is not None:
            for event in _PLOTTED:
                getattr(layer.events, event).connect(self._request)
        self._show(None)
        self._request()

    def pick(self, pixel: tuple[int, int]) -> None:
        """Plot the pixel at (y, x), if the layer has it."""
        if all(0 <= at < size for at, size in zip(pixel, self._layer.data.shape[-2:], strict=True)):
            self._pixel = pixel
            self._marker.show(self._viewer(), self._layer, pixel)
            self._request()

    def draw_regions(self) -> None:
        viewer: Any = self._viewer()
        if self._layer is None:
            return
        if self.regions.value is None:
            self.regions.value = add_regions_layer(viewer, self._layer)
        viewer.layers.selection.active = self.regions.value
        self.regions.value.visible, self.regions.value.mode = True, "add_rectangle"

    def export(self, path: str | Path) -> None:
        """Write what is plotted as CSV, in a worker."""
        if self._table is None or self._is_stale:
            self.feedback.say("The traces are not ready yet.")
            return
        columns = self._table.columns()
        self.feedback.run(
            lambda progress: write_columns(path, columns, progress=progress),
            lambda _: self.feedback.say(f"Saved {path}"),
            key="export",
        )

    def _on_dock_shown(self, is_shown: bool) -> None:
        """Across the whole window, the panel would leave the side docks too little height."""
        window = self._dock.parent() if isalive(self._dock) else None
        if not (isinstance(window, QMainWindow) and isalive(window)):
            return
        self._corners = self._corners or {corner: window.corner(corner) for corner in _SIDE_CORNERS}
        for corner, area in (_SIDE_CORNERS if is_shown else self._corners).items():
            window.setCorner(corner, area)
        if is_shown and self._is_stale:
            self._request()

    def _ask_and_export(self) -> None:
        dataset = self._table.image.dataset if self._table else None
        start = dataset.path.with_name(f"{dataset.path.stem} traces.csv") if dataset else "traces"
        path, _ = getsavefilename(self.native, "Export traces", str(start), "CSV (*.csv)")
        if not path:
            return
        # The dialog has not asked about this name, and a recording must never be overwritten.
        if not path.lower().endswith(".csv") and Path(path := f"{path}.csv").exists():
            self.feedback.say(f"{path} exists already.")
        else:
            self.export(path)

    def _shapes_layers(self) -> list[Any]:
        """Those drawn for this recording, or for none in particular."""
        viewer: Any = self._viewer()
        if self._layer is None:
            return []
        return [
            layer
            for layer in reversed(viewer.layers)
            if isinstance(layer, Shapes) and not is_drawn_on_another(layer, self._layer)
        ]

    def _on_layers(self) -> None:
        viewer: Any = self._viewer()
        if self.feedback.is_gone:
            return
        if self._layer is not None and self._layer not in viewer.layers:
            self.follow(None)
        self.regions.reset_choices()
        self.regions.visible = bool(self.regions.choices)
        self._on_regions_chosen()

    def _on_regions_chosen(self) -> None:
        if (layer := self.regions.value) is not None:
            for event in ("data", "edge_color", "features", "scale", "translate", "affine"):
                getattr(layer.events, event).connect(self._request)
        self._request()

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active, start = viewer.layers.selection.active, np.array(event.pos)
        is_looking = active is None or active.mode == "pan_zoom"
        if event.button != 1 or not is_looking:
            return
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > _CLICK_PIXELS:
                return
            yield
        image_axes = {viewer.dims.ndim - 2, viewer.dims.ndim - 1}
        if self._layer is not None and self._is_open and set(viewer.dims.displayed) == image_axes:
            *_, y, x = index_at(viewer, self._layer, event.position)
            self.pick((y, x))

    @property
    def _is_open(self) -> bool:
        if self.feedback.is_gone:
            return False
        return self._dock is None or (isalive(self._dock) and not self._dock.isHidden())

    def _slider_index(self) -> tuple[int, ...]:
        viewer: Any = self._viewer()
        index = index_at(viewer, self._layer, viewer.dims.point)[:-2]
        lengths = self._layer.data.shape[:-2]
        return tuple(min(max(at, 0), n - 1) for at, n in zip(index, lengths, strict=True))

    def _on_slider(self) -> None:
        viewer: Any = self._viewer()
        if self._table is None or not self._is_open or self._layer not in viewer.layers:
            return
        frame, *plane = self._slider_index()
        for plot in (self.plot, self.input_plot):
            plot.set_cursor(float(self._table.x[frame]))
        if tuple(plane) != self._plane:
            self._request()

    def _go_to(self, x: float) -> None:
        if self._table is not None:
            frame = int(np.abs(self._table.x - x).argmin())
            go_to_frame(self._viewer(), self._layer, frame)
            self._on_slider()

    def _request(self) -> None:
        """Events come in bursts, and while a shape is half made; measure once they pause."""
        if not self.feedback.is_gone:
            self._is_stale = True
            self.feedback.cancel("traces")
            self._pause.start(_PAUSE_MS)

    def _measure(self) -> None:
        if self._layer is None or self._viewer() is None or not self._is_open:
            return
        self._plane = self._slider_index()[1:]
        places = [] if self._pixel is None else [pixel_place(self._pixel)]
        if self.regions.value is not None:
            places += region_places(self.regions.value, self._layer)
        image = image_of(self._layer)
        work = partial(self._meter.measure, image, self._plane, places, self.input.value)
        self.feedback.run(work, self._show, key="traces", patience=0.02)
        if self._is_stale:
            # Old curves must not pass for new ones, least of all if this fails or is cancelled.
            self.plot.fade()
            self.export_button.enabled = False

    def _whose(self) -> str:
        """Names the plotted layer, where another could be meant."""
        viewer: Any = self._viewer()
        results = [layer for layer in viewer.layers if layer.metadata.get("value_unit") == "%"]
        return f"Traces of {self._layer.name}. " if len(results) > 1 else ""

    def _show(self, table: TraceTable | None) -> None:
        if self.feedback.is_gone:
            return
        self._table, self._is_stale = table, False
        traces, inputs = (table.traces, table.inputs) if table else ([], [])
        x_label, y_label = (table.x_label, table.y_label) if table else ("", "")
        self.plot.show_curves(traces, "" if inputs else x_label, y_label)
        self.plot.show_spans(table.baseline_spans if table else [])
        self.plot.set_cursor(None)
        self.input_plot.show_curves(inputs, x_label)
        self.input_plot.visible = bool(inputs)
        self.export_button.enabled = bool(traces)
        empty = [curve.name for curve in traces if np.isnan(curve.y).all()]
        sentence = f"Masked, or outside the image: {'; '.join(empty)}." if empty else ""
        self.feedback.say(f"{self._whose()}{sentence if traces else _HINT}" if table else "")
        self._on_slider()
