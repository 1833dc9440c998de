"""The controls that say where the gains of a white balance come from, and show them."""

from functools import partial

from magicgui.widgets import ComboBox

from napari_photosite.model import Image, Triple
from napari_photosite.plugin.widgets.color.grey_patch import GreyPatch
from napari_photosite.plugin.widgets.common.controls import number_box
from napari_photosite.processing.color.base import COLORS
from napari_photosite.processing.color.neutral import Neutral
from napari_photosite.processing.color.rebalance import GainFinder, recorded_gains
from napari_photosite.processing.color.steps import measured_gains

RECORDED, MANUAL, GREY_WORLD, REGION = "As recorded", "Manual", "Grey world", "Neutral region"
_NEUTRAL = (1.0, 1.0, 1.0)


class GainControls:
    def __init__(self, patch: GreyPatch) -> None:
        self._patch = patch
        self._recorded: Triple | None = None
        self.mode = ComboBox(
            name="mode",
            label="Gains",
            choices=[RECORDED, MANUAL, GREY_WORLD, REGION],
            tooltip="Grey world makes the whole recording grey on average. "
            "Neutral region does so for the shapes you draw, on the frame shown.",
        )
        self.boxes = [
            number_box(
                color,
                color.title(),
                f"The factor on the {color} light above the black level.",
                decimals=4,
                value=1,
                min=0,
                max=10_000,
                step=0.01,
            )
            for color in COLORS
        ]

    def load(self, image: Image) -> None:
        self._recorded = recorded_gains(image)
        self.mode.value = RECORDED if self._recorded else MANUAL
        self.show(self._recorded or _NEUTRAL)

    def show(self, gains: Triple) -> None:
        for box, gain in zip(self.boxes, gains, strict=True):
            box.value = min(gain, box.max)

    def show_mode(self) -> None:
        self._patch.box.visible = self.mode.value == REGION
        for box in self.boxes:
            box.enabled = self.mode.value == MANUAL
        if self.mode.value == RECORDED and self._recorded:
            self.show(self._recorded)

    def finder(self, image: Image, pattern: str | None) -> GainFinder:
        if self.mode.value == GREY_WORLD:
            return partial(measured_gains, pattern=pattern)
        if self.mode.value == REGION:
            regions = self._patch.regions(image)
            return partial(
                measured_gains, pattern=pattern, regions=regions, frame=self._patch.frame
            )
        red, green, blue = (box.value for box in self.boxes)
        gains = _recorded_in(image) if self.mode.value == RECORDED else (red, green, blue)
        return lambda image, progress: Neutral(gains)


def _recorded_in(image: Image) -> Triple:
    if gains := recorded_gains(image):
        return gains
    if image.applied("white_balance"):
        raise ValueError("This layer already has its white balance. Choose Manual to adjust it.")
    raise ValueError("This layer has no recorded white balance. Choose another way to find gains.")
