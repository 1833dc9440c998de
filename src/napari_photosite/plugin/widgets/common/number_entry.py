"""Number boxes in which typing replaces the number."""

from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QAbstractSpinBox, QLineEdit


class _SelectOnClick(QObject):
    _was_selected = False

    def eventFilter(self, line: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.MouseButtonPress:
            self._was_selected = line.hasFocus() and line.hasSelectedText()
        # A second click places the cursor, and a drag keeps its own selection.
        elif event.type() == QEvent.Type.MouseButtonRelease and not (
            self._was_selected or line.hasSelectedText()
        ):
            line.parent().selectAll()
        return False


def select_numbers_on_click(widget: Any) -> None:
    """Qt only places the cursor, and then ignores digits typed after "Off" or "80.00"."""
    selector = _SelectOnClick(widget)
    for box in widget.findChildren(QAbstractSpinBox):
        box.findChild(QLineEdit).installEventFilter(selector)
