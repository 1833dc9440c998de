"""A plot under the canvas that is there for as long as it has something to show."""

from collections.abc import Iterator
from typing import Any

from qtpy.QtCore import QTimer

from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget


class PlotDock(CanvasDock):
    """Opening or closing it moves the picture, so that waits until a drag on the picture ends."""

    def __init__(self, host: LayerWidget, plot: Any, title: str) -> None:
        super().__init__(host, plot, title, height=220)
        self._host, self._is_dragging = host, False
        self._wish: bool | None = None
        callbacks = host.viewer.mouse_drag_callbacks
        callbacks.append(self._watch_drag)
        host.on_close(lambda: callbacks.remove(self._watch_drag))

    def want(self, is_wanted: bool) -> None:
        self._wish = is_wanted
        self._follow()

    def _watch_drag(self, _: Any, event: Any) -> Iterator[None]:
        self._is_dragging = True
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self._is_dragging = False
        QTimer.singleShot(0, self._follow)  # once the layer has seen the release too

    def _follow(self) -> None:
        if self._wish is None or self._is_dragging or self._host.feedback.is_gone:
            return
        is_wanted, self._wish = self._wish, None
        if is_wanted:
            self.show()
        else:
            self.close()
