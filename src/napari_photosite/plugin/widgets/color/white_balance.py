"""The White balance widget."""

from magicgui.widgets import CheckBox

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.color import controls
from napari_photosite.plugin.widgets.color.gains import MANUAL, REGION, GainControls
from napari_photosite.plugin.widgets.color.grey_patch import GreyPatch
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.results import Recipe
from napari_photosite.processing.color import steps
from napari_photosite.processing.color.rebalance import mosaic_behind, with_white_balance


class WhiteBalanceWidget(controls.ColorWidget):
    """Applies a gain to each colour of a mosaic, an RGB layer, or the mosaic behind a picture."""

    suffix = "balanced"

    def build(self) -> None:
        self._patch = GreyPatch(self, self._on_drawn)
        self._gains = GainControls(self._patch)
        self.draw_button, self.region = self._patch.button, self._patch.box
        self.mode, (self.red, self.green, self.blue) = self._gains.mode, self._gains.boxes
        self.pattern = controls.pattern_box()
        self.clip = CheckBox(
            name="clip",
            text="Keep highlights white",
            value=True,
            tooltip="Clip all colours where the first one saturates, or highlights get a tint.",
        )
        self.repair, self.matrix = controls.repair_box(), controls.matrix_box()
        self.note = plain_label()
        self.add_controls(self.pattern, self.draw_button, self.mode, self.region)
        self.add_controls(*self._gains.boxes, self.clip, self.repair, self.matrix)
        self.add_below(self.note)
        self.mode.changed.connect(self._show_mode)
        self.draw_button.changed.connect(self._pick)
        self.apply_button.changed.connect(self._patch.forget_frame)
        self._show_mode()

    def suits(self, image: Image) -> bool:
        has_colors = steps.is_color(image) or steps.pattern_of(image) is not None
        is_balanced = image.applied("white_balance") and mosaic_behind(image) is None
        return has_colors and not is_balanced

    def load(self, image: Image) -> None:
        controls.show_pattern(self.pattern, image)
        self._gains.load(image)
        self.clip.visible = image.sensor is not None and mosaic_behind(image) is None
        self.repair.visible = steps.has_bad_pixel_marks(image)
        self.matrix.visible = steps.is_color(image) and steps.has_pending_matrix(image)
        self._patch.forget_frame()
        self._show_note(image)

    def unload(self) -> None:
        self.clip.visible = self.repair.visible = self.matrix.visible = False
        self.note.value = ""

    def recipe(self, image: Image) -> Recipe:
        pattern = controls.pattern_override(self.pattern, image)
        steps.pattern_for_balance(image, pattern)
        find_gains = self._gains.finder(image, pattern)
        clip, repair, matrix = self.clip.value, self.repair.value, self.matrix.value
        return lambda image, progress: with_white_balance(
            image, find_gains, progress, pattern=pattern, clip=clip, repair=repair, matrix=matrix
        )

    def shown(self, result: Image) -> None:
        step = result.applied("white_balance") or {}
        if self.mode.value != MANUAL:
            self._gains.show(step["gains"])
        self._show_note(self.chosen_image(), step.get("doubt", ""))
        self._patch.finish(self.result)

    def _show_mode(self) -> None:
        with self.filling():
            self._gains.show_mode()

    def _show_note(self, image: Image, doubt: str = "") -> None:
        notes = [doubt]
        if self.mode.value == REGION and self._patch.frame is not None:
            notes.append(f"Measured on frame {self._patch.frame}.")
        if (mosaic := mosaic_behind(image)) is not None:
            notes.append("The gains act on the camera's raw values, in place of the recorded ones.")
        elif image.applied("white_balance"):
            notes.append("This layer is already white-balanced. Further gains act on top of that.")
        self.note.value = " ".join(filter(None, [*notes, controls.pattern_note(mosaic or image)]))

    def _pick(self) -> None:
        with self.explaining(), self.filling():
            self.chosen_image()
            self._patch.start()
            self.mode.value = REGION
            self.feedback.say("Drag over, or click on, something grey in the picture.")

    def _on_drawn(self) -> None:
        if self.mode.value == REGION:
            self.apply()
