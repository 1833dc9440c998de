"""The base of every widget: choosing a layer, and following it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container
from napari.layers import Image as ImageLayer
from qtpy.compat import isalive

from napari_photosite.errors import EXPLAINED_ERRORS
from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.sight import fit_to, is_whole_in_sight
from napari_photosite.plugin.widgets.common.controls import fill_form, layer_box, one_shot_timer
from napari_photosite.plugin.widgets.common.feedback import Feedback
from napari_photosite.plugin.widgets.common.number_entry import select_numbers_on_click
from napari_photosite.plugin.widgets.common.scrolling import make_scrollable
from napari_photosite.plugin.workarounds.proxy import unwrap

if TYPE_CHECKING:
    import napari.viewer

# Docks take their size in several steps.
_SETTLING_MS, _LONGEST_SETTLING_SECONDS = 60, 2


class LayerWidget(Container):
    """A widget about one layer, which follows the viewer's selection.

    A subclass has no constructor: it makes its controls in `build`, and fills them in `load`.
    """

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        self.viewer: Any = unwrap(napari_viewer)
        self.feedback = Feedback()
        self.source = layer_box("source", "Layer", self._choices)
        self.form = Container()
        self.body = Container(widgets=[self.form, self.feedback], labels=False)
        super().__init__(widgets=[self.body], labels=False)
        self._controls: list[Any] = [self.source]
        self._loaded: Any = None
        self._is_filling = False
        self._listeners: list[_Listener] = []
        self._on_close: list[Callable[[], object]] = []
        self._fit_until = 0.0
        self._settling = one_shot_timer(self.native, self._fit)
        with self.filling():
            self._build()
        fill_form(self.form, self._controls)
        make_scrollable(self, self.body)
        select_numbers_on_click(self.native)
        self.native_parent_changed.connect(self._on_parent_changed)

        layers = self.viewer.layers
        for event in ("inserted", "removed", "reordered", "renamed"):
            self.listen(getattr(layers.events, event), self.reset_choices)
        layers.events.connect(self._on_layer_event)  # the list passes on its layers' events
        self.listen(self.viewer.canvas.events.size, self._on_canvas_resized)
        self.listen(layers.selection.events.active, self._follow_selection)
        with self.source.changed.blocked():
            self._follow_selection()
        self.source.changed.connect(self._on_source_chosen)
        self._on_source_chosen()
        # The dock is about to take a part of the canvas. napari's layer controls may have already.
        chosen = self.source.value
        if chosen is not None and is_whole_in_sight(self.viewer, chosen, slack=0.2):
            self.refit()

    def build(self) -> None:
        """Make the controls, connect them, and place them with `add_controls` and `add_below`."""
        raise NotImplementedError

    def add_controls(self, *controls: Any) -> None:
        """Put controls under the Layer box, each with its label."""
        self._controls.extend(controls)

    def add_below(self, *widgets: Any) -> None:
        """Put widgets under the controls, across the whole width."""
        for widget in widgets:
            self.body.insert(len(self.body) - 1, widget)

    def on_close(self, callback: Callable[[], object]) -> None:
        """Call `callback()` when the user closes the widget's dock."""
        self._on_close.append(callback)

    def refit(self) -> None:
        """Fit the picture to the canvas, once the docks have settled."""
        self._fit_until = time.monotonic() + _LONGEST_SETTLING_SECONDS
        self._on_canvas_resized()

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

    def _build(self) -> None:
        self.build()

    def _on_canvas_resized(self) -> None:
        is_settling = time.monotonic() < self._fit_until
        if is_settling and hasattr(self.viewer, "window") and isalive(self._settling):
            self._settling.start(_SETTLING_MS)

    def _fit(self) -> None:
        if self.source.value in self.viewer.layers:
            fit_to(self.viewer, self.source.value)

    def _on_parent_changed(self) -> None:
        while self.feedback.is_gone and self._on_close:
            self._on_close.pop()()

    def _on_layer_event(self, event: Any) -> None:
        matters = event.type in ("data", "scale", "translate", "units", "affine", "rotate", "shear")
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
            self.source.value = self._first_suited([active, *family])
        elif self._loaded is None and listed:  # opened while a drawing is selected
            self.source.value = self._first_suited(family or listed)

    def _first_suited(self, layers: Sequence[Any]) -> Any:
        return next((layer for layer in layers if self.suits(image_of(layer))), layers[0])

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
