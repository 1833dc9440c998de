"""The dock under the canvas: the beats of the movie, and the mean beat of one pixel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import Container
from numpy.typing import NDArray

from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.plot import COLORS, Curve
from napari_photosite.plugin.widgets.fluorescence.marked_plot import Mark, MarkedPlot
from napari_photosite.plugin.widgets.fluorescence.trace_regions import GREY
from napari_photosite.processing.fluorescence.beats.train import Train
from napari_photosite.processing.fluorescence.maps.report import MapReport

_USED, _CROSSING = COLORS[1], COLORS[3]


class BeatPlots(Container):
    """`on_beat(number)` is called when the user clicks a beat."""

    def __init__(self, viewer: Any, on_beat: Callable[[int], object]) -> None:
        self.beats = MarkedPlot(viewer, height=130)
        self.pixel = MarkedPlot(viewer, height=130)
        self.beats_caption, self.pixel_caption = plain_label(), plain_label()
        halves = [
            Container(widgets=pair, labels=False)
            for pair in ([self.beats, self.beats_caption], [self.pixel, self.pixel_caption])
        ]
        super().__init__(widgets=halves, layout="horizontal", labels=False)
        self.margins = (6, 0, 6, 2)
        for place, half in enumerate(halves):
            half.margins = (0, 0, 0, 0)
            half.native.layout().setStretch(0, 1)
            half.native.layout().setSpacing(0)
            self.native.layout().setStretch(place, 1)
        for caption in (self.beats_caption, self.pixel_caption):
            caption.native.setMinimumHeight(2 * caption.native.fontMetrics().lineSpacing() + 6)
        self._spans: NDArray[Any] = np.empty((0, 2))
        self._on_beat = on_beat
        self.beats.on_pick(self._on_click)

    def show_beats(
        self,
        trace: NDArray[Any],
        x: NDArray[Any],
        unit: str,
        train: Train | None,
        used: NDArray[Any],
    ) -> None:
        """`x` is the time of each frame in `unit`."""
        self.beats.show_curves([Curve(x, trace, color=COLORS[0])], f"Time ({unit})", "Signal")
        self._spans, marks, caption = np.empty((0, 2)), [], "No beats were found."
        if train is not None:
            frames, times = np.arange(len(x)), train.rhythm.times
            self._spans = np.interp(train.rhythm.spans, frames, x)
            height = float(np.percentile(trace, 99.5))
            marks = [
                Mark(at, height, str(n + 1), *((_USED, "t") if used[n] else (GREY, "x")))
                for n, at in enumerate(self._spans[:, 0].tolist())
            ]
            caption = "One response was found."
            if len(times) > 1:
                caption = (
                    f"{used.sum()} of {len(times)} beats are averaged.\nClick one to leave it out."
                )
        self.beats.show_marks(marks)
        self.beats.show_spans(self._spans[used][:200].tolist() if len(marks) else [])
        self.beats_caption.value = caption

    def show_pixel(self, report: MapReport | None, pixel: tuple[int, int] | None) -> None:
        self.pixel.visible = report is not None and pixel is not None
        if report is None or pixel is None:
            self.pixel.show_curves([])
            self.pixel.show_marks([])
            self.pixel_caption.value = ""
            return
        beat, time = report.maps.beat_at(*pixel), report.time_unit
        factor, unit = report.amplitude_scale
        curves = [
            Curve(beat.times, factor * beat.own, color=GREY),
            Curve(beat.times, factor * beat.smoothed, color=COLORS[0]),
        ]
        self.pixel.show_curves(
            curves, f"Time ({time})", f"Mean beat ({unit})" if unit else "Mean beat"
        )
        labels = {"activation": "50%", "recovery": f"{100 - report.maps.settings['recovery']:g}%"}
        self.pixel.show_marks(
            [
                Mark(at, factor * value, labels.get(name, name), _CROSSING)
                for name, (at, value) in beat.crossings.items()
            ]
        )
        self.pixel_caption.value = f"Pixel y {pixel[0]}, x {pixel[1]}: {_numbers(report, pixel)}"

    def _on_click(self, x: float) -> None:
        if len(self._spans) > 1:
            starts, stops = self._spans.T
            self._on_beat(int(np.maximum(starts - x, x - stops).argmin()))


def _numbers(report: MapReport, pixel: tuple[int, int]) -> str:
    maps, unit = report.maps, report.time_unit
    if np.isnan(maps.activation[pixel]):
        snr = maps.snr[pixel]
        return (
            "no beat stands out of its noise."
            if np.isnan(snr)
            else f"masked, at an SNR of {snr:.2g}."
        )
    duration = maps.duration[pixel]
    lasting = "it does not recover" if np.isnan(duration) else f"duration {duration:.1f} {unit}"
    return f"activation {maps.activation[pixel]:.2f} {unit}, {lasting}, SNR {maps.snr[pixel]:.3g}."
