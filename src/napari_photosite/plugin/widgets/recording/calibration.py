"""The controls that turn a pixel size, a magnification or a drawn line into a calibration."""

import math
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, FloatSpinBox, PushButton
from napari.layers import Shapes

from napari_photosite.labels import unit_symbol
from napari_photosite.model import Image
from napari_photosite.plugin.layers.calibration import calibrate, sensor_pitch, stored_image
from napari_photosite.plugin.layers.origin import in_unit, recording_of
from napari_photosite.plugin.layers.shapes import (
    add_shapes_layer,
    selected_or_newest,
    shapes_in_pixels,
)
from napari_photosite.plugin.widgets.common.controls import fill_form, layer_box

PIXEL_SIZE, MAGNIFICATION, LINE, FILE = "Pixel size", "Magnification", "Drawn line", "The file"


def _number(name: str, label: str, tooltip: str) -> Any:
    """Unlike a live control it takes each digit at once: on macOS a button takes no focus."""
    box = FloatSpinBox(name=name, label=label, tooltip=tooltip, value=1, min=0, max=1e9)
    box.native.setDecimals(6)
    return box


class CalibrationPanel(Container):
    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.method = ComboBox(
            name="method", label="Scale from", choices=[PIXEL_SIZE, MAGNIFICATION, LINE, FILE]
        )
        self.pixel_size = _number("pixel_size", "Pixel (µm)", "A pixel's size on the specimen")
        self.magnification = _number("magnification", "Magnification", "Sensor size over true size")
        self.sensor = _number("sensor", "Sensor pixel (µm)", "The width of a pixel on the sensor")
        self.lines = layer_box(
            "lines", "Line in", lambda: [s for s in viewer.layers[::-1] if isinstance(s, Shapes)]
        )
        self.draw_button = PushButton(text="Draw a line")
        self.length = _number("length", "True length", "Of the selected line, or else the last")
        self.length_unit = ComboBox(name="length_unit", label="Unit", choices=["mm", "µm", "m"])
        self._shown_for = {
            PIXEL_SIZE: [self.pixel_size],
            MAGNIFICATION: [self.magnification, self.sensor],
            LINE: [self.draw_button, self.lines, self.length, self.length_unit],
        }
        controls = [control for group in self._shown_for.values() for control in group]
        super().__init__()
        fill_form(self, [self.method, *controls])
        self.method.changed.connect(self._show_controls)
        self._show_controls()

    def load(self, image: Image) -> None:
        self.pixel_size.value = in_unit(abs(image.scale[-1]), image.units[-1], "um") or 0
        self.sensor.value = (sensor_pitch(image) or (0, 0))[1]

    def start_line(self, layer: Any) -> None:
        self.lines.value = add_shapes_layer(self.viewer, layer, "scale line", mode="add_line")

    def apply(self, layer: Any, image: Image) -> str:
        """Calibrate the layer's recording, and say what was done."""
        if self.method.value == FILE:
            stored = stored_image(image)
            if stored is None:
                raise ValueError("This layer was not opened by Photosite; it has no stored scale.")
            pitch, unit, place = stored.scale[-2:], stored.units[-1], stored.metadata["pitch_on"]
        else:
            pitch, unit, place = self._pitch(layer, image), "um", "specimen"
        count = calibrate(self.viewer, layer, pitch, unit=unit, pitch_on=place)
        layers = "1 layer" if count == 1 else f"{count} layers"
        done = f"A pixel is now {pitch[1]:.6g} {unit_symbol(unit)} wide in {layers}."
        was_oblong = not math.isclose(abs(image.scale[-2]), abs(image.scale[-1]), rel_tol=1e-3)
        if was_oblong and pitch[0] == pitch[1]:
            return f"{done} It was oblong and is now square; a drawn line would keep its shape."
        return done

    def _pitch(self, layer: Any, image: Image) -> tuple[float, float]:
        if self.method.value == PIXEL_SIZE:
            size = _positive(self.pixel_size, "the pixel size")
            return size, size
        # A measurement gives one number, so the shape of the pixels stays as it is.
        aspect = abs(image.scale[-2] / image.scale[-1])
        if self.method.value == MAGNIFICATION:
            width = _positive(self.sensor, "the size of a pixel on the sensor")
            in_file = sensor_pitch(image)
            if in_file and math.isclose(in_file[1], width, abs_tol=1e-6):
                width = in_file[1]  # the control rounds it
            width /= _positive(self.magnification, "the magnification")
        else:
            length = in_unit(_positive(self.length, "the length"), self.length_unit.value, "um")
            width = float(length or 0) / self._line_in_pixel_widths(layer, aspect)
        return width * aspect, width

    def _line_in_pixel_widths(self, layer: Any, aspect: float) -> float:
        drawn = self.lines.value
        shapes = [] if drawn is None else shapes_in_pixels(drawn, layer)
        lines = [number for number, shape in enumerate(shapes) if shape.is_line]
        if not lines:
            raise ValueError("Draw a line of known length first.")
        if recording_of(drawn) not in (recording_of(layer), str(drawn.unique_id)):
            raise ValueError("That line was drawn on another recording.")
        chosen = selected_or_newest(drawn, lines)
        segments = np.diff(shapes[chosen].vertices, axis=0) * (aspect, 1)
        length = float(np.hypot(*segments.T).sum())
        if length < 1:
            raise ValueError("The line is shorter than a pixel; draw a longer one.")
        drawn.metadata["recording"] = recording_of(layer)
        return length

    def _show_controls(self) -> None:
        for method, controls in self._shown_for.items():
            for control in controls:
                control.visible = method == self.method.value


def _positive(control: Any, what: str) -> float:
    if control.value <= 0:
        raise ValueError(f"Give {what}, as a number above zero.")
    return float(control.value)
