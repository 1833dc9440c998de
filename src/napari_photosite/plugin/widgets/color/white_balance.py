"""The White balance widget."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Shapes

from napari_photosite.model import Image, Triple
from napari_photosite.plugin.layers.clock import current_frame
from napari_photosite.plugin.layers.shapes import add_shapes_layer, shapes_in_pixels
from napari_photosite.plugin.widgets.color import controls
from napari_photosite.plugin.widgets.common.controls import layer_box, number_box
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.results import Recipe
from napari_photosite.processing.color import steps
from napari_photosite.progress import Progress

RECORDED, MANUAL, GREY_WORLD, REGION = "As recorded", "Manual", "Grey world", "Neutral region"
_NEUTRAL = (1.0, 1.0, 1.0)


class WhiteBalanceWidget(controls.ColorWidget):
    """Applies a gain to each colour of a mosaic or an RGB layer."""

    suffix = "balanced"

    def build(self) -> None:
        layers = self.viewer.layers
        self.pattern = controls.pattern_box()
        self.mode = ComboBox(
            name="mode",
            label="Gains",
            choices=[RECORDED, MANUAL, GREY_WORLD, REGION],
            tooltip="Grey world makes the whole recording grey on average. "
            "Neutral region does so for the shapes you draw, on the frame shown.",
        )
        self.region = layer_box(
            "region", "Shapes", lambda: [each for each in layers if isinstance(each, Shapes)][::-1]
        )
        self.region.tooltip = "Its shapes mark what is grey or white in the scene."
        self.draw_button = PushButton(name="draw_button", text="Draw a region", gui_only=True)
        self.draw_button.tooltip = "Add a Shapes layer, ready for drawing a rectangle."
        self.red, self.green, self.blue = self._gain_boxes = [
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
            for color in ("red", "green", "blue")
        ]
        self.clip = CheckBox(
            name="clip",
            text="Keep highlights white",
            value=True,
            tooltip="Clip all colours where the first one saturates, or highlights get a tint.",
        )
        self.repair, self.matrix = controls.repair_box(), controls.matrix_box()
        self.note = plain_label()
        self._watched: weakref.WeakSet[Any] = weakref.WeakSet()
        self._region_frame: int | None = None

        # Connected first, so that this runs before the result is updated.
        self.mode.changed.connect(self._on_mode)
        settings = [self.pattern, self.mode, self.region, self.draw_button, *self._gain_boxes]
        self.add_controls(*settings, self.clip, self.repair, self.matrix)
        self.add_below(self.note)
        self.draw_button.changed.connect(self._add_shapes_layer)
        self.apply_button.changed.connect(self._forget_frame, priority=1)
        self._show_mode()

    def suits(self, image: Image) -> bool:
        has_colors = steps.is_color(image) or steps.pattern_of(image) is not None
        return has_colors and not image.applied("white_balance")

    def load(self, image: Image) -> None:
        recorded = steps.pending_gains(image)
        controls.show_pattern(self.pattern, image)
        self.mode.value = RECORDED if recorded else MANUAL
        self._show_gains(recorded or _NEUTRAL)
        self.clip.visible = image.sensor is not None
        self.repair.visible = steps.has_bad_pixel_marks(image)
        self.matrix.visible = steps.is_color(image) and steps.has_pending_matrix(image)
        self._forget_frame()
        self._show_note(image)

    def unload(self) -> None:
        self.clip.visible = self.repair.visible = self.matrix.visible = False
        self.note.value = ""

    def recipe(self, image: Image) -> Recipe:
        pattern = controls.pattern_override(self.pattern, image)
        steps.pattern_for_balance(image, pattern)
        find_gains = self._gain_finder(image, pattern)
        clip, repair, matrix = self.clip.value, self.repair.value, self.matrix.value

        def make(image: Image, progress: Progress) -> Image:
            image = steps.repaired(image) if repair else image
            result = steps.balanced(image, find_gains(image, progress), pattern, clip=clip)
            return steps.color_corrected(result) if matrix else result

        return make

    def shown(self, result: Image) -> None:
        self._show_gains((result.applied("white_balance") or {})["gains"])
        self._show_note(self.chosen_image())
        layers, shapes = self.viewer.layers, self.region.value
        if self.mode.value == REGION and shapes is not None and layers[-1] is self.result:
            layers.move(layers.index(shapes), len(layers))  # a new result would cover them

    def _gain_finder(
        self, image: Image, pattern: str | None
    ) -> Callable[[Image, Progress], Triple]:
        if self.mode.value == GREY_WORLD:
            return partial(steps.measured_gains, pattern=pattern)
        if self.mode.value == REGION:
            shapes = self.region.value
            if shapes is None:
                raise ValueError("Click “Draw a region”, and mark something grey or white.")
            self._watch(shapes)
            if self._region_frame is None:
                self._region_frame = current_frame(self.viewer, self.source.value, image)
            regions = shapes_in_pixels(shapes, self.source.value)
            return partial(
                steps.measured_gains, pattern=pattern, regions=regions, frame=self._region_frame
            )
        gains = (self.red.value, self.green.value, self.blue.value)
        if self.mode.value == RECORDED:
            gains = _recorded_gains(image)
        return lambda image, progress: gains

    def _on_mode(self) -> None:
        self._show_mode()
        is_recorded = self.mode.value == RECORDED and self.source.value is not None
        if is_recorded and (recorded := steps.pending_gains(self.chosen_image())):
            with self.filling():
                self._show_gains(recorded)

    def _show_mode(self) -> None:
        self.region.visible = self.draw_button.visible = self.mode.value == REGION
        for box in self._gain_boxes:
            box.enabled = self.mode.value == MANUAL

    def _show_gains(self, gains: Triple) -> None:
        for box, gain in zip(self._gain_boxes, gains, strict=True):
            box.value = min(gain, box.max)

    def _show_note(self, image: Image) -> None:
        notes = [controls.pattern_note(image)]
        if image.applied("white_balance"):
            notes.append("This layer is already white-balanced. Further gains act on top of that.")
        if self.mode.value == REGION and self._region_frame is not None:
            notes.append(f"Measured on frame {self._region_frame}.")
        self.note.value = " ".join(filter(None, notes))

    def _add_shapes_layer(self) -> None:
        with self.explaining():
            self.chosen_image()
            shapes = add_shapes_layer(self.viewer, self.source.value, "neutral region")
            self._watch(shapes)
            with self.filling():
                self.region.value = shapes

    def _watch(self, shapes: Any) -> None:
        if shapes not in self._watched:
            self._watched.add(shapes)
            self.listen(shapes.events.data, partial(self._on_drawn, weakref.ref(shapes)))

    def _on_drawn(self, shapes: Callable[[], Any]) -> None:
        if self.mode.value == REGION and shapes() is self.region.value:
            self._forget_frame()
            self.refresh()

    def _forget_frame(self) -> None:
        """Only drawing and Apply move the measurement to the frame shown; other controls do not."""
        self._region_frame = None


def _recorded_gains(image: Image) -> Triple:
    if gains := steps.pending_gains(image):
        return gains
    if image.applied("white_balance"):
        raise ValueError("This layer already has its white balance. Choose Manual to adjust it.")
    raise ValueError("This layer has no recorded white balance. Choose another way to find gains.")
