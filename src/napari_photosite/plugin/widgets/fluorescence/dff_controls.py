"""The controls of the ΔF/F widget, and the settings that they stand for."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.controls import number_box
from napari_photosite.processing.fluorescence.light import CHANNELS, Fluorescence, usual_baseline
from napari_photosite.processing.fluorescence.pipeline import (
    Baseline,
    BetweenBeats,
    DffSettings,
    MovingPercentile,
)
from napari_photosite.timing import frame_times

BACKGROUND, FRAMES, TIMES, MOVING = "Background", "Frames", "Times", "Moving percentile"
RESTING = "Between beats"


def _whole(name: str, label: str, tooltip: str, **options: Any) -> Any:
    box = SpinBox(name=name, label=label, tooltip=tooltip, step=1, **options)
    box.native.setKeyboardTracking(False)  # or each typed digit would start a computation
    return box


def _choice(name: str, label: str, tooltip: str, choices: Any) -> Any:
    box = ComboBox(name=name, label=label, tooltip=tooltip, choices=choices)
    box.min_width = 140
    return box


class DffControls:
    def __init__(self) -> None:
        self._baselines = [FRAMES, MOVING]
        self._dark = 0.0
        self._is_color = False
        self.channel = _choice(
            "channel", "Channel", "The colour to measure", [(c.title(), c) for c in CHANNELS]
        )
        self.baseline = _choice(
            "baseline",
            "Baseline",
            "F0: the background that the camera recorded, the mean of a range of frames or "
            "times, a percentile that follows slow changes, or the rest just before each beat",
            lambda _: self._baselines,
        )
        self.first_frame = _whole("first_frame", "From frame", "Counted from 0, as on the slider")
        self.last_frame = _whole("last_frame", "To frame", "The last frame of the baseline")
        self.start_time = number_box(
            "start_time", "From", "When the baseline starts", decimals=1, suffix=" ms"
        )
        self.end_time = number_box(
            "end_time", "To", "The time of its last frame", decimals=1, suffix=" ms"
        )
        self.window = _whole(
            "window", "Window", "In frames; several times as long as a response", min=3
        )
        self.percentile = number_box(
            "percentile", "Percentile", "Above 50 for a dye that dims", decimals=1, max=100, step=5
        )
        self.dark = number_box(
            "dark", "Dark level", "The camera's value of no light", decimals=2, min=-1e12, max=1e12
        )
        self.invert = CheckBox(
            name="invert", text="Dye dims with activity", tooltip="Show −ΔF/F, so that it rises"
        )
        self.mask = number_box(
            "mask",
            "Mask below",
            "Pixels whose F0 is below this share of the brightest become NaN",
            decimals=1,
            suffix=" %",
            max=100,
            step=1,
        )
        self.bleaching = _choice(
            "bleaching",
            "Bleaching",
            "Fit each pixel's fading, and divide by it",
            [("Keep", ""), ("Remove exponential", "exponential"), ("Remove linear", "linear")],
        )
        self.has_response = CheckBox(
            name="has_response",
            text="Fit around a response",
            tooltip="Name frames to leave out of the fit. A short response is found without this.",
        )
        self.response_start = _whole("response_start", "From frame", "The first frame to leave out")
        self.response_end = _whole("response_end", "To frame", "The last frame to leave out")
        width = "The standard deviation of a Gaussian; 0 is none"
        self.spatial = number_box(
            "spatial", "Smooth space", width, decimals=1, suffix=" pixels", max=50, step=0.5
        )
        self.temporal = number_box(
            "temporal", "Smooth time", width, decimals=1, suffix=" frames", max=200, step=0.5
        )
        self.auto_display = CheckBox(
            name="auto_display", text="Automatic display", tooltip="Fit the range to the data"
        )
        self.limit = number_box(
            "limit",
            "Range ±",
            "The ends of the colour bar",
            decimals=3,
            suffix=" %",
            min=0.001,
            max=1e9,
            value=1,
        )
        self.threshold = number_box(
            "threshold",
            "Threshold",
            "Smaller changes let the anatomy show",
            decimals=3,
            suffix=" %",
            max=1e9,
        )
        self.all = [value for value in vars(self).values() if hasattr(value, "changed")]
        self.of_the_baseline = [self.baseline, self.first_frame, self.last_frame]
        for control in (self.baseline, self.bleaching, self.has_response):
            control.changed.connect(self.hide_unused)

    def fill(self, light: Fluorescence) -> None:
        """The usual settings for this movie."""
        image = light.image
        length = int(image.data.shape[0])
        self._dark, self._is_color = light.dark, "c" in image.axes
        times = frame_times(image)
        offered = {BACKGROUND: light.resting is not None, TIMES: times is not None}
        offered[RESTING] = len(image.scaled_axes) == 3
        baselines = [
            b for b in (BACKGROUND, FRAMES, TIMES, MOVING, RESTING) if offered.get(b, True)
        ]
        for choices in ([], baselines):  # magicgui would put the new ones last
            self._baselines = choices
            self.baseline.reset_choices()
        self.baseline.value = self._baselines[0]

        for box in (self.first_frame, self.last_frame, self.response_start, self.response_end):
            box.max = length - 1
        frames = usual_baseline(image)
        self.first_frame.value, self.last_frame.value = frames[0], frames[-1]
        self.response_start.value = min(frames.stop, length - 1)
        self.response_end.value = min((frames.stop + length) // 2, length - 1)
        if times is not None:
            self._fill_times(times, frames)
        self.window.max = max(2 * length, 3)
        self.window.value = max(min(length // 2, 200) | 1, 3)

        is_in_counts = image.data.dtype.kind in "iu" or light.resting is not None
        self.dark.native.setDecimals(1 if is_in_counts else 6)
        self.dark.value, self.invert.value, self.percentile.value = light.dark, False, 20
        self.channel.value, self.bleaching.value, self.has_response.value = "mean", "", False
        self.mask.value, self.spatial.value, self.temporal.value = 5, 0, 0
        self.auto_display.value = True
        self.hide_unused()

    def _fill_times(self, times: NDArray[np.float64], frames: range) -> None:
        interval = float(np.ptp(times)) / (len(times) - 1) or 1.0
        for box, frame in ((self.start_time, frames[0]), (self.end_time, frames[-1])):
            box.step = interval
            box.native.setDecimals(max(2 - math.floor(math.log10(interval) + 1e-6), 0))
            box.native.setRange(times.min() - interval, times.max() + interval)
            box.value = float(times[frame])

    def mirror_percentile(self) -> None:
        """A dye that dims rests at the top of its range."""
        self.percentile.value = 100 - self.percentile.value

    def leave_automatic_display(self) -> None:
        self.auto_display.value = False

    def hide_unused(self) -> None:
        is_fitted = bool(self.bleaching.value)
        for controls, is_used in (
            ([self.channel], self._is_color),
            ([self.first_frame, self.last_frame], self.baseline.value == FRAMES),
            ([self.start_time, self.end_time], self.baseline.value == TIMES),
            ([self.window, self.percentile], self.baseline.value == MOVING),
            ([self.has_response], is_fitted),
            ([self.response_start, self.response_end], is_fitted and self.has_response.value),
        ):
            for control in controls:
                control.visible = is_used

    def settings(self, image: Image, partners: Mapping[Hashable, Image]) -> DffSettings:
        response = None
        if self.bleaching.value and self.has_response.value:
            response = _frames(self.response_start.value, self.response_end.value, "response")
        is_dark_as_filled = abs(self.dark.value - self._dark) <= _rounding_of(self.dark)
        is_automatic = self.auto_display.value
        return DffSettings(
            baseline=self._baseline(image),
            dark=self._dark if is_dark_as_filled else self.dark.value,
            channel=self.channel.value,
            partners=partners,
            bleaching=self.bleaching.value or None,
            response=response,
            invert=self.invert.value,
            mask_share=self.mask.value / 100,
            spatial=self.spatial.value,
            temporal=self.temporal.value,
            limit=None if is_automatic else self.limit.value,
            threshold=None if is_automatic else self.threshold.value,
        )

    def _baseline(self, image: Image) -> Baseline:
        if self.baseline.value == BACKGROUND:
            return None
        if self.baseline.value == RESTING:
            return BetweenBeats(self.invert.value)
        if self.baseline.value == MOVING:
            return MovingPercentile(self.window.value, self.percentile.value)
        if self.baseline.value == FRAMES:
            return _frames(self.first_frame.value, self.last_frame.value, "baseline")
        start, end, slack = self.start_time.value, self.end_time.value, _rounding_of(self.end_time)
        if (times := frame_times(image)) is None:
            times = np.empty(0)
        inside = np.flatnonzero((times >= start - slack) & (times <= end + slack))
        if not inside.size:
            raise ValueError(f"No frame was taken from {start:g} to {end:g} ms.")
        return range(int(inside[0]), int(inside[-1]) + 1)


def _frames(first: int, last: int, what: str) -> range:
    if last < first:
        raise ValueError(f"The {what} ends before it starts.")
    return range(first, last + 1)


def _rounding_of(box: Any) -> float:
    """How far a value can be from what the box shows of it."""
    return float(0.501 * 10.0 ** -box.native.decimals())
