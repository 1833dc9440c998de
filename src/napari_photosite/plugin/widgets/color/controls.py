"""What the widgets for levels, exposure and colour have in common."""

import math
from typing import Any

from magicgui.widgets import CheckBox, ComboBox

from napari_photosite.model import Image, Limits
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.common.controls import number_box
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.processing.color import steps
from napari_photosite.processing.color.checks import PATTERNS

_UNKNOWN = "Choose…"
_LARGEST_LEVEL = 1e39  # just past float32
_DIGITS = 6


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


def level_box(name: str, label: str, tooltip: str) -> Any:
    """For a value of any size. Fill a pair of them with `show_levels`."""
    return number_box(
        name, label, tooltip, decimals=2, min=-_LARGEST_LEVEL, max=_LARGEST_LEVEL, step=1
    )


def show_levels(boxes: tuple[Any, Any], levels: Limits) -> None:
    """With decimals and steps that suit the distance between the levels."""
    span = levels[1] - levels[0]
    magnitude = math.floor(math.log10(span)) if 0 < span < math.inf else 0
    for box, level in zip(boxes, levels, strict=True):
        box.native.setDecimals(min(max(_DIGITS - 1 - magnitude, 0), 45))
        box.native.setSingleStep(10.0 ** (magnitude - 2))
        box.value = min(max(level, box.min), box.max)


def percent(fraction: float) -> str:
    """Never rounds a few pixels to none."""
    return "under 0.01 %" if 0 < fraction < 1e-4 else f"{100 * fraction:.2f} %"
