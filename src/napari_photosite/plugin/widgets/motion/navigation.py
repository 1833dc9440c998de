"""Going to a frame, setting the marks, and playing between them."""

import time
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import ComboBox, LineEdit, PushButton
from qtpy.QtCore import QTimer

from napari_photosite.plugin.widgets.common.controls import number_box, row
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.motion.movie import Movie, rounded

if TYPE_CHECKING:
    from napari_photosite.plugin.widgets.motion.widget import MotionWidget

TIME, CAMERA_FRAME, FRAME = "ms", "camera frame", "frame"

_USUAL_RATE, _FASTEST_RATE = 30, 60


class Navigation:
    """`buttons` go above the timeline, and `controls` and `summary` into the widget."""

    def __init__(self, host: "MotionWidget") -> None:
        self._host = host
        self.trigger_button = PushButton(text="Trigger", tooltip="Go to the trigger.")
        self.in_button = PushButton(text="In", tooltip="Start the marked range at this frame.")
        self.out_button = PushButton(text="Out", tooltip="End the marked range at this frame.")
        self.clear_button = PushButton(text="Clear marks", tooltip="Mark the whole recording.")
        self.loop_button = PushButton(text="Loop", tooltip="Play between the marks.")
        self.buttons = [
            self.trigger_button,
            self.in_button,
            self.out_button,
            self.clear_button,
            self.loop_button,
        ]
        self.place = LineEdit(tooltip="Type a number and press Enter.")
        self.place_kind = ComboBox(choices=[TIME, CAMERA_FRAME, FRAME])
        self.slow_down = number_box(
            "slow_down",
            "Slow-down",
            "How many times slower than life Loop plays.",
            decimals=1,
            suffix=" ×",
            min=0.1,
            max=1e9,
            value=1,
        )
        self.controls = [row(self.place, self.place_kind, label="Go to"), self.slow_down]
        self.summary = plain_label()
        self._playing = QTimer(host.native)
        self._playing.timeout.connect(self._play_on)
        self._start = (0.0, 0.0)

        self.place.native.returnPressed.connect(self._go_to_typed)
        self.trigger_button.changed.connect(lambda: self._go_to(TIME, 0, "The trigger"))
        self.in_button.changed.connect(lambda: self._mark("mark_in"))
        self.out_button.changed.connect(lambda: self._mark("mark_out"))
        self.clear_button.changed.connect(self._clear_marks)
        self.loop_button.changed.connect(lambda: self.stop() if self.is_playing else self.play())
        self.slow_down.changed.connect(self.follow_marks)
        host.on_close(self.stop)

    @property
    def is_playing(self) -> bool:
        return bool(self._playing.isActive())

    def load(self, movie: Movie | None) -> None:
        self.stop()
        self.trigger_button.enabled = movie is not None and movie.has_trigger
        self.slow_down.enabled = movie is not None and movie.has_times
        if movie is not None:
            self.place_kind.value = TIME if movie.has_times else FRAME
            self.slow_down.value = max(float(f"{1000 / _USUAL_RATE / movie.step:.1g}"), 0.1)
        self.follow_marks()

    def follow_marks(self) -> None:
        movie = self._host.movie
        if movie is None:
            self.summary.value = ""
            return
        marked, rate = movie.marked, self._pace(movie) / movie.step
        which = "Marked:" if len(marked) < movie.count else "No marks: all"
        seconds = rounded(len(marked) / rate, 2)
        skips = f", showing {_FASTEST_RATE} at most" * (rate > _FASTEST_RATE)
        self.summary.value = (
            f"{which} {len(marked):,} frames, {movie.when(marked[0])} to {movie.when(marked[-1])}. "
            f"A loop takes {seconds} s at {rounded(rate, 3)} frames/s{skips}."
        )
        if self.is_playing:
            self.play()

    def play(self) -> None:
        """From the frame in sight. The wall clock sets the pace, so the slow-down is true."""
        with self._host.explaining():
            movie = self._host.chosen_movie()
            marked, here = movie.marked, movie.frame
            first = here if here is not None and here in marked else marked[0]
            self._start = time.monotonic(), movie.times[first]
            self._playing.start(1000 // _FASTEST_RATE)
            self.loop_button.text = "Stop"

    def stop(self) -> None:
        self._playing.stop()
        self.loop_button.text = "Loop"

    def frame_after(self, movie: Movie, seconds: float) -> int:
        """The frame to show once the loop has run for this long."""
        marked = movie.marked
        first, last = movie.times[marked[0]], movie.times[marked[-1]]
        played = self._start[1] - first + seconds * self._pace(movie)
        now = first + played % (last - first + movie.step)
        return min(int(np.searchsorted(movie.times, now, "right")) - 1, marked[-1])

    def _play_on(self) -> None:
        movie = self._host.movie
        if movie is None or movie.layer not in movie.viewer.layers:
            self.stop()
        elif (frame := self.frame_after(movie, time.monotonic() - self._start[0])) != movie.frame:
            movie.go_to(frame)

    def _pace(self, movie: Movie) -> float:
        """How much of the movie's time one second shows."""
        return float(1000 / self.slow_down.value if movie.has_times else _USUAL_RATE)

    def _mark(self, how: str) -> None:
        with self._host.explaining():
            movie = self._host.chosen_movie()
            getattr(movie.marks, how)(self._host.frame_in_sight())

    def _clear_marks(self) -> None:
        if self._host.movie is not None:
            self._host.movie.marks.set(None, None)

    def _go_to_typed(self) -> None:
        try:
            number = float(self.place.value.replace("−", "-"))
        except ValueError:
            self._host.feedback.say("Type a number to go to, such as -2.5 or 1200.")
        else:
            self._go_to(self.place_kind.value, number, "That")

    def _go_to(self, kind: str, number: float, what: str) -> None:
        with self._host.explaining():
            movie = self._host.chosen_movie()
            scales = {TIME: movie.times, CAMERA_FRAME: movie.camera_numbers}
            values = scales[kind] if kind in scales else np.arange(movie.count)
            if values is None or (kind == TIME and not movie.has_times):
                missing = "times" if kind == TIME else "camera frame numbers"
                raise ValueError(f"This layer has no {missing}. Go to a frame, counted from 0.")
            slack = movie.step if kind == TIME else 0
            if not values.min() - slack <= number <= values.max() + slack:
                ends = (rounded(end, 9 - 3 * bool(slack)) for end in (values[0], values[-1]))
                span = " to ".join(ends)
                span = f"{span} ms" if kind == TIME else f"{kind} {span}"
                raise ValueError(f"{what} is outside the recording, which runs from {span}.")
            self.stop()
            frame = int(np.abs(values - number).argmin())
            movie.go_to(frame)
            self._host.timeline.plot.keep_in_sight(movie.times[frame])
            self._host.feedback.say("")
