"""The Motion widget: find the event in a movie, and measure what moves."""

from typing import Any

from napari_photosite.model import Image
from napari_photosite.plugin.layers.calibration import calibrate
from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.widgets.common.controls import number_box, one_shot_timer
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.motion.background import BackgroundPanel, is_foreground
from napari_photosite.plugin.widgets.motion.kymograph import KymographPanel
from napari_photosite.plugin.widgets.motion.movie import Movie, is_movie
from napari_photosite.plugin.widgets.motion.navigation import Navigation
from napari_photosite.plugin.widgets.motion.tabs import Tabs
from napari_photosite.plugin.widgets.motion.timeline import Timeline
from napari_photosite.plugin.widgets.motion.tracking import TrackingPanel


class MotionWidget(LayerWidget):
    def build(self) -> None:
        self.movie: Movie | None = None
        self.pixel_size = number_box(
            "pixel_size",
            "Pixel size",
            "A pixel's width on the specimen. The Recording widget can also measure it.",
            decimals=4,
            suffix=" µm",
            min=0,
            max=1e9,
        )
        self.pixel_size.native.setSpecialValueText("not calibrated")
        self.caveat = plain_label()
        self.navigation = Navigation(self)
        self.timeline = Timeline(self, self.navigation.buttons)
        self.tracking = TrackingPanel(self)
        self.kymograph = KymographPanel(self)
        self.background = BackgroundPanel(self)
        self.tabs = Tabs(
            {"Track": self.tracking, "Kymograph": self.kymograph, "Background": self.background}
        )
        self.add_controls(*self.timeline.controls, *self.navigation.controls, self.pixel_size)
        self.add_below(self.caveat, self.navigation.summary, self.timeline.show_button, self.tabs)

        self.pixel_size.changed.connect(self._calibrate)
        self.tabs.bar.currentChanged.connect(self._on_tab)
        self.timeline.region.attach(self, self.timeline.update)
        self.kymograph.line.attach(self, self.kymograph.update_soon)
        self.listen(self.viewer.dims.events.point, self._follow_slider)
        self.on_close(self._stop_reading)
        # The timeline is docked once this widget is.
        self._opening = one_shot_timer(self.native, self._open_timeline)

    def lists(self, layer: Any) -> bool:
        return bool(super().lists(layer) and layer.ndim == 3)

    def suits(self, image: Image) -> bool:
        return is_movie(image)

    def load(self, image: Image) -> None:
        self._take(Movie(self.viewer, self.source.value, image) if is_movie(image) else None)
        self.chosen_movie()
        self._opening.start(0)

    def source_changed(self) -> None:
        image = self.chosen_image()
        self._take(Movie(self.viewer, self.source.value, image) if is_movie(image) else None)

    def unload(self) -> None:
        self._take(None)

    def chosen_image(self) -> Image:
        if self.source.value is None:
            raise ValueError("Open a movie first.")
        return super().chosen_image()

    def chosen_movie(self) -> Movie:
        if self.movie is None:
            self.chosen_image()
            raise ValueError("This layer is not a movie. Choose one with frames along time.")
        return self.movie

    def frame_in_sight(self) -> int:
        if (frame := self.chosen_movie().frame) is None:
            raise ValueError("Move the slider to a frame of this layer, in the 2-D view.")
        return frame

    def go_to_time(self, time: float) -> None:
        if self.movie is not None:
            self.movie.go_to(self.movie.frame_at(time))
            self._follow_slider()  # a dragged cursor settles on the frame

    def _take(self, movie: Movie | None) -> None:
        before, self.movie = self.movie, movie
        is_another = _identity(before) != _identity(movie)
        if before is not None:
            before.marks.changed.disconnect(self._follow_marks)
        if movie is not None:
            movie.marks.changed.connect(self._follow_marks)
            self.timeline.region.return_to(movie.layer)
            self.kymograph.line.return_to(movie.layer)
        why_pixels = movie.units.why_pixels if movie else ""
        self.caveat.value = f"{why_pixels} {movie.clock.caveat if movie else ''}".strip()
        self.caveat.visible = bool(self.caveat.value)
        with self.pixel_size.changed.blocked():
            self.pixel_size.value = 1000 * movie.units.pitch[1] if movie and not why_pixels else 0
        if is_another:
            self.navigation.load(movie)
        self.navigation.follow_marks()
        self.tracking.load(is_another_recording=is_another)
        self.kymograph.update_soon()
        self.timeline.update()

    def _worked_on(self, family: list[Any]) -> Any:
        # A new foreground or a Shapes layer is selected as it arrives, which is no change of mind.
        active = self.viewer.layers.selection.active
        stays = self.source.value in family and (is_foreground(active) or active not in family)
        return self.source.value if stays else None

    def _open_timeline(self) -> None:
        if not self.feedback.is_gone and not self.timeline.dock.is_open:
            self.timeline.dock.show()

    def _on_tab(self, *_: Any) -> None:
        self.tracking.stop_picking()
        self.feedback.say("")
        self.kymograph.resume()

    def _follow_slider(self) -> None:
        if self.movie is not None and self.movie.layer in self.viewer.layers:
            for part in (self.timeline, self.kymograph, self.tracking.plots):
                part.follow_slider()

    def _follow_marks(self) -> None:
        if not self.feedback.is_gone:
            self.timeline.follow_marks()
            self.navigation.follow_marks()
            self.kymograph.update_soon()

    def _calibrate(self) -> None:
        with self.explaining():
            movie, width = self.chosen_movie(), self.pixel_size.value
            if width > 0:
                aspect = abs(movie.image.scale[1] / movie.image.scale[2])
                calibrate(self.viewer, movie.layer, (width * aspect, width))
            self.source_changed()

    def _stop_reading(self) -> None:
        for key in ("timeline", "kymograph"):
            self.feedback.cancel(key)


def _identity(movie: Movie | None) -> object:
    """Equal for layers that show the same frames, so that tracks and marks suit both."""
    return movie and (recording_of(movie.layer), movie.image.data.shape[:3])
