"""A kymograph on true axes, on which a drag draws a slope."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QImage, QPainter

from napari_photosite.plugin.widgets.common.plot import COLORS, Plot
from napari_photosite.processing.motion.kymographs import on_even_grid

_COLUMNS, _MOST_ROWS = 2000, 1000
_PICTURE_ZOOM = 3

Slope = tuple[tuple[float, float], tuple[float, float]]
"""The time and distance of each end."""


class KymographPlot(Plot):
    def __init__(self, viewer: Any, on_slope: Callable[[], object]) -> None:
        import pyqtgraph

        self.values: NDArray[Any] | None = None
        self.slope: Slope | None = None
        super().__init__(viewer, height=150)
        self._on_slope = on_slope
        self._times = self._distances = np.arange(2.0)
        self._limits = (0.0, 1.0)
        self.picture = pyqtgraph.ImageItem(axisOrder="col-major")
        self.picture.setZValue(-20)
        self._line = pyqtgraph.PlotCurveItem(
            pen=pyqtgraph.mkPen(COLORS[3], width=2), antialias=True
        )
        self._reading = pyqtgraph.TextItem(color="white", fill="#000000b0")
        for item in (self.picture, self._line, self._reading):
            self._item.addItem(item, ignoreBounds=True)
        self._view.invertY(True)
        self._view.setMouseEnabled(y=False)
        self._item.hideButtons()
        self._pan, self._view.mouseDragEvent = self._view.mouseDragEvent, self._on_drag

    def show_values(
        self,
        values: NDArray[Any] | None,
        times: NDArray[Any],
        distances: NDArray[Any],
        labels: tuple[str, str],
    ) -> None:
        """`values` has a row for each time, and a column for each distance."""
        self.values, self._times, self._distances = values, times, distances
        self.set_slope(None)
        self.show_curves([], *labels)
        if values is None:
            self.picture.clear()
            return
        sample = values[:: values.size // 500_000 + 1]
        known = sample[np.isfinite(sample)]
        low, high = np.percentile(known, (0.1, 99.9)) if known.size else (0, 1)
        self._limits = (low, high) if low < high else (low - 1, high + 1)
        (first, last), (near, far) = _extent(times), _extent(distances)
        self._view.setLimits(xMin=first, xMax=last)
        self._view.setRange(xRange=(first, last), yRange=(near, far), padding=0)
        self._draw_lines()

    def set_gamma(self, gamma: float) -> None:
        greys = np.rint(255 * np.linspace(0, 1, 256) ** gamma).astype(np.uint8)
        self.picture.setLookupTable(np.column_stack([greys] * 3))

    def set_slope(self, slope: Slope | None) -> None:
        self.slope = slope
        self._line.setData(*np.transpose(slope or np.empty((0, 2))))
        self._on_slope()

    def label_slope(self, text: str) -> None:
        """In the corner, so that the saved picture carries the reading."""
        self._reading.setVisible(bool(text))
        self._reading.setText(text)
        self._reading.setParentItem(self._view)
        self._reading.setPos(4, 4)

    def save_picture(self, path: Path) -> None:
        size = self.canvas.viewport().size() * _PICTURE_ZOOM
        picture = QImage(size, QImage.Format.Format_RGB32)
        picture.fill(self.canvas.backgroundBrush().color())
        was_shown = self.cursor.isVisible()
        self.cursor.hide()
        painter = QPainter(picture)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._line.setPen(COLORS[3], width=2 * _PICTURE_ZOOM)
        self.canvas.scene().render(painter, QRectF(picture.rect()), self.canvas.sceneRect())
        painter.end()
        self._line.setPen(COLORS[3], width=2)
        self.cursor.setVisible(was_shown)
        if not picture.save(str(path), "PNG"):
            raise OSError("The picture could not be written. Is the disk full?")

    def _draw_lines(self) -> None:
        """Only the times in sight, so that zooming in shows every frame of a long range."""
        if self.values is None:
            return
        seen, along = self._view.viewRange()[0], _extent(self._distances)
        columns = on_even_grid(self.values, self._times, seen, _COLUMNS)
        rows = on_even_grid(columns.T, self._distances, along, min(columns.shape[1], _MOST_ROWS))
        self.picture.setImage(np.ascontiguousarray(rows.T), levels=self._limits)
        self.picture.setRect(QRectF(seen[0], along[0], seen[1] - seen[0], along[1] - along[0]))

    def _paint(self) -> None:
        super()._paint()
        self.cursor.setPen(COLORS[0], style=Qt.PenStyle.DashLine)  # the theme's ink may be black

    def _on_drag(self, event: Any, axis: int | None = None) -> None:
        if event.button() != Qt.MouseButton.LeftButton or axis is not None:
            self._pan(event, axis)
        elif self.values is not None:
            event.accept()
            start, end = map(self._view.mapToView, (event.buttonDownPos(), event.pos()))
            self.set_slope(((start.x(), start.y()), (end.x(), end.y())))


def _extent(places: NDArray[Any]) -> tuple[float, float]:
    """From half a step before the first to half a step after the last."""
    return float(1.5 * places[0] - 0.5 * places[1]), float(1.5 * places[-1] - 0.5 * places[-2])
