"""The Recording widget: what a layer is, when its current frame was, and its calibration."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image as ImageLayer
from napari.layers import Labels

from napari_photosite.labels import format_time, unit_symbol
from napari_photosite.model import Image, plain
from napari_photosite.plugin.layers.clock import current_frame, frame_facts, show_time, timed_layer
from napari_photosite.plugin.layers.slider import has_frame_here
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.recording.calibration import CalibrationPanel
from napari_photosite.plugin.widgets.recording.metadata_tree import MetadataTree
from napari_photosite.plugin.widgets.recording.next_steps import NextSteps

_PLACES = {"sensor": " on the sensor, not the specimen", "specimen": " on the specimen"}


class RecordingWidget(LayerWidget):
    def build(self) -> None:
        self._image: Image | None = None
        self.summary = plain_label()
        self.frame = plain_label()
        self.next_steps = NextSteps(self.viewer)
        self.show_time = CheckBox(text="Show the time on the canvas")
        self.calibration = CalibrationPanel(self.viewer)
        self.calibrate_button = PushButton(text="Calibrate")
        self.metadata = MetadataTree()
        below = [
            self.summary,
            self.frame,
            self.next_steps,
            self.show_time,
            self.calibration,
            self.calibrate_button,
        ]
        self.add_below(*below)
        self.body.native.layout().insertWidget(len(self.body), self.metadata, stretch=1)

        for event in ("point", "order", "ndisplay"):
            self.listen(getattr(self.viewer.dims.events, event), self._show_frame)
        self.show_time.changed.connect(self._place_overlay)
        self.calibrate_button.changed.connect(self._calibrate)
        self.calibration.draw_button.changed.connect(self._start_line)
        self.metadata.save_button.clicked.connect(self._save)

    def lists(self, layer: Any) -> bool:
        return isinstance(layer, ImageLayer | Labels)

    def load(self, image: Image) -> None:
        self._describe(image)
        self.calibration.load(image)
        self.show_time.enabled = image.times is not None
        with self.show_time.changed.blocked():
            self.show_time.value = timed_layer(self.viewer) is not None or self.show_time.value
        if image.times is not None:
            self._place_overlay()

    def unload(self) -> None:
        self._image = None
        self.summary.value = self.frame.value = ""
        self.metadata.show_values({})
        self.next_steps.offer_for(None, None)

    def _describe(self, image: Image) -> None:
        self._image = image
        self.summary.value = _summary(image)
        self.next_steps.offer_for(self.source.value, image)
        self.metadata.show_values(_all_metadata(image, self.source.value))
        self._show_frame()

    def source_changed(self) -> None:
        self._describe(self.chosen_image())

    def _show_frame(self) -> None:
        image, layer = self._image, self.source.value
        facts = {}
        if image is not None and layer in self.viewer.layers:
            frame = current_frame(self.viewer, layer, image)
            with self.explaining():
                facts = {} if frame is None else frame_facts(image, frame)
            if frame is None and image.axes[0] == "t" and not has_frame_here(self.viewer, layer):
                facts = {"No frame at this time": _span(image)}
        self.frame.value = "\n".join(f"{label}: {text}" for label, text in facts.items())
        self.frame.visible = bool(facts)

    def _place_overlay(self) -> None:
        show_time(self.viewer, self.source.value if self.show_time.value else None)

    def _start_line(self) -> None:
        with self.explaining():
            self.chosen_image()
            self.calibration.start_line(self.source.value)

    def _calibrate(self) -> None:
        with self.explaining():
            self.feedback.say(self.calibration.apply(self.source.value, self.chosen_image()))
            self._describe(self.chosen_image())

    def _save(self, *_: Any) -> None:
        with self.explaining():
            if path := ask_where_to_save(self, self.chosen_image(), "metadata", "JSON", [".json"]):
                self.metadata.save(path)
                self.feedback.say(f"Saved {path.name}.")


def _span(image: Image) -> str:
    if image.times is None:
        return "the slider is past this layer."
    ends = (format_time(image.times, frame) for frame in (0, -1))
    return "this layer runs from {} to {}.".format(*ends)


def _summary(image: Image) -> str:
    sizes = dict(zip(image.axes, image.data.shape, strict=True))
    shape = f"{sizes['x']} × {sizes['y']} pixels, {image.data.dtype}"
    lines = [f"{image.dataset.path.name} ({image.dataset.format})"] if image.dataset else []
    lines.append(f"{sizes['t']:,} frames of {shape}" if sizes.get("t", 1) > 1 else shape)
    if image.units[-1] == "pixel":
        lines.append("Not calibrated")
    else:
        place = _PLACES.get(image.metadata.get("pitch_on") or "", "")
        lines.append(f"Pixel: {image.scale[-1]:.6g} {unit_symbol(image.units[-1])}{place}")
    return "\n".join(lines)


def _all_metadata(image: Image, layer: Any) -> dict[str, Any]:
    file = dict(image.dataset.metadata if image.dataset else _foreign(layer.metadata))
    summary = {"summary": file.pop("summary")} if "summary" in file else {}
    facts = ("axes", "scale", "translate", "units", "value_unit", "channels", "processing")
    about_layer = {
        "path": image.dataset and image.dataset.path,
        "shape": image.data.shape,
        "dtype": image.data.dtype,
        **{fact: getattr(image, fact) for fact in facts},
        **image.metadata,
    }
    values: dict[str, Any] = plain({**summary, "layer": about_layer, "file": file})
    return values


def _foreign(metadata: dict[str, Any]) -> dict[str, Any]:
    """Another reader's metadata, without any large arrays that it keeps there."""
    return {
        key: f"array of shape {value.shape}" if _is_large(value) else value
        for key, value in metadata.items()
        if key != "photosite"
    }


def _is_large(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > 1000
