"""The Black/white levels widget."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, PushButton

from napari_photosite.model import Image, Limits
from napari_photosite.plugin.layers.adapter import add_image
from napari_photosite.plugin.widgets.color import controls
from napari_photosite.plugin.widgets.color.controls import percent
from napari_photosite.plugin.widgets.common.controls import number_box
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.results import Recipe
from napari_photosite.processing.color import clipping, steps
from napari_photosite.processing.color.checks import as_levels
from napari_photosite.processing.color.look import has_look, with_look
from napari_photosite.processing.color.saturation import Saturation
from napari_photosite.progress import Progress

FROM_FILE, MANUAL, PERCENTILES = "File's levels", "Manual", "Percentiles"

LevelFinder = Callable[[Image, Progress], Limits]


class LevelsWidget(controls.ColorWidget):
    """Maps a black and a white level to 0 and 1."""

    suffix = "levels"

    def build(self) -> None:
        self.mode = ComboBox(
            name="mode",
            label="Levels",
            choices=[FROM_FILE, MANUAL, PERCENTILES],
            tooltip="The file's levels follow any earlier steps. "
            "Percentiles give one pair of levels for the whole recording.",
        )
        share: dict[str, Any] = {"decimals": 3, "min": 0, "max": 100, "step": 0.1}
        self.low = number_box(
            "low", "Lower %", "The percentile that becomes black.", value=0.1, **share
        )
        self.high = number_box(
            "high", "Upper %", "The percentile that becomes white.", value=99.9, **share
        )
        self.black = controls.level_box("black", "Black", "The value that becomes 0.")
        self.white = controls.level_box("white", "White", "The value that becomes 1.")
        self.clip = CheckBox(
            name="clip",
            text="Clip to 0 and 1",
            value=True,
            tooltip="Untick to keep values beyond the levels, such as the noise around black.",
        )
        self.repair = controls.repair_box()
        self.clipped = plain_label(name="clipped")
        self.look_button = PushButton(
            name="look_button",
            text="Add the file's saved look",
            tooltip="Add a layer with the offset, gains, gamma, tone curve and crop saved in the "
            "file. It is for viewing: its values are not linear.",
        )
        self.mode.changed.connect(self._show_mode)
        self.look_button.changed.connect(self._add_look)
        settings = [self.mode, self.low, self.high, self.black, self.white, self.clip, self.repair]
        self.add_controls(*settings)
        self.add_below(self.clipped, self.look_button)
        self._show_mode()

    def suits(self, image: Image) -> bool:
        return not (image.applied("levels") or image.applied("look"))

    def load(self, image: Image) -> None:
        self.mode.value = FROM_FILE if image.sensor else MANUAL
        shown_range = self.source.value.contrast_limits
        self._show_levels(*(_file_levels(image) if image.sensor else shown_range))
        self.repair.visible = steps.has_bad_pixel_marks(image)
        self.look_button.visible = has_look(image)
        self._count_clipped(self._level_finder())

    def unload(self) -> None:
        self.feedback.cancel("clipped")
        self.repair.visible = self.look_button.visible = False
        self.clipped.value = ""

    def refresh(self) -> None:
        if self.result is not None or self._is_pending:
            super().refresh()
        elif not self._is_filling:  # show what Apply would clip
            self.feedback.say("")
            with self.explaining():
                self._count_clipped(self._level_finder())

    def source_changed(self) -> None:
        if self.result is None:  # a result counts again as it follows its source
            self.refresh()

    def recipe(self, image: Image) -> Recipe:
        find_levels, clip, repair = self._level_finder(), self.clip.value, self.repair.value

        def make(image: Image, progress: Progress) -> Image:
            image = steps.repaired(image) if repair else image
            return steps.levelled(image, *find_levels(image, progress), clip=clip)

        return make

    def shown(self, result: Image) -> None:
        step = result.applied("levels") or {}
        levels = step["black"], step["white"]
        if self.mode.value != MANUAL:
            self._show_levels(*levels)
        self._count_clipped(lambda image, progress: levels)

    def _level_finder(self) -> LevelFinder:
        if self.mode.value == FROM_FILE:
            return lambda image, progress: _file_levels(image)
        if self.mode.value == MANUAL:
            black, white = self.black.value, self.white.value
            return lambda image, progress: as_levels(black, white)
        low, high = self.low.value, self.high.value
        return lambda image, progress: clipping.percentile_levels(
            clipping.sampled_values(image, progress), low, high
        )

    def _count_clipped(self, find_levels: LevelFinder) -> None:
        image, verb = self.chosen_image(), "Clipped" if self.clip.value else "Not clipped"
        image = steps.repaired(image) if self.repair.value else image

        def count(progress: Progress) -> tuple[Limits, clipping.Clipping]:
            levels = find_levels(image, progress)
            return levels, clipping.measure_clipping(image, levels, progress)

        def show(found: tuple[Limits, clipping.Clipping]) -> None:
            if self.feedback.is_gone:
                return
            if self.mode.value != MANUAL:
                self._show_levels(*found[0])
            self.clipped.value = _describe(found[1], verb, clipping.is_sampled(image))

        self.clipped.value = ""
        self.feedback.run(count, show, key="clipped", patience=0.05)

    def _show_levels(self, black: float, white: float) -> None:
        with self.filling():
            controls.show_levels((self.black, self.white), (black, white))

    def _show_mode(self) -> None:
        self.low.visible = self.high.visible = self.mode.value == PERCENTILES
        self.black.enabled = self.white.enabled = self.mode.value == MANUAL

    def _add_look(self) -> None:
        with self.explaining():
            source = self.source.value
            look = with_look(self.chosen_image())
            add_image(self.viewer, look, affine=source.affine.affine_matrix)


def _file_levels(image: Image) -> Limits:
    if image.sensor is None:
        raise ValueError("This layer has no levels of its own. Choose Manual or Percentiles.")
    return image.sensor.black, image.sensor.white


def _describe(found: clipping.Clipping, verb: str, is_sampled: bool) -> str:
    saturated = _describe_saturation(found.saturation)
    shares = f"{percent(found.below)} at or below black"
    if found.above or not saturated:  # "0.00 %" would read as "nothing is saturated"
        shares += f", {percent(found.above)} at or above white"
    return f"{verb}: {shares}{' (in a sample)' if is_sampled else ''}.\n{saturated}".strip()


def _describe_saturation(found: Saturation) -> str:
    if not found.ceilings:
        if found.in_heap is None:
            return ""
        return f"About {100 * found.in_heap:.1f} % lie close under white, and may be saturated."
    values = {f"{value:g}" for value in found.ceilings.values()}
    each = (f"{value:g} in {color}" for color, value in found.ceilings.items())
    ceiling = values.pop() if len(values) == 1 else ", ".join(each)
    sentence = f"Saturated: {percent(found.at_ceiling)} stop at {ceiling}."
    if found.in_heap is not None:
        sentence += f" With those that pile up just below, about {100 * found.in_heap:.1f} %."
    return sentence
