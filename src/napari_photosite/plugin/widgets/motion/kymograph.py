"""The Kymograph tab, and its plot under the canvas."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import Container, PushButton
from numpy.typing import NDArray

from napari_photosite.export.csv_table import write_columns
from napari_photosite.export.staging import output_path, staged
from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.controls import (
    fill_form,
    number_box,
    one_shot_timer,
    row,
)
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.common.shapes_chooser import ShapesChooser
from napari_photosite.plugin.widgets.motion.kymograph_plot import KymographPlot
from napari_photosite.plugin.widgets.motion.movie import Movie, rounded
from napari_photosite.processing.motion.background import is_mosaic
from napari_photosite.processing.motion.kymographs import Kymograph
from napari_photosite.processing.motion.reading import Damage

if TYPE_CHECKING:
    from napari_photosite.plugin.widgets.motion.widget import MotionWidget

MOST_BYTES = 512 * 2**20
_PAUSE_MS = 150
_DRAW_A_LINE = "Press Draw, and drag a line along the motion."
_DRAW_A_SLOPE = "Drag along a streak in the kymograph to read its speed."


@dataclass(frozen=True, eq=False)
class _Shown:
    movie: Movie
    source: Kymograph
    frames: range
    values: NDArray[Any]

    @property
    def distances(self) -> NDArray[np.float64]:
        return self.source.distances(self.movie.units.pitch)


class KymographPanel(Container):
    def __init__(self, host: "MotionWidget") -> None:
        self._host = host
        self._shown: _Shown | None = None
        self._asked_for: object = None
        self.line = ShapesChooser(host.viewer, "Line", "kymograph line", lines=True)
        self.line_width = number_box(
            "line_width",
            "Width",
            "Average this many pixels across the line.",
            decimals=0,
            suffix=" px",
            min=1,
            max=999,
            value=1,
        )
        self.reading = plain_label(_DRAW_A_LINE)
        self.data_button = PushButton(text="Save data…", enabled=False)
        self.picture_button = PushButton(text="Save picture…", enabled=False)
        form = Container()
        fill_form(form, [self.line, self.line_width])
        saving = row(self.data_button, self.picture_button)
        super().__init__(widgets=[form, self.reading, saving], labels=False)
        self.plot = KymographPlot(host.viewer, self._read_slope)
        self.plot.on_pick(host.go_to_time)
        self.dock = CanvasDock(host, self.plot, "Kymograph", height=260)
        self._pause = one_shot_timer(host.native, self.update)
        self.line_width.changed.connect(self.update)
        self.data_button.changed.connect(self._save_data)
        self.picture_button.changed.connect(self._save_picture)

    @property
    def speed(self) -> float:
        """That of the drawn slope, positive towards the line's end; NaN without one."""
        if self.plot.slope is None:
            return np.nan
        elapsed, moved = np.diff(self.plot.slope, axis=0)[0]
        return float(moved / elapsed) if elapsed else np.nan

    def update_soon(self) -> None:
        """Once a drag has paused, as each update may read the whole recording."""
        self._pause.start(_PAUSE_MS)

    def resume(self) -> None:
        """On coming into sight: bring back the plot, or take up a cancelled reading."""
        if self._shown is None:
            self._asked_for = None
        elif self._host.tabs.shows(self):
            self.dock.show()
        self.update()

    def update(self) -> None:
        host, movie = self._host, self._host.movie
        if host.feedback.is_gone or not host.tabs.shows(self):
            return
        with host.explaining():
            lines = self.line.shapes(movie.layer) if movie else []
            lines = [line for line in lines if np.ptp(line.vertices, axis=0).max() >= 1]
            width = int(self.line_width.value)
            wanted = movie and lines and (movie, lines[0].vertices.tobytes(), width, movie.marked)
            if wanted == self._asked_for:
                return
            self._asked_for = wanted
            host.feedback.cancel("kymograph")
            self._show(None)
            if movie and lines:
                source = Kymograph.of(movie.image.data, lines[0], width, is_mosaic(movie.image))
                self._read(movie, source)

    def follow_slider(self) -> None:
        movie = self._shown.movie if self._shown else None
        frame = movie.frame if movie and movie is self._host.movie else None
        self.plot.set_cursor(None if movie is None or frame is None else movie.times[frame])

    def _read(self, movie: Movie, source: Kymograph) -> None:
        frames, damage = movie.marked, Damage()
        most = MOST_BYTES // (source.shape[1] * source.dtype.itemsize)
        if not 2 <= len(frames) <= most:
            raise ValueError(f"For a kymograph of this line, mark from 2 to {most:,} frames.")

        def show(values: NDArray[Any]) -> None:
            self._show(_Shown(movie, source, frames, values))
            if damage.frames:
                self._host.feedback.say(f"In the kymograph, {damage.describe()}.")

        self._host.feedback.run(
            lambda progress: source.rows(frames, damage, progress), show, key="kymograph"
        )

    def _show(self, shown: _Shown | None) -> None:
        self._shown = shown
        self.data_button.enabled = self.picture_button.enabled = shown is not None
        if shown is None:
            self.plot.show_values(None, np.arange(2), np.arange(2), ("", ""))
            return
        movie, frames = shown.movie, shown.frames
        labels = movie.time_label, f"Distance ({movie.units.length})"
        times = movie.times[frames.start : frames.stop]
        self.plot.set_gamma(movie.layer.gamma)
        self.plot.show_values(shown.values, times, shown.distances, labels)
        self.dock.show()
        self.follow_slider()

    def _read_slope(self) -> None:
        if self._shown is None or self.plot.slope is None or not np.isfinite(self.speed):
            self.reading.value = _DRAW_A_SLOPE if self._shown else _DRAW_A_LINE
            self.plot.label_slope("")
            return
        units, speed = self._shown.movie.units, self.speed
        elapsed, moved = np.abs(np.diff(self.plot.slope, axis=0)[0])
        text = f"{rounded(abs(speed), 3)} {units.speed}"
        self.plot.label_slope(text)
        self.reading.value = (
            f"Speed: {text} towards the line's {'start' if speed < 0 else 'end'} "
            f"({rounded(moved, 3)} {units.length} in {rounded(elapsed, 3)} {units.time})."
        )

    def _save_data(self) -> None:
        host, shown = self._host, self._shown
        with host.explaining():
            if shown is None:
                return
            movie, source = shown.movie, shown.source
            if not (path := ask_where_to_save(host, movie.image, "kymograph", "CSV", [".csv"])):
                return
            names = [f"{distance:.9g} {movie.units.length}" for distance in shown.distances]
            columns = [*movie.frame_columns(shown.frames), *zip(names, shown.values.T, strict=True)]
            mixed = "; Bayer pixels averaged to (R + 2 G + B) / 4" * source.mosaic
            mixed += "; colours averaged" * ("c" in movie.image.axes)
            settings = movie.provenance() | {
                "Line (y x in pixels)": " to ".join(f"{y:g} {x:g}" for y, x in source.vertices),
                "Width": f"{source.width} px",
                "Values": f"at each distance from the line's start, interpolated linearly{mixed}",
                **({"Drawn slope": self.reading.value} if np.isfinite(self.speed) else {}),
            }
            host.feedback.run(
                lambda progress: write_columns(path, columns, settings=settings, progress=progress),
                lambda saved: host.feedback.say(f"Saved {saved.name}."),
                key=path,
            )

    def _save_picture(self) -> None:
        host = self._host
        with host.explaining():
            image = host.chosen_image()
            self.dock.show()
            if path := ask_where_to_save(host, image, "kymograph", "PNG", [".png"]):
                with staged(output_path(path), image, overwrite=True) as draft:
                    self.plot.save_picture(draft)
                host.feedback.say(f"Saved {path.name}.")
