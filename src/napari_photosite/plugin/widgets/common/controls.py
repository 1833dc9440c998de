"""Controls that fit a narrow dock."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, FloatSpinBox
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy


class LayerBox(ComboBox):
    """magicgui tells choices apart by their text, and so would let go of a renamed layer."""

    value: Any

    def reset_choices(self, *_: Any) -> None:
        chosen = self.value if self.choices else None
        with self.changed.blocked():
            super().reset_choices()
            if chosen is not None and chosen in self.choices:
                self.value = chosen
        if self.value != chosen:
            self.changed.emit(self.value)


def layer_box(name: str, label: str, choices: Any) -> Any:
    """A drop-down of layers that long names cannot widen. `choices()` lists the layers."""
    box = LayerBox(
        name=name, label=label, choices=lambda _: [(layer.name, layer) for layer in choices()]
    )
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(10)
    return box


def number_box(
    name: str, label: str, tooltip: str, *, decimals: int, suffix: str = "", **options: Any
) -> Any:
    """A number that counts once it is typed in full, and that a wide range cannot widen."""
    value = options.pop("value", 0)
    # The value waits for the decimals, or Qt would round it to two.
    box = FloatSpinBox(
        name=name, label=label, tooltip=tooltip, value=options.get("min", 0), **options
    )
    box.native.setDecimals(decimals)
    box.native.setSuffix(suffix)
    box.native.setKeyboardTracking(False)
    box.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    box.value = value
    return box


def row(*controls: Any, label: str = "") -> Any:
    """Controls side by side."""
    box = Container(widgets=controls, layout="horizontal", labels=False, label=label)
    box.margins = (0, 0, 0, 0)
    return box


def one_shot_timer(parent: Any, callback: Callable[[], object]) -> Any:
    """Each `start(ms)` puts off the call, so a burst of events costs one. It ends with `parent`."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.timeout.connect(callback)
    return timer


def fill_form(form: Any, controls: Sequence[Any]) -> None:
    """Add controls with their labels in one column, which a Container's constructor does not."""
    form.extend(controls)
    form.margins = (0, 0, 0, 0)
    for label in form.native.findChildren(QLabel):
        # magicgui measures them before napari's larger font applies.
        label.setMinimumWidth(round(label.minimumWidth() * 1.15))
