"""The controls of the Maps widget, and the settings that they stand for."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import in_unit
from napari_photosite.plugin.widgets.common.controls import number_box
from napari_photosite.processing.fluorescence.maps.measure import (
    USUAL_RADIUS,
    USUAL_SMOOTHING,
    MapSettings,
)
from napari_photosite.processing.fluorescence.maps.movie import SearchedMovie, frame_interval
from napari_photosite.processing.fluorescence.maps.report import MAP_NAMES

ALL, SOME = -1, -2


class MapsControls:
    def __init__(self) -> None:
        self._inputs: list[str] = []
        self._whole: list[int] = []
        self._some: list[int] = []
        self.beats_from = ComboBox(
            label="Beats from",
            tooltip="With a stimulus channel, activation counts from the stimulus",
            choices=lambda _: [("The signal", ""), *((name, name) for name in self._inputs)],
        )
        self.invert = CheckBox(text="Dye dims with activity", tooltip="As most voltage dyes do")
        self.use = ComboBox(
            label="Average",
            tooltip="Click a beat in the plot to leave it out",
            choices=lambda _: [
                ("All whole beats", ALL),
                *([("The marked beats", SOME)] if self._some else []),
                *((f"Beat {number + 1} alone", number) for number in self._whole),
            ],
        )
        self.interval = _number("Frame interval", "This layer has no times", 4, " ms", max=1e6)
        self.interval.native.setSpecialValueText("unknown")
        self.recovery = _number(
            "Duration to", "80 gives APD80", 0, "% recovery", 80, min=1, max=99, step=5
        )
        width = "The standard deviation of a Gaussian; 0 is none"
        self.spatial = _number(
            "Smooth space", width, 1, " pixels", USUAL_SMOOTHING, max=10, step=0.5
        )
        self.min_snr = _number(
            "Mask below SNR", "Of one frame, unsmoothed", 1, "", 1, max=1e4, step=1
        )
        self.shown = ComboBox(
            label="Show", choices=[(title, name) for name, title in MAP_NAMES.items()]
        )
        self.spacing = _number("Isochrones", "The time between them", 1, " ms", max=1e4, step=0.5)
        self.spacing.native.setSpecialValueText("automatic")
        disc = "Of the disc in which the wave is taken for straight"
        self.radius = _number("Fit radius", disc, 0, " pixels", USUAL_RADIUS, min=2, max=50, step=1)
        self.of_the_beats = [self.beats_from, self.invert]
        self.of_the_maps = [self.use, self.interval, self.recovery, self.spatial, self.min_snr]
        self.all = [*self.of_the_beats, *self.of_the_maps, self.shown, self.spacing, self.radius]
        self.of_the_maps.append(self.radius)
        self.shown.changed.connect(self.hide_unused)

    def hide_unused(self) -> None:
        self.spacing.visible = self.shown.value == "activation"
        self.radius.visible = self.shown.value == "speed"

    def offer_inputs(self, names: list[str], chosen: str) -> None:
        self._inputs = names
        self.beats_from.reset_choices()
        self.beats_from.value = chosen

    def offer_beats(self, is_whole: NDArray[np.bool_]) -> None:
        self._whole, self._some = np.flatnonzero(is_whole).tolist(), []
        self.use.reset_choices()
        self.use.value = ALL

    @property
    def beats(self) -> list[int]:
        """The chosen ones, counted from 0."""
        return {ALL: self._whole, SOME: self._some}.get(self.use.value, [self.use.value])

    def toggle(self, number: int) -> None:
        if number not in self._whole:
            raise ValueError(f"Beat {number + 1} is cut off by an end of the movie.")
        if not (chosen := sorted(set(self.beats) ^ {number})):
            raise ValueError("At least one beat must stay.")
        self._some = [] if chosen == self._whole else chosen
        self.use.reset_choices()
        self.use.value = SOME if self._some else ALL

    def interval_of(self, image: Image) -> float | None:
        return frame_interval(image) or self.interval.value or None

    def settings(self, image: Image, movie: SearchedMovie) -> MapSettings:
        interval = self.interval_of(image)
        return MapSettings(
            interval=interval or 1.0,
            pitch=pitch_on_specimen(image) if interval else None,
            recovery=self.recovery.value,
            spatial=self.spatial.value,
            min_snr=self.min_snr.value,
            radius=self.radius.value,
            relative=movie.is_light,
            dark=movie.dark,
        )


def pitch_on_specimen(image: Image) -> tuple[float, float] | None:
    """(y, x) in µm. A camera's own pitch says nothing about the tissue."""
    places = zip(image.scale[-2:], image.units[-2:], strict=True)
    height, width = (in_unit(abs(size), unit, "um") for size, unit in places)
    return (
        (height, width) if height and width and image.metadata.get("pitch_on") != "sensor" else None
    )


def _number(
    label: str, tooltip: str, decimals: int, suffix: str, value: float = 0, **limits: float
) -> Any:
    return number_box("", label, tooltip, decimals=decimals, suffix=suffix, value=value, **limits)
