"""The controls for what is written on a movie or a figure."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, Container

from napari_photosite.export.rendering.scene import Composition
from napari_photosite.export.rendering.shown import is_movie


class CaptionControls(Container):
    def __init__(self, on_change: Callable[[], object]) -> None:
        self.time = CheckBox(name="time", text="Time", tooltip="The time of each frame.")
        self.scale_bar = CheckBox(name="scale_bar", text="Scale bar")
        self.colorbar = CheckBox(
            name="colorbar",
            text="Colour bar",
            tooltip="For the layers that have one on the canvas, or else for the top one.",
        )
        super().__init__(
            widgets=[self.time, self.scale_bar, self.colorbar], labels=False, label="Show"
        )
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(2)
        self._offers: dict[str, tuple[bool, bool]] = {}
        self.changed.connect(lambda: on_change())

    def added_to(self, composition: Composition) -> Composition:
        """Offer what suits the composition, and give it what is ticked."""
        main, images = composition.main, composition.images
        has_times, has_length = is_movie(main) and main.times is not None, main.units[-1] != "pixel"
        is_on_sensor = has_length and main.metadata.get("pitch_on") == "sensor"
        has_values = any("c" not in each.axes and not each.display.labels for each in images)
        has_bar = any(each.display.colorbar for each in images)
        self._offer(self.time, has_times, has_times)
        self._offer(self.scale_bar, has_length, has_length and not is_on_sensor)
        self._offer(self.colorbar, has_values, has_values and has_bar)
        self.scale_bar.text = "Scale bar on the sensor" if is_on_sensor else "Scale bar"
        self.scale_bar.tooltip = "Calibrate in the Recording widget for lengths on the specimen."
        return replace(
            composition,
            time_stamp=self.time.value,
            scale_bar=self.scale_bar.value and "sensor",
            colorbar=self.colorbar.value,
        )

    def _offer(self, box: Any, is_possible: bool, is_usual: bool) -> None:
        """The user's tick stays until the layers call for another default."""
        if self._offers.get(box.name) != (is_possible, is_usual):
            self._offers[box.name] = is_possible, is_usual
            with self.changed.blocked():
                box.enabled, box.value = is_possible, is_usual
