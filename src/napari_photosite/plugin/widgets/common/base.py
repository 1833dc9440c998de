"""What the widgets share: choosing a layer, and turning controls into a live result layer."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, Container, FloatSpinBox, PushButton
from napari.layers import Image as ImageLayer
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy

from napari_photosite.errors import EXPLAINED_ERRORS
from napari_photosite.model import Image
from napari_photosite.plugin.layers.arrival import unwrap
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.widgets.common.feedback import Feedback
from napari_photosite.plugin.widgets.common.results import (
    Recipe,
    Result,
    result_behind,
    result_from,
)
from napari_photosite.plugin.widgets.common.scrolling import make_scrollable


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


def fill_form(form: Any, controls: Sequence[Any]) -> None:
    """Add controls with their labels in one column, which a Container's constructor does not."""
    form.extend(controls)
    form.margins = (0, 0, 0, 0)
    for label in form.native.findChildren(QLabel):
        # magicgui measures them before napari's larger font applies.
        label.setMinimumWidth(round(label.minimumWidth() * 1.15))


class LayerWidget(Container):
    """A widget about one layer, which follows the viewer's selection.

    A subclass makes its controls first and then calls `super().__init__`. `controls` get
    labels; `below` spans the whole width.
    """

    def __init__(self, viewer: Any, controls: Sequence[Any], below: Sequence[Any] = ()) -> None:
        self.viewer = unwrap(viewer)
        self.feedback = Feedback()
        self.source = layer_box("source", "Layer", self._choices)
        self.form = Container()
        fill_form(self.form, [self.source, *controls])
        self.body = Container(widgets=[self.form, *below, self.feedback], labels=False)
        super().__init__(widgets=[self.body], labels=False)
        make_scrollable(self, self.body)
        self._loaded: Any = None
        self._is_filling = False
        self._listeners: list[_Listener] = []

        layers = self.viewer.layers
        for event in ("inserted", "removed", "reordered", "renamed"):
            self.listen(getattr(layers.events, event), self.reset_choices)
        layers.events.connect(self._on_layer_event)  # the list passes on its layers' events
        self.listen(layers.selection.events.active, self._follow_selection)
        with self.source.changed.blocked():
            self._follow_selection()
        self.source.changed.connect(self._on_source_chosen)
        self._on_source_chosen()

    def lists(self, layer: Any) -> bool:
        """Whether the layer is in the drop-down."""
        return isinstance(layer, ImageLayer)

    def suits(self, image: Image) -> bool:
        """Whether the widget would pick this image of its own accord."""
        return True

    def load(self, image: Image) -> None:
        """Fill the controls for a newly chosen layer. A ValueError becomes the status line."""

    def source_changed(self) -> None:
        """The chosen layer has new values or a new place."""

    def unload(self) -> None:
        """There is no layer left to show."""

    def listen(self, event: Any, callback: Callable[[], object]) -> None:
        """Call `callback()` on a napari event, for as long as the widget is open."""
        self._listeners.append(_Listener(self.feedback, callback))
        event.connect(self._listeners[-1].relay)

    def reset_choices(self, *_: Any) -> None:
        if self.feedback.is_gone:
            return
        with self.source.changed.blocked(), self.filling():
            super().reset_choices()
        self._on_source_chosen()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn the errors of bad input into the status line."""
        try:
            yield
        except EXPLAINED_ERRORS as error:
            self.feedback.explain(error)

    @contextmanager
    def filling(self) -> Iterator[None]:
        """Set controls without updating the result."""
        was_filling, self._is_filling = self._is_filling, True
        try:
            yield
        finally:
            self._is_filling = was_filling

    def chosen_image(self) -> Image:
        if self.source.value is None:
            raise ValueError("Open an image first.")
        return image_of(self.source.value)

    def _on_layer_event(self, event: Any) -> None:
        matters = event.type in ("data", "scale", "translate", "units")
        if matters and not self.feedback.is_gone and event.sources[0] is self.source.value:
            with self.explaining():
                self.source_changed()

    def _choices(self) -> list[Any]:
        return [layer for layer in reversed(self.viewer.layers) if self.lists(layer)]

    def _follow_selection(self) -> None:
        active, listed = self.viewer.layers.selection.active, self.source.choices
        if active is None:
            return
        family = [layer for layer in listed if recording_of(layer) == recording_of(active)]
        if (worked_on := self._worked_on(family)) is not None:
            self.source.value = worked_on
        elif active in listed:
            suited = (layer for layer in (active, *family) if self.suits(image_of(layer)))
            self.source.value = next(suited, active)

    def _worked_on(self, family: list[Any]) -> Any:
        """The layer of this recording that the widget stays with, whichever is selected."""
        return None

    def _on_source_chosen(self) -> None:
        layer = self.source.value
        if layer is not None and layer is self._loaded:
            return
        self._loaded = layer
        self.feedback.say("")
        with self.explaining(), self.filling():
            if layer is None:
                self.unload()
            self._load_chosen()

    def _load_chosen(self) -> None:
        self.load(self.chosen_image())


@dataclass(eq=False)
class _Listener:
    """napari holds its method weakly. A closed widget can outlive its Qt half, hence the check."""

    feedback: Feedback
    callback: Callable[[], object]

    def relay(self) -> None:
        if not self.feedback.is_gone:
            self.callback()


class StepWidget(LayerWidget):
    """Apply makes a result layer; after that, changing a control updates it in place."""

    suffix: str

    def __init__(self, viewer: Any, controls: Sequence[Any], below: Sequence[Any] = ()) -> None:
        self.apply_button = PushButton(text="Apply", name="apply_button")
        self._settings = [control for control in controls if control.name and not control.gui_only]
        super().__init__(viewer, controls, [self.apply_button, *below])
        self.apply_button.changed.connect(self.apply)
        for control in self._settings:
            control.changed.connect(self.refresh)

    def recipe(self, image: Image) -> Recipe:
        """Read the controls. Raise ValueError with a sentence if they or the image do not suit."""
        raise NotImplementedError

    def shown(self, result: Image) -> None:
        """The chosen layer's result has just been made or updated."""

    @property
    def result(self) -> Any:
        """The result layer of the chosen layer, or None."""
        result = result_from(self.viewer, self.source.value, self.suffix)
        return result and result.layer

    def lists(self, layer: Any) -> bool:
        made = result_behind(layer)
        is_ours = made and made.suffix == self.suffix and made.source in self.viewer.layers
        return super().lists(layer) and not is_ours

    def apply(self) -> None:
        self.feedback.say("")
        with self.explaining():
            recipe, source = self.recipe(self.chosen_image()), self.source.value
            result = result_from(self.viewer, source, self.suffix)
            result = result or Result(self.viewer, source, self.suffix)
            settings = {control.name: control.value for control in self._settings}
            result.update(recipe, settings, self.feedback, partial(self._on_shown, source))

    def refresh(self) -> None:
        """Update the result if there is one, or if one is on its way."""
        if self.feedback.is_gone or self._is_filling:
            return
        if self.result is not None or self._is_pending:
            self.apply()

    @property
    def _is_pending(self) -> bool:
        return self.feedback.is_running((id(self.source.value), self.suffix))

    def _on_shown(self, source: Any, image: Image) -> None:
        if not self.feedback.is_gone and source is self.source.value:
            with self.explaining(), self.filling():
                self.shown(image)

    def _worked_on(self, family: list[Any]) -> Any:
        # The user may be tuning this step while looking at a later one.
        sources = [layer for layer in family if result_from(self.viewer, layer, self.suffix)]
        return self.source.value if self.source.value in sources else next(iter(sources), None)

    def _load_chosen(self) -> None:
        super()._load_chosen()
        if result := result_from(self.viewer, self.source.value, self.suffix):
            for control in self._settings:
                value = result.settings[control.name]
                if value in getattr(control, "choices", [value]):
                    control.value = value
