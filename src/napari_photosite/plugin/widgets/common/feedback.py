"""How a widget speaks: plain sentences, and a progress bar with a Cancel button."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import Container, Label, ProgressBar, PushButton
from napari.utils.notifications import show_warning
from qtpy.compat import isalive
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from napari_photosite.errors import EXPLAINED_ERRORS, sentence_for
from napari_photosite.plugin.widgets.common.jobs import Job
from napari_photosite.plugin.widgets.common.scrolling import dock_around
from napari_photosite.progress import Progress


def plain_label(text: str = "", **options: Any) -> Any:
    """A wrapping label that never takes text from a file for markup."""
    label = Label(**options)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    label.value = text
    return label


class Feedback(Container):
    """A status line, and the progress of this widget's jobs."""

    def __init__(self) -> None:
        self.message = plain_label()
        self.bar = ProgressBar(min=0, max=100)
        self.cancel_button = PushButton(text="Cancel")
        self._running = Container(
            widgets=[self.bar, self.cancel_button], layout="horizontal", labels=False
        )
        super().__init__(widgets=[self._running, self.message], labels=False)
        self.margins = self._running.margins = (0, 0, 0, 0)
        self._running.hide()
        self._was_docked = False
        self._jobs: dict[object, Job] = {}
        self._on_no_result: WeakKeyDictionary[Job, Callable[[], object]] = WeakKeyDictionary()
        self.cancel_button.changed.connect(self._cancel_all)

    @property
    def is_busy(self) -> bool:
        return any(job.is_active for job in self._jobs.values())

    @property
    def is_gone(self) -> bool:
        """Whether the widget was closed. Its results live on, and may still report."""
        if not isalive(self.native):
            return True
        # Closing a dock only takes the widget out of it.
        holder = dock_around(self.native)
        self._was_docked |= holder is not None
        return self._was_docked and holder is None

    def is_running(self, key: object = None) -> bool:
        return key in self._jobs and self._jobs[key].is_active

    def say(self, sentence: str) -> None:
        if not self.is_gone:
            self.message.value = sentence

    def explain(self, error: Exception) -> None:
        if not isinstance(error, EXPLAINED_ERRORS):
            raise error
        sentence = sentence_for(error)
        if self.is_gone:
            show_warning(sentence)
        self.say(sentence)

    def run(
        self,
        work: Callable[[Progress], Any],
        on_result: Callable[[Any], object],
        *,
        key: object = None,
        patience: float = 0.2,
        on_no_result: Callable[[], object] = lambda: None,
    ) -> None:
        """Run `work(progress)` in a worker, in place of any running job with the same key.

        `work` must touch no widget or layer. Quick work is delivered before this returns.
        `on_no_result` is called if it fails, or if the user cancels it.
        """
        self.cancel(key)

        def deliver(result: Any) -> None:
            self._show_progress(1.0)
            try:
                on_result(result)
            except EXPLAINED_ERRORS as error:
                self.explain(error)

        def fail(error: Exception) -> None:
            self._show_progress(1.0)
            on_no_result()
            self.explain(error)

        job = Job(work, on_result=deliver, on_error=fail, on_progress=self._show_progress)
        self._on_no_result[job] = on_no_result
        self._jobs = {**{k: j for k, j in self._jobs.items() if j.is_active}, key: job}
        job.start(patience)

    def cancel(self, key: object = None) -> None:
        if job := self._jobs.pop(key, None):
            job.cancel()
            self._show_progress(0.0)

    def _cancel_all(self) -> None:
        for key, job in list(self._jobs.items()):
            if job.is_active:
                self.cancel(key)
                self._on_no_result[job]()
        self.say("Cancelled.")

    def _show_progress(self, fraction: float) -> None:
        if not self.is_gone:
            self.bar.value = round(100 * min(max(fraction, 0), 1))
            self._running.visible = self.is_busy
