"""An export in a worker, behind a dialog with a progress bar and a Cancel button.

napari expects a writer to return only when its file is complete. So, unlike a `Job`, this turns
Qt's events itself until the worker has finished, or has cleaned up after being cancelled.
"""

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from qtpy.compat import isalive
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QLabel,
    QMainWindow,
    QProgressBar,
    QVBoxLayout,
)

from napari_photosite.progress import Progress

_PATIENCE_SECONDS = 0.2
_POLL_SECONDS = 0.015


class ExportDialog(QDialog):
    """Modal, so that a Labels layer cannot be painted while it is being written."""

    def __init__(self, name: str, window: Any) -> None:
        super().__init__(window)
        self.setWindowTitle("Export")
        self.setWindowModality(Qt.WindowModality.ApplicationModal)
        self.setMinimumWidth(360)
        label = QLabel(f"Writing {name}")
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        self.bar = QProgressBar()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.cancel_button = buttons.button(QDialogButtonBox.StandardButton.Cancel)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for widget in (label, self.bar, buttons):
            layout.addWidget(widget)


def run_with_dialog(work: Callable[[Progress], Path], name: str) -> Path:
    """Raises InterruptedError if the user cancels, or the window is closed."""
    cancelled, fraction = threading.Event(), 0.0

    def report(done: float) -> None:
        nonlocal fraction
        if cancelled.is_set():
            raise InterruptedError(f"The export was cancelled, so {name} was not written.")
        fraction = done

    # napari's Save dialog hides the warnings of a save that succeeds.
    with warnings.catch_warnings(record=True) as notes, ThreadPoolExecutor(1) as pool:
        future = pool.submit(work, report)
        try:
            if not wait([future], _PATIENCE_SECONDS).done:
                _show_until_done(future, name, lambda: fraction)
        finally:
            cancelled.set()
    for note in notes:
        show_warning(str(note.message))
    return future.result()


def _show_until_done(future: Future[Path], name: str, fraction: Callable[[], float]) -> None:
    """Returns early if the dialog, or the window behind it, is closed."""
    windows = [QApplication.activeWindow(), *QApplication.topLevelWidgets()]
    window = next((w for w in windows if isinstance(w, QMainWindow) and w.isVisible()), None)
    if window is None:
        wait([future])
        return
    dialog = ExportDialog(name, window)
    dialog.show()
    try:
        while all(isalive(w) and w.isVisible() for w in (window, dialog)):
            dialog.bar.setValue(round(100 * fraction()))
            QApplication.processEvents()
            if wait([future], _POLL_SECONDS).done:
                return
    finally:
        if isalive(dialog):
            dialog.hide()
            dialog.deleteLater()
