"""Panels that share one place in a narrow dock."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import Container
from qtpy.QtWidgets import QTabBar


class Tabs(Container):
    """Only the chosen panel is shown, so the others take no height."""

    def __init__(self, panels: Mapping[str, Any]) -> None:
        self._panels = list(panels.values())
        super().__init__(widgets=self._panels, labels=False)
        self.margins = (0, 4, 0, 0)
        self.bar = QTabBar()
        self.bar.setDrawBase(False)
        for title, panel in panels.items():
            self.bar.addTab(title)
            panel.margins = (0, 0, 0, 0)
        self.native.layout().insertWidget(0, self.bar)
        self.bar.currentChanged.connect(self._show_chosen)
        self._show_chosen()

    def shows(self, panel: Any) -> bool:
        return self._panels[self.bar.currentIndex()] is panel

    def choose(self, panel: Any) -> None:
        self.bar.setCurrentIndex([each is panel for each in self._panels].index(True))

    def _show_chosen(self, *_: Any) -> None:
        for panel in self._panels:
            panel.visible = self.shows(panel)
