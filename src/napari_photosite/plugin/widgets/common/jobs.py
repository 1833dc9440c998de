"""Work that runs off the GUI thread, reports progress and can be cancelled."""

import threading
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer

from napari_photosite.progress import Progress

_POLL_MS = 30


class Cancelled(Exception):
    """Raised inside the work, by its `progress` callback."""


class Job:
    """Runs `work(progress)` in a thread. The callbacks run on the GUI thread.

    The GUI thread polls, so the worker touches no Qt object and may outlive the window.
    """

    def __init__(
        self,
        work: Callable[[Progress], Any],
        *,
        on_result: Callable[[Any], object],
        on_error: Callable[[Exception], object],
        on_progress: Progress,
    ) -> None:
        self._on_result, self._on_error, self._on_progress = on_result, on_error, on_progress
        self._fraction = 0.0
        self._result: Any = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._timer: Any = None
        self.is_active = True

    def start(self, patience: float = 0.0) -> None:
        """Work that ends within `patience` seconds is delivered before this returns."""
        self._thread.start()
        self._thread.join(patience)
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        self._poll()

    def cancel(self) -> None:
        """No callback is called after this, and the work stops at its next report."""
        self.is_active = False
        if self._timer is not None:
            self._timer.stop()

    def _run(self, work: Callable[[Progress], Any]) -> None:
        try:
            self._result = work(self._report)
        except Exception as error:
            self._error = error

    def _report(self, fraction: float) -> None:
        if not self.is_active:
            raise Cancelled
        self._fraction = fraction

    def _poll(self) -> None:
        if not self.is_active:
            return
        if self._thread.is_alive():
            self._on_progress(self._fraction)
            return
        self.cancel()
        if self._error is None:
            self._on_result(self._result)
        else:
            self._on_error(self._error)
