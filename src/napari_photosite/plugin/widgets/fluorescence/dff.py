"""The ΔF/F widget."""

import math
import weakref
from typing import Any

from magicgui.widgets import PushButton, Select
from qtpy.compat import isalive
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QAbstractItemView

from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.widgets.common.results import Recipe, result_from
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.plugin.widgets.fluorescence.dff_controls import DffControls
from napari_photosite.plugin.widgets.fluorescence.traces import TracesPanel
from napari_photosite.processing.fluorescence.light import fluorescence_behind
from napari_photosite.processing.fluorescence.pipeline import DffPipeline

_CONTRAST_PAUSE_MS = 150

_pipelines: "weakref.WeakKeyDictionary[Any, DffPipeline]" = weakref.WeakKeyDictionary()


class DffWidget(StepWidget):
    """ΔF/F of any time series, in percent over the anatomy, with live traces."""

    suffix = "ΔF/F"

    def build(self) -> None:
        self.controls = DffControls()
        self._partner_names: dict[str, str] = {}
        self.partners = Select(
            name="partners",
            label="Average with",
            tooltip="Other open recordings of the same protocol, weighted by their trials",
            choices=lambda _: [(name, key) for key, name in self._partner_names.items()],
        )
        self.partners.native.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.partners.max_height = 64
        self.traces_button = PushButton(
            name="traces_button", text="Show traces", tooltip="Bring back the plot", visible=False
        )
        self._traces: TracesPanel | None = None
        # Each result, with the other overlays that were hidden for it.
        self._hidden_for: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        self.add_controls(self.partners, *self.controls.all)
        self.add_below(self.traces_button)

        self.controls.hide_unused()
        self.traces_button.changed.connect(self.show_traces)
        # Before the result is refreshed with them.
        self.controls.invert.changed.connect(self._mirror_percentile, priority=1)
        for control in (self.controls.limit, self.controls.threshold):
            control.changed.connect(self._leave_automatic_display, priority=1)
        self._contrast_pause = QTimer(self.native)
        self._contrast_pause.setSingleShot(True)
        self._contrast_pause.timeout.connect(self._adopt_contrast)
        self.listen(self.viewer.layers.events.removed, self._uncover)
        self._list_partners()

    @property
    def traces(self) -> TracesPanel:
        if self._traces is None or not isalive(self._traces.native):
            self._traces = TracesPanel.of(self.viewer)
        return self._traces

    def suits(self, image: Image) -> bool:
        try:
            movie = fluorescence_behind(image).image
        except ValueError:
            return False
        # Of a MiCAM's layers, the fluorescence of the camera that the user is looking at.
        selected = str(self.viewer.layers.selection.active.metadata.get("image"))
        is_same_camera = image.name.endswith("_2") == selected.endswith("_2")
        return movie.data.name == image.data.name and (
            is_same_camera or "fluorescence" not in image.metadata
        )

    def load(self, image: Image) -> None:
        self._list_partners()
        result = result_from(self.viewer, self.source.value, self.suffix)
        chosen = result.settings["partners"] if result else []
        self.partners.value = [key for key in chosen if key in self._partner_names]
        self.controls.fill(fluorescence_behind(image))
        self.traces_button.visible = result is not None
        if result:
            self.traces.follow(result.layer)

    def reset_choices(self, *_: Any) -> None:
        if self.feedback.is_gone:
            return
        source, averaged = self.source.value, set(self.partners.value)
        super().reset_choices()
        self._list_partners()
        if self.source.value is source and not averaged <= set(self.partners.value):
            self.refresh()  # or the result would keep a recording that the control no longer names

    def recipe(self, image: Image) -> Recipe:
        fluorescence_behind(image)
        chosen = [
            layer for layer in self._partner_layers() if _file_of(layer) in self.partners.value
        ]
        partners: dict[Any, Image] = {(_file_of(p), id(p.data)): image_of(p) for p in chosen}
        settings, layer = self.controls.settings(image, partners), self.source.value
        if layer not in _pipelines:
            _pipelines[layer] = DffPipeline()
            layer.events.data.connect(_pipelines[layer].forget, position="first")
        pipeline = _pipelines[layer]
        return lambda image, progress: pipeline.run(image, settings, progress)

    def shown(self, result: Image) -> None:
        layer, display = self.result, result.display
        if self.controls.auto_display.value and isinstance(display.limits, tuple):
            self.controls.limit.value = max(display.limits[1], self.controls.limit.min)
            self.controls.threshold.value = display.threshold
        self.feedback.say(_account_of(result))
        self.traces_button.visible = True
        if layer in self._hidden_for:
            self.traces.follow(layer)
            return
        self._clear_the_view(layer, result)
        self.listen(layer.events.contrast_limits, self._on_contrast)
        self.show_traces()

    def show_traces(self) -> None:
        self.traces.follow(self.result)
        self.traces.dock()

    def _partner_layers(self) -> list[Any]:
        """One layer for each other recording that could be averaged with the chosen one."""
        ours = self.source.value
        if ours is None or (kind := _kind_of(ours)) is None:
            return []
        alike = (layer for layer in self.source.choices if _kind_of(layer) == kind)
        found = {_file_of(layer): layer for layer in alike}
        return [layer for key, layer in reversed(found.items()) if key != _file_of(ours)]

    def _list_partners(self) -> None:
        self._partner_names = {_file_of(layer): _name(layer) for layer in self._partner_layers()}
        with self.filling():
            self.partners.reset_choices()
        self.partners.visible = bool(self._partner_names)

    def _mirror_percentile(self) -> None:
        """A dye that dims rests at the top of its range."""
        if not self._is_filling:
            with self.filling():
                self.controls.percentile.value = 100 - self.controls.percentile.value

    def _leave_automatic_display(self) -> None:
        if not self._is_filling:
            with self.filling():
                self.controls.auto_display.value = False

    def _on_contrast(self) -> None:
        self._contrast_pause.start(_CONTRAST_PAUSE_MS)

    def _adopt_contrast(self) -> None:
        """napari's contrast slider would move zero off the centre, and the threshold with it."""
        if self.result is None or self.feedback.is_busy:
            return
        low, high = self.result.contrast_limits
        limit = self.result.metadata["photosite"].display.limits[1]
        if moved := [abs(end) for end in (high, -low) if not math.isclose(end, limit)]:
            box = self.controls.limit
            box.value = min(max(moved[0], box.min), box.max)

    def _clear_the_view(self, layer: Any, result: Image) -> None:
        """Another overlay would show through the clear parts, where the anatomy should."""
        self._hidden_for[layer] = hidden = weakref.WeakSet[Any]()
        for other in self.viewer.layers:
            image = other.metadata.get("photosite")
            if other is layer or not isinstance(image, Image):
                continue
            if image.display.diverging and other.visible:
                other.visible = False
                hidden.add(other)
            elif image.dataset is result.dataset and image.name == result.metadata.get(
                "background"
            ):
                other.visible = True

    def _uncover(self) -> None:
        for result in [layer for layer in self._hidden_for if layer not in self.viewer.layers]:
            for layer in self._hidden_for.pop(result):
                layer.visible = True
        self.traces_button.visible = self.result is not None


def _file_of(layer: Any) -> str:
    """A file that is open twice must count once in an average."""
    dataset = image_of(layer).dataset
    return str(dataset.path) if dataset else recording_of(layer)


def _name(layer: Any) -> str:
    dataset = image_of(layer).dataset
    return dataset.path.name if dataset else str(layer.name)


def _kind_of(layer: Any) -> object:
    """Equal for layers that hold the same quantity in the same shape; None without a movie."""
    try:
        image = fluorescence_behind(image_of(layer)).image
    except ValueError:
        return None
    steps = [step["step"] for step in image.processing]
    return image.data.shape, steps, image.metadata.get("fluorescence")


def _account_of(result: Image) -> str:
    sentences = []
    if average := result.applied("average_recordings"):
        trials = average["trials"]
        sentences.append(f"Mean of {len(trials)} recordings, {sum(trials):g} trials in all.")
    if masked := result.metadata["masked_pixels"]:
        pixels = math.prod(result.data.shape[1:])
        sentences.append(f"{masked:,} of {pixels:,} pixels are masked.")
    if result.applied("look"):
        sentences.append("The camera's look bends the values; measure a linear layer instead.")
    return " ".join(sentences)
