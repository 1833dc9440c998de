"""The controls for the in and out marks and the stride."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, PushButton
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.plugin.layers.clock import current_frame
from napari_photosite.plugin.layers.slider import go_to_frame
from napari_photosite.plugin.widgets.common.controls import number_box, row
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.marks import Marks, marks_of
from napari_photosite.timing import camera_numbers, frame_times

CAMERA_FRAMES, TIMES, POSITIONS = "Camera frames", "Time (ms)", "Frames from 0"

# Qt would drop the last digits of a number beyond the box's range, without a word.
_ANY_NUMBER: dict[str, Any] = {"min": -1e15, "max": 1e15}


class FrameControls:
    """They show and set the recording's shared marks. Both ends are included."""

    def __init__(self, host: LayerWidget, on_change: Callable[[], object]) -> None:
        self._host, self._on_change = host, on_change
        self._marks = Marks()
        self._scales: dict[str, NDArray[Any]] = {POSITIONS: np.arange(1)}
        self._is_showing = False

        self.unit = ComboBox(name="unit", choices=lambda _: list(self._scales))
        self.unit.tooltip = "How In and Out are counted."
        self.all_button = PushButton(text="All", tooltip="Take the marks away.")
        self.first, self.last = (
            number_box(name, "", f"The {name} frame to export.", decimals=0, **_ANY_NUMBER)
            for name in ("first", "last")
        )
        self.first_button, self.last_button = (
            PushButton(text="At slider", tooltip=f"Make the frame on the canvas the {end} one.")
            for end in ("first", "last")
        )
        self.stride = number_box(
            "stride", "Stride", "2 keeps every second frame.", decimals=0, min=1, max=1e9, value=1
        )
        self.stride.native.setSingleStep(1)
        self.range_rows = (
            row(self.unit, self.all_button, label="Range"),
            row(self.first, self.first_button, label="In"),
            row(self.last, self.last_button, label="Out"),
        )
        for each in self.range_rows:
            each.native.layout().setStretch(0, 1)

        self.unit.changed.connect(self._show_marks)
        self.all_button.changed.connect(self._clear)
        self.stride.changed.connect(self._on_marks)
        for box, button, mark in (
            (self.first, self.first_button, Marks.mark_in),
            (self.last, self.last_button, Marks.mark_out),
        ):
            box.changed.connect(partial(self._on_typed, mark))
            button.changed.connect(partial(self._on_clicked, mark))

    @property
    def marked(self) -> range:
        return self._marks.frames(len(self._scales[POSITIONS]))

    def load(self, image: Image) -> None:
        self._marks.changed.disconnect(self._on_marks, missing_ok=True)
        self._marks = marks_of(self._host.viewer, self._host.source.value)
        self._marks.changed.connect(self._on_marks)
        scales = {
            CAMERA_FRAMES: camera_numbers(image),
            TIMES: frame_times(image),
            POSITIONS: np.arange(image.data.shape[0] if image.axes[0] == "t" else 1),
        }
        were = list(self._scales)
        self._scales = {name: values for name, values in scales.items() if values is not None}
        if list(self._scales) != were:
            with self.unit.changed.blocked():
                self.unit.native.clear()  # or magicgui adds new choices at the end
                self.unit.reset_choices()
                self.unit.value = next(iter(self._scales))
        self._show_marks()

    def _on_marks(self) -> None:
        if not self._host.feedback.is_gone:
            self._show_marks()
            self._on_change()

    def _show_marks(self) -> None:
        values = self._scales[self.unit.value]
        marked = self.marked or range(len(values))
        step = float(np.median(np.abs(np.diff(values[:1000])))) if len(values) > 1 else 1
        is_fine = self.unit.value == TIMES and step > 0
        self._is_showing = True
        for box, frame in ((self.first, marked[0]), (self.last, marked[-1])):
            box.native.setDecimals(
                max(2 - math.floor(math.log10(step) + 0.01), 0) if is_fine else 0
            )
            box.native.setStepType(box.native.StepType.DefaultStepType)
            box.native.setSingleStep(step or 1)
            box.native.setValue(float(values[frame]))
        self._is_showing = False

    def _on_typed(self, mark: Callable[[Marks, int], None], value: float) -> None:
        if self._is_showing or self._host.source.value is None:
            return
        frame = int(np.abs(self._scales[self.unit.value] - value).argmin())
        mark(self._marks, frame)
        self._show_marks()  # also if the nearest frame was marked already
        go_to_frame(self._host.viewer, self._host.source.value, frame)

    def _on_clicked(self, mark: Callable[[Marks, int], None], *_: Any) -> None:
        with self._host.explaining():
            mark(self._marks, frame_on_canvas(self._host))

    def _clear(self) -> None:
        self._marks.set(None, None)


def frame_on_canvas(host: LayerWidget) -> int:
    image, layer = host.chosen_image(), host.source.value
    frame = current_frame(host.viewer, layer, image)
    if frame is None:
        raise ValueError(f"The canvas shows no frame of {layer.name}. Move the slider to one.")
    return frame
