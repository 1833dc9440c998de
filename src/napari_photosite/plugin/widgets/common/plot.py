"""A small line plot in napari's colours."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import Container
from napari.utils.theme import get_theme
from numpy.typing import ArrayLike, NDArray
from qtpy.compat import isalive
from qtpy.QtCore import QSize, Qt

from napari_photosite.plugin.widgets.common.controls import one_shot_timer

# After Okabe and Ito: told apart with any colour vision, on dark and on light.
COLORS = ("#56b4e9", "#009e73", "#cc79a7", "#e69f00", "#0072b2", "#d55e00", "#c9bd2a")

_MOST_POINTS_DRAWN = 4000
# Qt draws a long line that is wider than a pixel very slowly.
_MOST_POINTS_IN_BOLD = 400
_MOST_LEGEND_ENTRIES = 12
_LONGEST_NAME = 32
_AXIS_WIDTH = 58


@dataclass(frozen=True, eq=False)
class Curve:
    """`x` rises. NaN in `y` leaves a gap. Without a colour it takes the next of `COLORS`."""

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    color: str | None = None


class Plot(Container):
    """Curves over one x axis, with a cursor and shaded spans. All text is shown as it is."""

    def __init__(self, viewer: Any, *, height: int = 170, name: str = "") -> None:
        import pyqtgraph

        class Canvas(pyqtgraph.PlotWidget):
            def sizeHint(self) -> QSize:  # pyqtgraph's own would claim half of the window
                return QSize(240, height)

        super().__init__(labels=False, name=name)
        self.margins = (0, 0, 0, 0)
        self.curves: tuple[Curve, ...] = ()
        self.canvas = Canvas(enableMenu=False)
        self.canvas.setMinimumHeight(height)
        self.canvas.setStyleSheet("padding: 0; border: none")
        self.native.layout().addWidget(self.canvas)
        self._item = self.canvas.getPlotItem()
        self._item.layout.setContentsMargins(1, 8, 8, 1)  # room for the outermost numbers
        self._view = self._item.getViewBox()
        self._legend = self._item.addLegend(offset=(-4, 2), verticalSpacing=-6)
        self._item.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in ("left", "bottom"):
            self._item.getAxis(side).enableAutoSIPrefix(False)
        self.cursor = pyqtgraph.InfiniteLine()
        self.cursor.hide()
        self._item.addItem(self.cursor, ignoreBounds=True)
        self._lines: list[tuple[Any, NDArray[Any], NDArray[Any]]] = []
        self._spans: list[Any] = []
        self._labels = ("", "")
        self._meaning: object = None
        self._leader: Plot | None = None
        self._theme = viewer.theme
        self._thinning = one_shot_timer(self.canvas, self._draw_lines)
        self._view.sigXRangeChanged.connect(lambda *_: self._thinning.start(0))
        viewer.events.theme.connect(self._on_theme)
        self._paint()

    def show_curves(self, curves: Sequence[Curve], x_label: str = "", y_label: str = "") -> None:
        """Replace the curves. A zoomed view stays, unless the axes now mean something else."""
        meaning = y_label, {float(x[end]) for x in map(_x_of, curves) if x.size for end in (0, -1)}
        if meaning != self._meaning:
            self._meaning = meaning
            self._view.enableAutoRange(x=self._leader is None, y=True)
        self.curves, self._labels = tuple(curves), (x_label, y_label)
        self._paint()

    def fade(self) -> None:
        """Mark the curves as out of date, until new ones are shown."""
        for line, _, _ in self._lines:
            line.setOpacity(0.3)

    def show_spans(self, spans: Sequence[tuple[float, float]]) -> None:
        """Shade these stretches of x, in place of any others."""
        import pyqtgraph

        for item in self._spans:
            self._item.removeItem(item)
        self._spans = [
            pyqtgraph.LinearRegionItem(span, movable=False, brush="#88888830", pen="#88888830")
            for span in spans
        ]
        for item in self._spans:
            item.setZValue(-10)
            self._item.addItem(item, ignoreBounds=True)

    def set_cursor(self, x: float | None) -> None:
        self.cursor.setVisible(x is not None)
        if x is not None:
            self.cursor.setValue(x)

    def on_pick(self, callback: Callable[[float], object]) -> None:
        """Call `callback(x)` when the user clicks in the plot or drags the cursor."""

        def clicked(event: Any) -> None:
            position = event.scenePos()
            is_plain = event.button() == Qt.MouseButton.LeftButton and not event.isAccepted()
            if is_plain and self._view.sceneBoundingRect().contains(position):
                callback(self._view.mapSceneToView(position).x())

        self.cursor.setMovable(True)
        self.cursor.sigDragged.connect(lambda line: callback(line.value()))
        self.canvas.scene().sigMouseClicked.connect(clicked)

    def share_x_with(self, other: "Plot") -> None:
        """Always show the stretch of x that the other plot does."""
        # pyqtgraph's own link works both ways, and turns off the other's automatic range.
        self._leader = other
        self._view.setMouseEnabled(x=False)
        self._item.hideButtons()
        other._view.sigXRangeChanged.connect(lambda _, span: self._view.setXRange(*span, padding=0))

    def _on_theme(self, event: Any) -> None:
        self._theme = event.value
        if isalive(self.canvas):
            self._paint()

    def _paint(self) -> None:
        import pyqtgraph

        theme = get_theme(self._theme)
        ink = theme.text.as_hex()
        self.canvas.setBackground(theme.background.as_hex())
        self.cursor.setPen(ink, style=Qt.PenStyle.DashLine)
        for side, label in zip(("bottom", "left"), self._labels, strict=True):
            axis = self._item.getAxis(side)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(html.escape(label), color=ink)
            axis.showLabel(bool(label))
            axis.setStyle(maxTickLevel=1)

        for line, _, _ in self._lines:
            self._item.removeItem(line)
        self._lines = []
        self._legend.clear()
        self._legend.setLabelTextColor(ink)
        for index, curve in enumerate(self.curves):
            width = 1.6 if np.size(curve.x) <= _MOST_POINTS_IN_BOLD else 1
            pen = pyqtgraph.mkPen(curve.color or COLORS[index % len(COLORS)], width=width)
            line = pyqtgraph.PlotCurveItem(pen=pen, connect="finite", antialias=True)
            self._item.addItem(line)
            self._lines.append((line, _x_of(curve), np.asarray(curve.y)))
            if curve.name and index < _MOST_LEGEND_ENTRIES:
                self._legend.addItem(line, html.escape(_shortened(curve.name)))
        self._draw_lines()

    def _draw_lines(self) -> None:
        is_zoomed = not self._view.autoRangeEnabled()[0]
        for line, x, y in self._lines:
            seen = slice(None)
            if is_zoomed and len(x) > _MOST_POINTS_DRAWN:
                first, last = np.searchsorted(x, self._view.viewRange()[0])
                seen = slice(max(first - 1, 0), last + 1)
            line.setData(*_thinned(x, y, seen), connect="finite")


def _x_of(curve: Curve) -> NDArray[Any]:
    return np.asarray(curve.x)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _thinned(x: NDArray[Any], y: NDArray[Any], seen: slice) -> tuple[NDArray[Any], NDArray[Any]]:
    """The seen part in few enough points to draw at once, with every peak kept."""
    ends, x, y = (x[:1], x[-1:]), x[seen], y[seen]
    if len(x) > _MOST_POINTS_DRAWN:
        starts = np.linspace(0, len(x), _MOST_POINTS_DRAWN // 2, endpoint=False).astype(np.intp)
        x = np.repeat(x[starts], 2)
        y = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
    # Undrawn points at both ends let the "view all" button find the whole curve.
    gap = np.full(len(ends[0]), np.nan)
    y = np.where(np.isfinite(y), y, np.nan)
    return np.concatenate([ends[0], x, ends[1]], dtype=float), np.concatenate([gap, y, gap])
