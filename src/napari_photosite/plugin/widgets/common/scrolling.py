"""Fitting widgets into a low window: they scroll, and become tabs where they cannot stack."""

from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QDockWidget, QFrame, QMainWindow, QScrollArea

from napari_photosite.plugin.widgets.common.controls import one_shot_timer

_USUAL_WIDTH, _LEAST_HEIGHT = 310, 70


def dock_around(widget: Any) -> Any:
    """The dock that holds a Qt widget, or None."""
    holder = widget.parentWidget()
    while holder is not None and not isinstance(holder, QDockWidget):
        holder = holder.parentWidget()
    return holder


class _Column(QScrollArea):
    """As wide as its content needs, and as tall if there is room."""

    _sharing: Any = None

    def sizeHint(self) -> Any:
        width = max(self.minimumSizeHint().width(), _USUAL_WIDTH)
        return QSize(width, self.widget().sizeHint().height())

    def minimumSizeHint(self) -> Any:
        bar = self.verticalScrollBar().sizeHint().width()
        return QSize(self.widget().minimumSizeHint().width() + bar, _LEAST_HEIGHT)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if self._sharing is None:
            # After napari, which gives a new dock five times the height of the one above it.
            self._sharing = one_shot_timer(self, self._share_height)
            self._sharing.start(0)

    def _share_height(self) -> None:
        """Give each dock on this side what it needs, or an even share of what is left."""
        ours = dock_around(self)
        if ours is None or ours.isFloating():
            return
        window = ours.parent()
        if not isinstance(window, QMainWindow):
            return
        docks = [
            dock
            for dock in window.findChildren(QDockWidget)
            if window.dockWidgetArea(dock) == window.dockWidgetArea(ours)
            and dock.isVisible()
            and not dock.isFloating()
        ]
        docks.sort(key=lambda dock: dock.sizeHint().height())
        room, heights = sum(dock.height() for dock in docks), []
        siblings = [dock for dock in docks if dock is not ours and dock.findChild(_Column)]
        is_crowded = sum(dock.sizeHint().height() for dock in docks) > room
        if siblings and (is_crowded or any(map(window.tabifiedDockWidgets, siblings))):
            _gather_as_tabs(window, [*siblings, ours])
            return
        for done, dock in enumerate(docks):
            heights.append(min(dock.sizeHint().height(), room // (len(docks) - done)))
            room -= heights[-1]
        if len(docks) > 1:
            window.resizeDocks(docks, heights, Qt.Orientation.Vertical)

    def event(self, event: Any) -> bool:
        if event.type() == event.Type.LayoutRequest:  # a control has come or gone
            self.updateGeometry()
        return bool(super().event(event))


def _gather_as_tabs(window: Any, docks: list[Any]) -> None:
    """The last comes to the front."""
    for dock in docks:
        dock.setWindowTitle(dock.windowTitle().partition(" (")[0])  # the tab's text
    for dock in docks[1:]:
        window.tabifyDockWidget(docks[0], dock)
    docks[-1].show()
    docks[-1].raise_()


def make_scrollable(outer: Any, body: Any) -> None:
    """Put a Container's only child into a scroll area. napari ignores magicgui's own."""
    column = _Column()
    column.setWidgetResizable(True)
    column.setFrameShape(QFrame.Shape.NoFrame)
    column.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    outer.native.layout().addWidget(column)
    column.setWidget(body.native)
    body.native.layout().addStretch()
    outer.margins, body.margins = (0, 0, 0, 0), (4, 4, 4, 4)
