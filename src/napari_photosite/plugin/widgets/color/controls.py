"""What the Demosaic, White balance and Black/white levels widgets have in common."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox

from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.processing.color import steps
from napari_photosite.processing.color.checks import PATTERNS

_UNKNOWN = "Choose…"


class ColorWidget(StepWidget):
    """Its controls also show what a step worked out for itself, such as measured gains."""

    def _load_chosen(self) -> None:
        super()._load_chosen()
        if self.result is not None:
            self.shown(image_of(self.result))


def pattern_box() -> Any:
    return ComboBox(
        name="pattern",
        label="Pattern",
        choices=[_UNKNOWN, *PATTERNS],
        tooltip="The colours of the top-left 2 × 2 pixels, row by row.",
    )


def show_pattern(box: Any, image: Image) -> None:
    box.visible = not steps.is_color(image)
    box.enabled = not steps.is_pattern_settled(image)
    box.value = steps.pattern_of(image) or _UNKNOWN


def pattern_override(box: Any, image: Image) -> str | None:
    """None for the image's own pattern, so that a result follows a change earlier in its chain."""
    return None if box.value in (_UNKNOWN, steps.pattern_of(image)) else str(box.value)


def pattern_note(image: Image) -> str:
    choices = image.sensor.pattern_choices if image.sensor else ()
    if len(choices) < 2 or steps.is_pattern_settled(image):
        return ""
    return f"The file does not settle the pattern: it allows {' and '.join(choices)}."


def repair_box() -> Any:
    return CheckBox(
        name="repair",
        text="Repair bad pixels",
        value=True,
        tooltip="Replace the pixels that the camera marked as bad with their neighbours' median.",
    )


def matrix_box() -> Any:
    return CheckBox(
        name="matrix",
        text="File's colour matrix",
        value=True,
        tooltip="Convert the camera's colours to linear Rec.709, clipped at black and white.",
    )
