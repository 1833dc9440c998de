"""The ΔF/F widget."""

import weakref
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.compat import isalive

from napari_photosite.lazy import as_source
from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.common.results import Recipe, result_from
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.plugin.widgets.fluorescence.choosing import is_the_light
from napari_photosite.plugin.widgets.fluorescence.dff_account import account_of
from napari_photosite.plugin.widgets.fluorescence.dff_controls import RESTING, DffControls
from napari_photosite.plugin.widgets.fluorescence.dff_partners import Partners
from napari_photosite.plugin.widgets.fluorescence.dff_range import RangeLink
from napari_photosite.plugin.widgets.fluorescence.overlays import Overlays
from napari_photosite.plugin.widgets.fluorescence.traces import TracesPanel
from napari_photosite.processing.fluorescence.beats.glance import Glance, glance_at
from napari_photosite.processing.fluorescence.light import fluorescence_behind, in_one_channel
from napari_photosite.processing.fluorescence.pipeline import DffPipeline

_pipelines: "weakref.WeakKeyDictionary[Any, DffPipeline]" = weakref.WeakKeyDictionary()


class DffWidget(StepWidget):
    """ΔF/F of any time series, in percent over the anatomy, with live traces."""

    suffix = "ΔF/F"

    def build(self) -> None:
        self.controls = controls = DffControls()
        self._partners = Partners(self.source)
        self.partners = self._partners.box
        self.traces_button = PushButton(
            name="traces_button", text="Show traces", tooltip="Bring back the plot", visible=False
        )
        self._traces: TracesPanel | None = None
        self._range, self._overlays = RangeLink(self, controls), Overlays(self.viewer)
        self._glance, self._is_baseline_chosen = Glance(), False
        self.add_controls(self.partners, *controls.all)
        self.add_below(self.traces_button)

        controls.hide_unused()
        self.traces_button.changed.connect(self.show_traces)
        for reaction, causes in (
            (controls.mirror_percentile, [controls.invert]),
            (controls.leave_automatic_display, [controls.limit, controls.threshold]),
            (self._keep_baseline, controls.of_the_baseline),
            (self._give_account, [controls.invert, controls.baseline]),
        ):
            for control in causes:
                control.changed.connect(partial(self._on_edit, reaction))
        self.listen(self.viewer.layers.events.removed, self._on_removed)

    @property
    def traces(self) -> TracesPanel:
        if self._traces is None or not isalive(self._traces.native):
            self._traces = TracesPanel(self)
        return self._traces

    def lists(self, layer: Any) -> bool:
        return super().lists(layer) and "map_of" not in layer.metadata

    def suits(self, image: Image) -> bool:
        return is_the_light(image, self.viewer)

    def load(self, image: Image) -> None:
        self.feedback.cancel("glance")
        result = result_from(self.viewer, self.source.value, self.suffix)
        self._glance, self._is_baseline_chosen = Glance(), result is not None
        self._partners.list_again()
        self._partners.choose(result.settings["partners"] if result else [])
        light = fluorescence_behind(image)
        self.controls.fill(light)
        self.traces_button.visible = result is not None
        if result:
            self.traces.follow(result.layer)
        movie = as_source(in_one_channel(light, "mean").image.data)
        self.feedback.run(partial(glance_at, movie), self._on_glance, key="glance", patience=0)

    def unload(self) -> None:
        self.feedback.cancel("glance")

    def reset_choices(self, *_: Any) -> None:
        if self.feedback.is_gone:
            return
        source, averaged = self.source.value, set(self.partners.value)
        super().reset_choices()
        with self.filling():
            self._partners.list_again()
        if self.source.value is source and not averaged <= set(self.partners.value):
            self.refresh()  # or the result would keep a recording that the control no longer names

    def recipe(self, image: Image) -> Recipe:
        fluorescence_behind(image)
        settings, layer = self.controls.settings(image, self._partners.chosen()), self.source.value
        if layer not in _pipelines:
            _pipelines[layer] = DffPipeline()
            layer.events.data.connect(_pipelines[layer].forget, position="first")
        pipeline = _pipelines[layer]
        return lambda image, progress: pipeline.run(image, settings, progress)

    def shown(self, result: Image) -> None:
        self._range.show(result.display)
        self._give_account()
        self.traces_button.visible = True
        self.traces.follow(self.result)
        if not self._overlays.has_made_way_for(self.result):
            self._overlays.make_way_for(self.result, result)
            self._range.follow_result()
            self.show_traces()

    def show_traces(self) -> None:
        self.traces.follow(self.result)
        self.traces.dock.show()

    def _on_edit(self, reaction: Any, _: object) -> None:
        if not self._is_filling:
            with self.filling():
                reaction()

    def _keep_baseline(self) -> None:
        self._is_baseline_chosen = True

    def _on_glance(self, glance: Glance) -> None:
        if self.feedback.is_gone:
            return
        self._glance = glance
        if glance.beats > 1 and not self._is_baseline_chosen:
            self.controls.baseline.value = RESTING
        if not self.feedback.message.value or self.result is not None:
            self._give_account()

    def _give_account(self) -> None:
        layer, controls = self.result, self.controls
        chosen = {"is_resting": controls.baseline.value == RESTING, "invert": controls.invert.value}
        self.feedback.say(account_of(layer and image_of(layer), self._glance, **chosen))

    def _on_removed(self) -> None:
        self._overlays.uncover()
        self.traces_button.visible = self.result is not None
