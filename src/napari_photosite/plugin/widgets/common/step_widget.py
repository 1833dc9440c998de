"""The base of a widget that turns its controls into a live result layer."""

from functools import partial
from typing import Any

from magicgui.widgets import PushButton

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.results import (
    Recipe,
    Result,
    result_behind,
    result_from,
)


class StepWidget(LayerWidget):
    """Apply makes a result layer; after that, changing a control updates it in place.

    The named controls given to `add_controls` are the settings, unless they are `gui_only`.
    """

    suffix: str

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

    def _build(self) -> None:
        self.apply_button = PushButton(text="Apply", name="apply_button")
        self.add_below(self.apply_button)
        self.build()
        # After the subclass's own connections, so that those run before the result is updated.
        self._settings = [each for each in self._controls[1:] if each.name and not each.gui_only]
        self.apply_button.changed.connect(self.apply)
        for control in self._settings:
            control.changed.connect(self.refresh)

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
