"""A plot with labelled points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from napari.utils.theme import get_theme

from napari_photosite.plugin.widgets.common.plot import Plot

# Beyond this many, the labels would run into one another.
_MOST_LABELS = 10


class Mark(NamedTuple):
    x: float
    y: float
    label: str
    color: str
    symbol: str = "o"


class MarkedPlot(Plot):
    def __init__(self, viewer: Any, *, height: int) -> None:
        self.marks: tuple[Mark, ...] = ()
        self._mark_items: list[Any] = []
        super().__init__(viewer, height=height)

    def show_marks(self, marks: Sequence[Mark]) -> None:
        self.marks = tuple(marks)
        self._paint_marks()

    def _paint(self) -> None:
        super()._paint()
        self._paint_marks()

    def _paint_marks(self) -> None:
        import pyqtgraph

        for item in self._mark_items:
            self._item.removeItem(item)
        spots = [{"pos": m[:2], "brush": m.color, "symbol": m.symbol} for m in self.marks]
        self._mark_items = [pyqtgraph.ScatterPlotItem(spots, size=9, pen=None)]
        ink = get_theme(self._theme).text.as_hex()
        for mark in self.marks[:: len(self.marks) // _MOST_LABELS + 1]:
            self._mark_items.append(label := pyqtgraph.TextItem(mark.label, ink, anchor=(1.1, 0.5)))
            label.setPos(mark.x, mark.y)
        for item in self._mark_items:
            item.setZValue(5)
            self._item.addItem(item, ignoreBounds=True)
