"""The plot of the timeline: two curves with an axis each, the events, and the marks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import Qt

from napari_photosite.plugin.widgets.common.plot import COLORS, Curve, Plot
from napari_photosite.plugin.widgets.motion.movie import rounded

_CHANGE, _BRIGHTNESS, _MARKS, _EVENTS = COLORS[0], COLORS[3], COLORS[1], COLORS[2]
_MOST_EVENTS_DRAWN = 300
# As shares of the largest change: the band that the brightness is drawn in, and the events' row.
_BAND, _EVENT_ROW = (1.15, 1.6), 1.07


class TimelinePlot(Plot):
    def __init__(
        self,
        viewer: Any,
        *,
        on_marks: Callable[[float, float], object],
        on_threshold: Callable[[float], object],
    ) -> None:
        import pyqtgraph

        self._top = 1.0
        super().__init__(viewer, height=130)
        self._view.setMouseEnabled(y=False)
        self._item.showAxis("right")
        self._item.layout.setContentsMargins(1, 4, 8, 1)
        self._item.getAxis("right").setWidth(self._item.getAxis("left").fixedWidth)
        self.in_line, self.out_line = (
            pyqtgraph.InfiniteLine(
                movable=True,
                pen=pyqtgraph.mkPen(_MARKS, width=3),
                label=text,
                labelOpts={"position": height, "color": _MARKS, "anchors": [(side, 0.5)] * 2},
            )
            # At two heights, as the marks may be a frame apart.
            for text, side, height in (("in", 0, 0.93), ("out", 1, 0.8))
        )
        self.threshold_line = pyqtgraph.InfiniteLine(
            angle=0, movable=True, pen=pyqtgraph.mkPen(_EVENTS, style=Qt.PenStyle.DotLine)
        )
        self.threshold_line.setToolTip("A change above this line is an event. Drag it.")
        self._events = pyqtgraph.ScatterPlotItem(symbol="t", size=9, pen=None, brush=_EVENTS)
        for item in (self.threshold_line, self._events, self.in_line, self.out_line):
            item.setZValue(5)
            self._item.addItem(item, ignoreBounds=True)
        for line in (self.in_line, self.out_line):
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            line.sigPositionChangeFinished.connect(
                lambda _: on_marks(self.in_line.value(), self.out_line.value())
            )
        self.threshold_line.sigPositionChangeFinished.connect(lambda at: on_threshold(at.value()))
        self.show_events([], np.inf)

    def show_scan(
        self,
        times: NDArray[Any],
        change: NDArray[Any],
        brightness: NDArray[Any],
        time_label: str,
    ) -> None:
        """The brightness lies above the change, stretched to a band of its own."""
        self._top = float(np.fmax.reduce(change, initial=0)) or 1.0
        low, high = (float(f.reduce(brightness, initial=np.nan)) for f in (np.fmin, np.fmax))
        # A steady light must not look as if it flickered wildly.
        middle, reach = (low + high) / 2, max(high - low, abs(high) / 100) / 2 or 1.0
        bottom, top = np.multiply(_BAND, self._top)
        placed = (brightness - middle + reach) * ((top - bottom) / (2 * reach)) + bottom
        curves = [Curve(times, change, color=_CHANGE), Curve(times, placed, color=_BRIGHTNESS)]
        self.show_curves(curves, time_label, "Change")
        self._view.setYRange(0, top, padding=0.05)
        step = 10.0 ** np.floor(np.log10(self._top))
        tick = self._top // step * step
        for side, ticks in (
            ("left", [(0, 0), (tick / 2, tick / 2), (tick, tick)]),
            ("right", [(bottom, middle - reach), (top, middle + reach)] * bool(low == low)),
        ):
            self._item.getAxis(side).setTicks([[(at, rounded(value)) for at, value in ticks]])

    def show_events(self, times: Sequence[float], threshold: float) -> None:
        shown = times[:: len(times) // _MOST_EVENTS_DRAWN + 1]
        self._events.setData(shown, [_EVENT_ROW * self._top] * len(shown))
        self.threshold_line.setVisible(bool(np.isfinite(threshold)))
        self.threshold_line.setValue(min(threshold, _EVENT_ROW * self._top))

    def show_marks(self, first: float, last: float, are_set: bool) -> None:
        self.in_line.setValue(first)
        self.out_line.setValue(last)
        self.show_spans([(first, last)] * are_set)

    def zoom_to(self, first: float, last: float) -> None:
        self._view.setXRange(first, last, padding=0.3)

    def keep_in_sight(self, time: float) -> None:
        left, right = self._view.viewRange()[0]
        if not left <= time <= right and not self._view.autoRangeEnabled()[0]:
            self._view.setXRange(time - (right - left) / 2, time + (right - left) / 2, padding=0)

    def _paint(self) -> None:
        super()._paint()
        for side, label, color in (
            ("left", "Change", _CHANGE),
            ("right", "Brightness", _BRIGHTNESS),
        ):
            axis = self._item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(self._item.getAxis("bottom").pen())
            axis.setTextPen(self._item.getAxis("bottom").textPen())
            axis.setLabel(label, color=color)
