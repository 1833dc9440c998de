"""A dock under the canvas, for a plot that needs the window's width."""

import weakref
from collections.abc import Callable
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMainWindow

from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.number_entry import select_numbers_on_click

_SIDE_CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}
_LARGEST_SHARE_OF_WINDOW = 0.36

_living: "weakref.WeakSet[CanvasDock]" = weakref.WeakSet()
_usual_corners: "weakref.WeakKeyDictionary[Any, dict[Any, Any]]" = weakref.WeakKeyDictionary()


class CanvasDock:
    """Holds a widget's panel, and closes with that widget. Several become tabs.

    The picture is fitted to the canvas that is left. `on_shown` is called whenever the panel
    comes into sight.
    """

    def __init__(
        self,
        host: LayerWidget,
        panel: Any,
        title: str,
        *,
        height: int = 230,
        on_shown: Callable[[], object] = lambda: None,
    ) -> None:
        self._viewer, self._panel, self._title = host.viewer, panel, title
        self._height, self._on_shown = height, on_shown
        self._dock: Any = None
        self._window_reference: Callable[[], Any] = lambda: None
        self._is_asked_for = False
        self._refit = host.refit
        select_numbers_on_click(panel.native)
        host.on_close(self.close)
        _living.add(self)

    @property
    def is_open(self) -> bool:
        """Whether the panel is worth updating. Without a window, it is after `show`."""
        if self._window is None:
            return self._is_asked_for
        return self._is_docked and not self._dock.isHidden()

    def show(self) -> None:
        was_open, self._is_asked_for = self.is_open, True
        if not self._is_docked and (window := getattr(self._viewer, "window", None)):
            self._add_to(window)
        if self._is_docked:
            self._dock.show()
            self._dock.raise_()
        if not was_open:
            self._rearrange()
            self._on_shown()

    def close(self) -> None:
        """Take the panel out of the window. `show` brings it back."""
        self._is_asked_for = False
        if self._is_docked:
            self._viewer.window.remove_dock_widget(self._dock)
            self._rearrange()
        self._dock = None

    @property
    def _window(self) -> Any:
        return self._window_reference()

    @property
    def _is_docked(self) -> bool:
        return bool(
            self._dock is not None
            and isalive(self._dock)
            and self._window is not None
            and isalive(self._window)
            and self._dock.widget() is self._panel.native
        )

    def _neighbours(self) -> list["CanvasDock"]:
        return [each for each in _living if each._window is self._window and each.is_open]

    def _add_to(self, window: Any) -> None:
        self._dock = window.add_dock_widget(
            self._panel, name=self._title, area="bottom", add_vertical_stretch=False
        )
        self._window_reference = weakref.ref(self._dock.parent())
        others = [each for each in self._neighbours() if each is not self]
        if others and not others[0]._dock.isFloating():
            self._window.tabifyDockWidget(others[0]._dock, self._dock)
        self._dock.visibilityChanged.connect(self._on_visibility)

    def _on_visibility(self, is_shown: bool) -> None:
        self._share_corners()
        if is_shown:
            self._on_shown()

    def _rearrange(self) -> None:
        if self._window is None:
            return
        self._share_corners()
        if self.is_open:
            height = min(self._height, round(self._window.height() * _LARGEST_SHARE_OF_WINDOW))
            self._window.resizeDocks([self._dock], [height], Qt.Orientation.Vertical)
        self._refit()

    def _share_corners(self) -> None:
        """Across the whole window, the panel would leave the side docks too little height."""
        window = self._window
        if not (isinstance(window, QMainWindow) and isalive(window)):
            return
        usual = _usual_corners.setdefault(window, {at: window.corner(at) for at in _SIDE_CORNERS})
        for corner, area in (_SIDE_CORNERS if self._neighbours() else usual).items():
            window.setCorner(corner, area)
