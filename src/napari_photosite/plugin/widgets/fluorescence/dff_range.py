"""Keeping the ΔF/F widget's Range in step with napari's contrast slider."""

import math

from napari_photosite.model import Display
from napari_photosite.plugin.widgets.common.controls import one_shot_timer
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.plugin.widgets.fluorescence.dff_controls import DffControls

_PAUSE_MS = 150


class RangeLink:
    """The threshold is a part of the colormap, so the slider alone would move it too."""

    def __init__(self, host: StepWidget, controls: DffControls) -> None:
        self._host, self._controls = host, controls
        self._pause = one_shot_timer(host.native, self._adopt_contrast)

    def follow_result(self) -> None:
        self._host.listen(self._host.result.events.contrast_limits, self._on_contrast)

    def show(self, display: Display) -> None:
        controls = self._controls
        if controls.auto_display.value and isinstance(display.limits, tuple):
            controls.limit.value = max(display.limits[1], controls.limit.min)
            controls.threshold.value = display.threshold

    def _on_contrast(self) -> None:
        self._pause.start(_PAUSE_MS)

    def _adopt_contrast(self) -> None:
        result = self._host.result
        if result is None or self._host.feedback.is_busy:
            return
        low, high = result.contrast_limits
        limit = result.metadata["photosite"].display.limits[1]
        if moved := [abs(end) for end in (high, -low) if not math.isclose(end, limit)]:
            box = self._controls.limit
            box.value = min(max(moved[0], box.min), box.max)
