"""Subtracting another layer, as a new layer that follows both."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image as ImageLayer

from napari_photosite.model import Display, Image
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.layers.slider import plane_index
from napari_photosite.plugin.widgets.color.channels import stand_in_for
from napari_photosite.plugin.widgets.color.look_controls import SIGNED_COLORMAP
from napari_photosite.plugin.widgets.common.controls import layer_box
from napari_photosite.plugin.widgets.common.feedback import Feedback
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.results import Result, result_from
from napari_photosite.processing.color.difference import difference, lie_alike
from napari_photosite.processing.color.exposure import fitted_range
from napari_photosite.progress import Progress

_APART = (
    "The layers lie at different places or times. They were subtracted pixel by pixel all the same."
)


class Comparison:
    def __init__(self, host: LayerWidget, on_made: Callable[[], object]) -> None:
        self._host, self._on_made = host, on_made
        self.box = layer_box("other", "Compare", self._choices)
        self.box.tooltip = "The layer to take away from this one."
        self.button = PushButton(
            text="Show the difference", tooltip="Add a layer with this one minus the other."
        )
        self.button.changed.connect(self._subtract)

    def follow(self, layer: Any) -> None:
        """Propose the likeliest partner: of the same size, and at best the same pass."""
        self.box.reset_choices()
        self.box.enabled = self.button.enabled = layer is not None
        if layer is not None and self.box.choices:
            self.box.value = max(self.box.choices, key=lambda other: _likeness(layer, other))

    def _shown(self) -> Any:
        source = self._host.source.value
        return None if source is None else stand_in_for(self._host.viewer, source)

    def _choices(self) -> list[Any]:
        layers, shown = reversed(self._host.viewer.layers), self._shown()
        return [each for each in layers if isinstance(each, ImageLayer) and each is not shown]

    def _subtract(self) -> None:
        viewer, feedback = self._host.viewer, self._host.feedback
        layer, other = self._shown(), self.box.value
        if layer is None or other is None:
            feedback.say("Open a second image to compare with.")
            return
        suffix, at = f"− {other.name}", plane_index(viewer, layer)
        result = result_from(viewer, layer, suffix) or Result(viewer, layer, suffix)
        is_apart, is_first = not lie_alike(image_of(layer), image_of(other)), [True]
        other_reference = weakref.ref(other)

        def on_shown(image: Image) -> None:
            if is_first and is_first.pop() and not feedback.is_gone:
                result.layer.colormap = "gray" if result.layer.rgb else SIGNED_COLORMAP
                self._host.source.value = result.layer
                self._on_made()
                feedback.say(_APART if is_apart else "")

        def on_other_changed(event: Any) -> None:
            if result.layer is not None:
                _update(result, other_reference(), at, feedback, on_shown)

        other.events.data.connect(on_other_changed)
        _update(result, other, at, feedback, on_shown)


def _update(
    result: Result,
    other: Any,
    at: tuple[int, ...],
    feedback: Feedback,
    on_shown: Callable[[Image], object],
) -> None:
    theirs, name = image_of(other), other.name

    def recipe(image: Image, progress: Progress) -> Image:
        made = difference(image, theirs, name)
        limits = fitted_range(made, at, centered=True)
        look = Display(
            limits=limits, signed=True, colorbar="c" not in made.axes, quantity="Difference"
        )
        return replace(made, display=look)

    result.update(recipe, {}, feedback, on_shown)


def _likeness(layer: Any, other: Any) -> tuple[bool, bool]:
    is_same_size = tuple(layer.level_shapes[0]) == tuple(other.level_shapes[0])
    is_same_pass = layer.metadata.get("image") == other.metadata.get("image")
    return is_same_size and layer.rgb == other.rgb, is_same_pass
