"""Position, speed or acceleration against time, under the canvas."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from magicgui.widgets import ComboBox, Container

from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.controls import row
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.plot import Curve, Plot
from napari_photosite.plugin.widgets.motion.movie import rounded
from napari_photosite.plugin.widgets.motion.track_layers import color_of
from napari_photosite.plugin.widgets.motion.track_results import QUANTITIES, Measured, titled

if TYPE_CHECKING:
    from napari_photosite.plugin.widgets.motion.widget import MotionWidget

_MOST_READINGS = 4


class TrackPlot(Container):
    def __init__(self, host: "MotionWidget") -> None:
        self._host = host
        self._measured: Mapping[int, Measured] = {}
        self.quantity = ComboBox(choices=QUANTITIES, value="Speed", tooltip="y grows downwards.")
        self.reading = plain_label()
        self.reading.native.setWordWrap(False)
        self.plot = Plot(host.viewer, height=130)
        top = row(self.quantity, self.reading)
        top.native.layout().setStretch(1, 1)
        super().__init__(widgets=[top, self.plot], labels=False)
        self.margins = (4, 0, 4, 0)
        self.native.layout().setStretch(1, 1)
        self.dock = CanvasDock(host, self, "Tracks")
        self.quantity.changed.connect(lambda: self.show_measured(self._measured))
        self.plot.on_pick(host.go_to_time)

    def show_measured(self, measured: Mapping[int, Measured]) -> None:
        self._measured, movie, quantity = measured, self._host.movie, self.quantity.value
        curves = [
            Curve(each.times, each.values[quantity], f"Target {number}", color_of(number))
            for number, each in measured.items()
        ]
        labels = (movie.time_label, titled(movie, quantity)) if movie else ("", "")
        self.plot.show_curves(curves, *labels)
        self.follow_slider()

    def follow_slider(self) -> None:
        movie = self._host.movie
        frame = movie.frame if movie and self._measured else None
        if movie is None or frame is None:
            self.plot.set_cursor(None)
            self.reading.value = ""
            return
        self.plot.set_cursor(movie.times[frame])
        readings = [
            f"target {number}: {rounded(each.values[self.quantity.value][frame - frames.start])}"
            for number, each in self._measured.items()
            if frame in (frames := each.target.frames)
        ]
        heading = f"{titled(movie, self.quantity.value)} at {movie.when(frame)}"
        self.reading.value = ",  ".join([heading, *readings[:_MOST_READINGS]])
