"""The timeline under the canvas: reading the curves, and stepping from event to event."""

import time
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui.widgets import ComboBox, Container, PushButton
from qtpy.QtCore import QTimer

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.controls import row
from napari_photosite.plugin.widgets.common.shapes_chooser import ShapesChooser
from napari_photosite.plugin.widgets.motion.movie import Movie
from napari_photosite.plugin.widgets.motion.timeline_plot import TimelinePlot
from napari_photosite.processing.motion.change import DEFINITION, Scan
from napari_photosite.processing.motion.events import event_threshold, events_above
from napari_photosite.progress import Progress

if TYPE_CHECKING:
    from napari_photosite.plugin.widgets.motion.widget import MotionWidget

WHOLE_FRAME, REGION = "Whole frame", "Region"

_WATCH_A_REGION = " If something always moves, press Draw to watch a place that it passes."

_SKETCH_SECONDS, _REDRAW_MS = 1.0, 400
# A look at another recording must not cost a second pass through this one.
_SCANS_KEPT = 4


class Timeline(Container):
    def __init__(self, host: "MotionWidget", buttons: list[Any]) -> None:
        self._host = host
        self.scan: Scan | None = None
        self.events: list[range] = []
        self._asked_for: object = None
        self._where = ""
        self._finished: dict[object, Scan] = {}
        self._is_whole, self._own_threshold = False, np.nan
        self.watched = ComboBox(choices=[WHOLE_FRAME, REGION], tooltip="What the timeline shows.")
        self.region = ShapesChooser(host.viewer, "Region in", "motion region", lines=False)
        self.region.remove(self.region.draw_button)
        self.controls = [row(self.watched, self.region.draw_button, label="Watch"), self.region]
        self.show_button = PushButton(text="Show the timeline")
        self.previous_button = PushButton(text="◀ Event", tooltip="Go to the event before.")
        self.next_button = PushButton(text="Event ▶", tooltip="Go to the next event.")
        self.mark_button = PushButton(
            text="Mark event", tooltip="Put the marks around the nearest event, and zoom to it."
        )
        self.plot = TimelinePlot(host.viewer, on_marks=self._on_marks, on_threshold=self._on_line)
        self.plot.canvas.setToolTip(
            f"Change is {DEFINITION}.\nClick to go there, scroll to zoom, and drag the marks."
        )
        stepping = (self.previous_button, self.next_button, self.mark_button)
        super().__init__(widgets=[row(*stepping, *buttons), self.plot], labels=False)
        self.margins = (4, 0, 4, 0)
        self.native.layout().setStretch(1, 1)
        self.dock = CanvasDock(host, self, "Timeline", on_shown=self.follow_slider)
        self._redrawing = QTimer(host.native)
        self._redrawing.timeout.connect(self._redraw)
        self.plot.on_pick(host.go_to_time)
        self.previous_button.changed.connect(lambda: self._step(-1))
        self.next_button.changed.connect(lambda: self._step(1))
        self.mark_button.changed.connect(self._mark_event)
        self.region.draw_button.changed.connect(lambda: setattr(self.watched, "value", REGION))
        self.watched.changed.connect(self.show_and_read)
        self.show_button.changed.connect(self.show_and_read)

    def show_and_read(self) -> None:
        self.dock.show()
        with self._host.explaining():
            self.update()

    def update(self) -> None:
        """Read the curves, unless they are already those of this movie and region."""
        movie = self._host.movie
        self.region.visible = is_regional = self.watched.value == REGION
        if movie is None:
            self._host.feedback.cancel("timeline")
            self.scan, self.events, self._asked_for = None, [], None
            self._redrawing.stop()
            self.plot.show_curves([])
            self.plot.show_events([], np.inf)
            return
        areas = self.region.shapes(movie.layer) if is_regional else []
        # napari reports a rectangle as it is begun, when it has no area yet.
        drawn = [area for area in areas if np.ptp(area.vertices, axis=0).min() >= 1]
        region = drawn[-1] if drawn else None
        data = _quickest(movie.image).data
        wanted = data.name, region and (region.kind, np.round(region.vertices, 3).tobytes())
        if wanted != self._asked_for:
            self._is_whole = wanted in self._finished
            self.scan = scan = self._finished[wanted] if self._is_whole else Scan(data, region)
            self._where = "the region" if region else "the whole frame"
            self._asked_for, self._own_threshold = wanted, np.nan
            self._redrawing.start(_REDRAW_MS)
            self._host.feedback.run(
                (lambda _: scan) if self._is_whole else partial(_read, scan),
                self._on_read,
                key="timeline",
                on_no_result=self._on_stopped,
            )
        self._redraw()
        self.follow_marks()

    def follow_slider(self) -> None:
        movie = self._host.movie
        frame = None if movie is None else movie.frame
        self.plot.set_cursor(None if movie is None or frame is None else movie.times[frame])

    def follow_marks(self) -> None:
        if (movie := self._host.movie) is not None:
            marked = movie.marked
            ends = movie.times[marked[0]], movie.times[marked[-1]]
            self.plot.show_marks(*ends, len(marked) < movie.count)

    def _on_stopped(self) -> None:
        self._asked_for = None
        self._redrawing.stop()
        self._redraw()

    def _on_read(self, scan: Scan) -> None:
        self._is_whole = True
        self._finished = dict([*self._finished.items(), (self._asked_for, scan)][-_SCANS_KEPT:])
        self._redrawing.stop()
        self._redraw()
        self._say_what_was_found()

    def _say_what_was_found(self) -> None:
        count, damage = len(self.events), self.scan.damage.describe() if self.scan else ""
        found = f"{count:,} event{'s' * (count != 1)}" if count else "No event stands out"
        advice = _WATCH_A_REGION * (not count and self._where != "the region")
        self._host.feedback.say(f"{found} in {self._where}{'; ' * bool(damage)}{damage}.{advice}")

    def _redraw(self) -> None:
        movie, scan = self._host.movie, self.scan
        if movie is None or scan is None or self._host.feedback.is_gone:
            self._redrawing.stop()
            return
        change, brightness = scan.change.copy(), scan.brightness.copy()  # the worker writes on
        change[0] = np.nan
        is_shown = np.isfinite(brightness) | self._is_whole
        is_shown[[0, -1]] = True
        times = movie.times[is_shown]
        self.plot.show_scan(times, change[is_shown], brightness[is_shown], movie.time_label)
        is_own = np.isfinite(self._own_threshold)
        threshold = self._own_threshold if is_own else event_threshold(change)
        self.events = events_above(change, threshold)
        self.plot.show_events([movie.times[event.start] for event in self.events], threshold)
        self.follow_slider()

    def _on_line(self, threshold: float) -> None:
        self._own_threshold = threshold
        self._redraw()
        self._say_what_was_found()

    def _on_marks(self, first: float, last: float) -> None:
        if (movie := self._host.movie) is not None:
            movie.marks.set(movie.frame_at(first), movie.frame_at(last))
            self.follow_marks()

    def _step(self, direction: int) -> None:
        with self._host.explaining():
            movie = self._host.chosen_movie()
            here = movie.frame
            numbers = [
                number
                for number, event in enumerate(self.events)
                if here is None or (event.start - here) * direction > 0
            ]
            if not numbers:
                raise ValueError(self._no_event("later " if direction > 0 else "earlier "))
            self._visit(movie, numbers[0 if direction > 0 else -1])

    def _mark_event(self) -> None:
        with self._host.explaining():
            movie = self._host.chosen_movie()
            if not self.events:
                raise ValueError(self._no_event(""))
            here = movie.frame or 0
            away = [max(event.start - here, here - event[-1]) for event in self.events]
            event = self._visit(movie, away.index(min(away)))
            first = max(event.start - 1, 0)  # the frame that the first change is measured from
            movie.marks.set(first, event[-1])
            margin = 10 * movie.step
            self.plot.zoom_to(movie.times[first] - margin, movie.times[event[-1]] + margin)

    def _visit(self, movie: Movie, number: int) -> range:
        event = self.events[number]
        movie.go_to(event.start)
        self.plot.keep_in_sight(movie.times[event.start])
        self._host.feedback.say(
            f"Event {number + 1:,} of {len(self.events):,}: "
            f"{movie.when(event.start)} to {movie.when(event[-1])}."
        )
        return event

    def _no_event(self, which: str) -> str:
        if not self._is_whole:
            return f"No {which}event so far, but not every frame has been read."
        return f"There is no {which}event. Drag the dotted line down to find fainter ones."


def _read(scan: Scan, progress: Progress) -> Scan:
    started = time.monotonic()
    for _ in scan.sketch():
        progress(0.0)
        if time.monotonic() - started > _SKETCH_SECONDS:
            break
    for fraction in scan.fill():
        progress(fraction)
    return scan


def _quickest(image: Image) -> Image:
    """The mosaic behind a reader's colour picture: the same events, read many times faster."""
    stored = list(image.dataset.images.values()) if image.dataset else []
    if "c" in image.axes and any(each.data.name == image.data.name for each in stored):
        mosaics = (each for each in stored if each.sensor and each.sensor.pattern)
        return next((each for each in mosaics if each.data.shape == image.data.shape[:3]), image)
    return image
