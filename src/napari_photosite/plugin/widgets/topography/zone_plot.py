"""A profile's plot, with two labelled zones that can be dragged."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from napari_photosite.plugin.widgets.common.plot import COLORS, Plot
from napari_photosite.processing.topography.maps import Pair

_ZONES = {"A": COLORS[1], "B": COLORS[5]}


class ZonePlot(Plot):
    """`on_moved(index, (start, stop))` is called while the user drags a zone or its edge."""

    def __init__(self, viewer: Any, on_moved: Callable[[int, Pair], object]) -> None:
        import pyqtgraph

        super().__init__(viewer, height=130)
        self._on_moved, self._is_placing = on_moved, False
        self.zones: list[Any] = []
        for index, (name, color) in enumerate(_ZONES.items()):
            zone = pyqtgraph.LinearRegionItem(
                brush=f"{color}38",
                hoverBrush=f"{color}60",
                pen=color,
                hoverPen=pyqtgraph.mkPen(color, width=3),
            )
            zone.label = pyqtgraph.InfLineLabel(
                zone.lines[0], name, position=1, anchors=[(0, 0)] * 2, color="white", fill=color
            )
            zone.sigRegionChanged.connect(partial(self._on_changed, index))
            zone.hide()
            self.canvas.addItem(zone, ignoreBounds=True)
            self.zones.append(zone)

    def show_zones(self, stretches: Sequence[Pair], length: float) -> None:
        """Without stretches, the zones are hidden."""
        self._is_placing = True
        for index, zone in enumerate(self.zones):
            zone.setVisible(bool(stretches))
            if stretches:
                zone.setBounds((0, length))
                zone.setRegion(stretches[index])
        self._is_placing = False

    def _on_changed(self, index: int, zone: Any) -> None:
        if not self._is_placing:
            self._on_moved(index, zone.getRegion())
