"""The traces above the recording's input, with a cursor that is the viewer's slider."""

from typing import Any

import numpy as np

from napari_photosite.plugin.layers.slider import go_to_frame, plane_index
from napari_photosite.plugin.widgets.common.plot import Curve, Plot
from napari_photosite.plugin.widgets.fluorescence.trace_table import TraceTable


class TracePlots:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layer: Any = None
        self.table: TraceTable | None = None
        self.traces, self.input = Plot(viewer, height=110), Plot(viewer, height=78)
        self.input.share_x_with(self.traces)
        for plot in (self.traces, self.input):
            plot.on_pick(self._go_to)

    def show(self, layer: Any, table: TraceTable | None) -> None:
        self._layer, self.table = layer, table
        traces, inputs = (table.traces, table.inputs) if table else ([], [])
        x_label, y_label = (table.x_label, table.y_label) if table else ("", "")
        if table and not traces:  # an unseen curve gives the axis the movie's times
            traces = [Curve(table.x[[0, -1]], [np.nan, np.nan])]
        self.traces.show_curves(traces, "" if inputs else x_label, y_label)
        self.traces.show_spans(table.baseline_spans if table else [])
        self.traces.set_cursor(None)
        self.input.show_curves(inputs, x_label)
        for curve in inputs:  # the plot is too low for more than two numbers
            ends = [reduce.reduce(curve.y).item() for reduce in (np.fmin, np.fmax)]
            ticks = [(end, f"{end:.5g}") for end in ends if np.isfinite(end)]
            self.input.canvas.getAxis("left").setTicks([ticks, []])
        self.traces.visible, self.input.visible = table is not None, bool(inputs)
        self.follow_slider()

    def follow_slider(self) -> None:
        if self.table is not None and self._layer in self._viewer.layers:
            frame = plane_index(self._viewer, self._layer)[0]
            for plot in (self.traces, self.input):
                plot.set_cursor(float(self.table.x[frame]))

    def _go_to(self, x: float) -> None:
        if self.table is not None:
            go_to_frame(self._viewer, self._layer, int(np.abs(self.table.x - x).argmin()))
            self.follow_slider()
