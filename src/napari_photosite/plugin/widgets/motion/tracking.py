"""The Track tab: picking targets, correcting them, and their results."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import Container, PushButton

from napari_photosite.export.csv_table import write_columns
from napari_photosite.plugin.layers.shapes import is_click
from napari_photosite.plugin.widgets.common.controls import fill_form, number_box, row
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.common.table import Table
from napari_photosite.plugin.widgets.motion import track_results
from napari_photosite.plugin.widgets.motion.track_layers import show_tracks, shown_targets
from napari_photosite.plugin.widgets.motion.track_plot import TrackPlot
from napari_photosite.processing.motion.targets import Target, corrected, track_picks
from napari_photosite.processing.motion.tracking import SMALLEST_SIZE
from napari_photosite.progress import Progress

if TYPE_CHECKING:
    from napari_photosite.plugin.widgets.motion.widget import MotionWidget

_PICK, _CORRECT, _DONE = "Pick targets", "Correct", "Done"


class TrackingPanel(Container):
    def __init__(self, host: "MotionWidget") -> None:
        self._host = host
        self.targets: dict[int, Target] = {}
        self.measured: dict[int, track_results.Measured] = {}
        self._awaited: Any = None  # the button whose click on the canvas is awaited
        self._last_number = 0
        self.box_size = _odd_box(
            "Box size", "The square should hold the target and little else.", " px", SMALLEST_SIZE
        )
        self.box_size.value = 21
        self.window = _odd_box(
            "Smooth over",
            "Speed and acceleration come from a parabola through this many frames.",
            " frames",
            3,
        )
        self.window.value = 7
        self.pick_button = PushButton(text=_PICK, tooltip="Then click each target in the picture.")
        self.correct_button = PushButton(
            text=_CORRECT, tooltip="Then click where the chosen target really is in this frame."
        )
        self.again_button = PushButton(
            text="Track again", tooltip="Follow all targets with the present marks and box size."
        )
        self.remove_button = PushButton(text="Remove", tooltip="Remove the chosen target.")
        self.save_button = PushButton(text="Save CSV…")
        self.table, self.details = Table(most_rows=3), plain_label()
        form = Container()
        fill_form(form, [self.box_size, self.window])
        picking = row(self.pick_button, self.correct_button, self.remove_button)
        results = row(self.again_button, self.save_button)
        super().__init__(widgets=[form, picking, results, self.table, self.details], labels=False)
        self.plots = TrackPlot(host)

        self.pick_button.changed.connect(lambda: self._toggle(self.pick_button))
        self.correct_button.changed.connect(lambda: self._toggle(self.correct_button))
        self.again_button.changed.connect(self.track_again)
        self.remove_button.changed.connect(self._remove)
        self.save_button.changed.connect(self._save)
        self.window.changed.connect(self._measure)
        self.table.grid.itemSelectionChanged.connect(self._describe)
        host.on_close(self.stop_picking)

    @property
    def chosen(self) -> int | None:
        """The number of the target whose row is selected, or else of the last."""
        rows = self.table.grid.selectionModel().selectedRows()
        numbers = list(self.measured)
        return numbers[rows[0].row() if rows else -1] if numbers else None

    def load(self, *, is_another_recording: bool) -> None:
        movie = self._host.movie
        if is_another_recording:
            self.stop_picking()
            for number in range(1, self._last_number + 1):
                self._host.feedback.cancel(("track", number))
            self.targets = shown_targets(movie) if movie else {}
            self._last_number = max(self.targets, default=0)
        self._measure()

    def add_target(self, point: tuple[float, float]) -> None:
        """Follow what is at this y, x of the frame in sight."""
        movie, frame = self._host.chosen_movie(), self._host.frame_in_sight()
        if frame not in movie.marked:
            raise ValueError("Go to a frame between the marks to pick a target, or clear them.")
        self._last_number += 1
        self._track_anew(self._last_number, ((frame, point),))

    def correct(self, point: tuple[float, float]) -> None:
        """Put the chosen target at this y, x of the frame in sight, and go on from there."""
        movie, pick = self._host.chosen_movie(), (self._host.frame_in_sight(), point)
        if (number := self.chosen) is not None:
            work = partial(corrected, self.targets[number], movie.image.data, movie.times, pick)
            self._run(number, work)

    def track_again(self) -> None:
        with self._host.explaining():
            for number, target in list(self.targets.items()):
                self._track_anew(number, target.picks)

    def stop_picking(self) -> None:
        self._awaited = None
        self.pick_button.text, self.correct_button.text = _PICK, _CORRECT
        if self._on_mouse in (callbacks := self._host.viewer.mouse_drag_callbacks):
            callbacks.remove(self._on_mouse)

    def _toggle(self, button: Any) -> None:
        host, was_awaited = self._host, self._awaited is button
        self.stop_picking()
        host.feedback.say("")
        with host.explaining():
            if was_awaited:
                return
            host.chosen_movie()
            if (active := host.viewer.layers.selection.active) is not None:
                active.mode = "pan_zoom"  # or the click would draw as well
            self._awaited, button.text = button, _DONE
            host.viewer.mouse_drag_callbacks.append(self._on_mouse)
            host.feedback.say(
                "Click a spot, a corner or a pattern on each thing that moves."
                if button is self.pick_button
                else f"Go to any frame, and click where target {self.chosen} is."
            )

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        is_drawing = active is not None and active.mode != "pan_zoom"
        native = self._host.native
        if native.isVisible() and native.visibleRegion().isEmpty():
            return  # another widget's tab is in front, so the click is meant for that
        if event.button != 1 or is_drawing or not (yield from is_click(event)):
            return
        with self._host.explaining():
            y, x = self._host.chosen_movie().pixel_at(event.position)
            if self._awaited is self.correct_button:
                self.stop_picking()
                self.correct((y, x))
            else:
                self.add_target((y, x))

    def _track_anew(self, number: int, picks: Any) -> None:
        movie, size = self._host.chosen_movie(), int(self.box_size.value) | 1
        work = partial(track_picks, movie.image.data, movie.times, picks, size, movie.marked)
        self._run(number, work)

    def _run(self, number: int, work: Callable[[Progress], Target]) -> None:
        self._host.feedback.run(work, partial(self._on_tracked, number), key=("track", number))

    def _on_tracked(self, number: int, target: Target) -> None:
        host = self._host
        if host.feedback.is_gone or (movie := host.movie) is None:
            return
        if target.is_found.sum() < 2 and target.losses and number not in self.targets:
            self._last_number -= number == self._last_number
            raise ValueError(f"That cannot be followed: {next(iter(target.losses.values()))}.")
        self.targets = dict(sorted({**self.targets, number: target}.items()))
        show_tracks(movie, self.targets)
        self._measure()
        self.table.grid.selectRow(list(self.targets).index(number))
        self.plots.dock.show()
        if notices := track_results.notices(movie, target):
            advice = " To go on, press Correct and click it." * bool(target.losses)
            host.feedback.say(f"Target {number} is {'; and '.join(notices)}.{advice}")
        else:
            host.feedback.say(f"Target {number} was followed in all {len(target.frames):,} frames.")

    def _remove(self) -> None:
        if (number := self.chosen) is not None and self._host.movie is not None:
            self._host.feedback.cancel(("track", number))
            self.stop_picking()
            del self.targets[number]
            show_tracks(self._host.movie, self.targets)
            self._measure()
            self._host.feedback.say("")

    def _measure(self) -> None:
        movie, window = self._host.movie, int(self.window.value) | 1
        with self.window.changed.blocked():
            self.window.value = window
        self.table.show_rows((), [])
        self.measured = {}
        if movie is not None:
            for number, target in self.targets.items():
                self.measured[number] = track_results.measure(movie, target, window)
            self.table.show_rows(*track_results.summary(movie, self.measured))
        self.table.visible = self.details.visible = bool(self.measured)
        for button in (
            self.correct_button,
            self.remove_button,
            self.again_button,
            self.save_button,
        ):
            button.enabled = bool(self.measured)
        self.plots.show_measured(self.measured)
        self._describe()

    def _describe(self) -> None:
        number, movie = self.chosen, self._host.movie
        if number is not None and movie is not None:
            each = self.measured[number]
            lost = ", ".join(map(movie.when, sorted(each.target.losses)))
            facts = filter(None, [lost and f"lost at {lost}", each.overall])
            self.details.value = f"Target {number}: {'; '.join(facts) or 'too short to measure'}."

    def _save(self) -> None:
        host = self._host
        with host.explaining():
            movie = host.chosen_movie()
            if path := ask_where_to_save(host, movie.image, "tracks", "CSV", [".csv"]):
                columns, settings = track_results.csv_table(movie, self.measured)
                host.feedback.run(
                    lambda report: write_columns(path, columns, settings=settings, progress=report),
                    lambda saved: host.feedback.say(f"Saved {saved.name}."),
                    key=path,
                )


def _odd_box(label: str, tooltip: str, suffix: str, least: int) -> Any:
    return number_box(
        "", label, tooltip, decimals=0, suffix=suffix, min=least, max=999, step=2, value=least
    )
