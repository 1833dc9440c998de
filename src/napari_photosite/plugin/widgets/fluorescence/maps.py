"""The Maps widget."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import PushButton

from napari_photosite.model import Image
from napari_photosite.plugin.layers.placement import as_placed
from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.fluorescence.choosing import is_the_light
from napari_photosite.plugin.widgets.fluorescence.maps_controls import MapsControls
from napari_photosite.plugin.widgets.fluorescence.maps_layers import MapLayers
from napari_photosite.plugin.widgets.fluorescence.maps_plots import BeatPlots
from napari_photosite.plugin.widgets.fluorescence.maps_table import MapsTable
from napari_photosite.plugin.widgets.fluorescence.pixel_picker import PixelPicker
from napari_photosite.processing.fluorescence.beats.train import Train
from napari_photosite.processing.fluorescence.maps.measure import measure_train
from napari_photosite.processing.fluorescence.maps.movie import (
    SearchedMovie,
    frame_interval,
    movie_behind,
    uneven_frames,
)
from napari_photosite.processing.fluorescence.maps.report import MapReport
from napari_photosite.processing.fluorescence.maps.result import Maps
from napari_photosite.timing import frame_times


class MapsWidget(LayerWidget):
    """Activation, duration and velocity of the beats in any movie.

    The work has three stages, and a change redoes only its own and the later ones: reading the
    movie once, finding its beats, and mapping the chosen ones.
    """

    def build(self) -> None:
        self.report: MapReport | None = None
        self._movie: SearchedMovie | None = None
        self._train: Train | None = None
        self._read: Any = None
        self._is_live = False
        self._is_polarity_chosen = False
        self.controls = controls = MapsControls()
        self.apply_button = PushButton(text="Make maps", name="apply_button")
        self.results, self._layers = MapsTable(self), MapLayers(self.viewer)
        self.plots = BeatPlots(self.viewer, self._toggle_beat)
        self._dock = CanvasDock(self, self.plots, "Beats")
        self._picker = PixelPicker(self, "Map pixel", self._mapped_layer, self._show_pixel)
        self.pick = self._picker.pick
        self.add_controls(*controls.all)
        self.add_below(self.apply_button)
        self.body.append(self.results)

        controls.hide_unused()
        self.apply_button.changed.connect(self.apply)
        for reaction, causes in (
            (self._keep_polarity, [controls.invert]),
            (self._find_beats, controls.of_the_beats),
            (self._measure, controls.of_the_maps),
            (self._show_map, [controls.shown, controls.spacing]),
        ):
            for control in causes:
                control.changed.connect(partial(self._on_edit, reaction))
        self.listen(self.viewer.layers.events.removed, self._layers.overlays.uncover)
        self.on_close(self.feedback.cancel)

    @property
    def result(self) -> Any:
        """The layer of the map that is shown, or None."""
        return self._layers.of(self.source.value).get(self.controls.shown.value)

    def lists(self, layer: Any) -> bool:
        return super().lists(layer) and layer.ndim > 2

    def suits(self, image: Image) -> bool:
        return image.scaled_axes == ("t", "y", "x") and (
            is_the_light(image, self.viewer) or image.value_unit == "%"
        )

    def load(self, image: Image) -> None:
        self.unload()
        self.controls.interval.visible = frame_interval(image) is None
        movie_behind(image)

    def unload(self) -> None:
        self.feedback.cancel()
        self._movie, self._train, self._is_live, self._is_polarity_chosen = None, None, False, False
        self.controls.offer_inputs([], "")
        self.controls.offer_beats(np.empty(0, bool))
        self.controls.interval.visible = False
        self._picker.clear()
        self._show_report(None)
        self._dock.close()

    def source_changed(self) -> None:
        if self._is_live and self._read is not self.source.value.data:
            self._search()
        else:
            self._measure()

    def apply(self) -> None:
        self.feedback.say("")
        with self.explaining():
            self.chosen_image()
            self._is_live = True
            if self._movie is None:
                self._search()
                return
            self._dock.show()
            if self._train is None:
                self._find_beats()
            else:
                self._measure()

    def _worked_on(self, family: list[Any]) -> Any:
        return self.source.value if self._is_live and self.source.value in family else None

    def _on_edit(self, reaction: Any, _: object) -> None:
        if not self._is_filling:
            with self.explaining():
                reaction()

    def _keep_polarity(self) -> None:
        self._is_polarity_chosen = True

    def _run(self, work: Any, on_result: Any) -> None:
        """One stage, in place of any that is running. Until it ends, the old table is greyed."""
        self.results.grey_out()
        self.feedback.run(work, on_result, on_no_result=self._withdraw, patience=0)

    def _search(self) -> None:
        self._movie, self._train, self._read = None, None, self.source.value.data
        self._run(partial(SearchedMovie.of, self.chosen_image()), self._on_searched)

    def _on_searched(self, movie: SearchedMovie) -> None:
        self._movie = movie
        with self.filling():
            self.controls.offer_inputs(list(movie.stimuli), movie.usual_input)
            if not self._is_polarity_chosen:
                self.controls.invert.value = movie.search.pulse.direction < 0
        self._dock.show()
        self._find_beats()

    def _find_beats(self) -> None:
        if self._movie is None:
            return
        self._train, movie, controls = None, self._movie, self.controls
        name, invert = controls.beats_from.value, controls.invert.value
        self._show_beats()
        self._run(lambda _: movie.train(name, invert=invert), self._on_beats)

    def _on_beats(self, train: Train) -> None:
        self._train = train
        with self.filling():
            self.controls.offer_beats(train.is_whole)
        self._measure()

    def _toggle_beat(self, number: int) -> None:
        with self.explaining():
            with self.filling():
                self.controls.toggle(number)
            self._measure()

    def _measure(self) -> None:
        if self._movie is None or self._train is None:
            return
        self._show_beats()
        settings = self.controls.settings(
            as_placed(self.source.value, self.chosen_image()), self._movie
        )
        use = self.controls.beats or None
        self._run(partial(measure_train, self._train, use, settings), self._on_maps)

    def _on_maps(self, maps: Maps) -> None:
        assert self._movie is not None
        image, controls = self.chosen_image(), self.controls
        place = {key: getattr(image, key) for key in ("scale", "translate", "units", "times")}
        facts = {**self._movie.light.image.metadata, "pitch_on": image.metadata.get("pitch_on")}
        report = MapReport(
            replace(maps, doubts=(*maps.doubts, *uneven_frames(image))),
            replace(self._movie.light.image, metadata=facts, **place),
            "ms" if controls.interval_of(image) else "frames",
            controls.beats_from.value,
        )
        self._layers.renew(self.source.value, report)
        self._show_report(report)
        self.feedback.say(report.remark)
        self._show_map()
        if self._picker.pixel is None:
            self.pick(report.typical_pixel)

    def _withdraw(self) -> None:
        self._layers.remove(self.source.value)
        self._show_report(None)

    def _mapped_layer(self) -> Any:
        return self.source.value if self.report is not None else None

    def _show_report(self, report: MapReport | None) -> None:
        self.report = report
        self.results.show_report(report)
        self._show_pixel()

    def _show_map(self) -> None:
        if self.report is not None:
            name, spacing = self.controls.shown.value, self.controls.spacing.value
            self._layers.show(self.source.value, self.report, name, spacing)

    def _show_pixel(self) -> None:
        self.plots.show_pixel(self.report, self._picker.pixel)

    def _show_beats(self) -> None:
        assert self._movie is not None
        image, trace = self.chosen_image(), self._movie.search.pulse.trace
        interval = self.controls.interval_of(image)
        if (x := frame_times(image)) is None:
            x = np.arange(len(trace), dtype=np.float64) * (interval or 1)
        count = len(self._train.rhythm.times) if self._train else 0
        self.plots.show_beats(
            -trace if self.controls.invert.value else trace,
            x,
            "ms" if interval else "frames",
            self._train,
            np.isin(np.arange(count), self.controls.beats),
        )
