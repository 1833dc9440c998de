"""Someone at a real napari window, whose every action is a mouse or key event, and is counted."""

from unittest.mock import patch

import numpy as np
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QLineEdit, QScrollArea, QTabBar

from napari_photosite.plugin.widgets.common.scrolling import dock_around
from support import gui

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    """One action is a drop, a menu choice, a click, a drag, a typed value or a confirmed dialog.

    napari's question about the reader is not counted, as it remembers the answer.
    """

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot, self.actions = viewer, qtbot, []
        viewer.window.resize(1366, 768)
        self._wait_until_still()

    def drop(self, *paths):
        layers = gui.drop(self.viewer, *paths)
        self._did("drop")
        return layers

    def open_widget(self, name):
        """Choose it in Plugins > Photosite."""
        menus = [self.viewer.window.plugins_menu]
        for menu in menus:
            menu.aboutToShow.emit()
            menus += [action.menu() for action in menu.actions() if action.menu()]
        menu, action = next(
            (menu, action)
            for menu in menus
            for action in menu.actions()
            if action.text().replace("&", "").startswith(name)
        )
        menu.popup(QPoint(50, 50))
        QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
        self._did(f"open {name}")
        return self.viewer.window.dock_widgets[f"{name} (Photosite)"]

    def click(self, control):
        native = self._reach(control)
        spot = native.rect().center()
        if isinstance(native, QCheckBox):
            spot.setX(8)
        QTest.mouseClick(native, LEFT, PLAIN, spot)
        self._did("click")

    def choose(self, box, text):
        """Pick the entry of a drop-down, or the tab of a tab widget, that starts with `text`."""
        native = self._reach(box)
        if bar := native.findChild(QTabBar):
            at = [bar.tabText(n).startswith(text) for n in range(bar.count())].index(True)
            QTest.mouseClick(bar, LEFT, PLAIN, bar.tabRect(at).center())
        else:
            at = [native.itemText(n).startswith(text) for n in range(native.count())].index(True)
            native.showPopup()
            native.view().setCurrentIndex(native.model().index(at, 0))
            QTest.keyClick(native.view(), Qt.Key.Key_Return)
            assert native.currentIndex() == at
        self._did(f"choose {text}")

    def type(self, control, text):
        native = self._reach(control)
        native.setFocus()
        if line := native.findChild(QLineEdit):  # a number box
            line.deselect()
            QTest.mouseClick(line, LEFT)
        else:
            native.selectAll()
        QTest.keyClicks(native, str(text))
        QTest.keyClick(native, Qt.Key.Key_Return)
        self._did(f"type {text}")

    def save(self, button, path):
        """Click a button that opens the Save dialog, and confirm `path` there."""
        dialog = "napari_photosite.plugin.widgets.common.saving.getsavefilename"
        with patch(dialog, return_value=(str(path), "")) as asked:
            self.click(button)
        assert asked.called
        self._did("confirm")

    def click_image(self, layer, position):
        """Click on the canvas at (y, x) in the layer's pixels."""
        self.drag(layer, position, position)

    def drag(self, layer, start, end):
        """Drag on the canvas between two (y, x) in the layer's pixels."""
        canvas = self.viewer.window._qt_viewer.canvas
        ends = []
        for position in (start, end):
            y, x = layer.data_to_world([*[0] * (layer.ndim - 2), *position])[-2:]
            ends.append(canvas.view.scene.node_transform(canvas.view.parent).map([x, y])[:2])
        self.drag_on(canvas.native, *ends)

    def drag_on(self, native, start, end):
        """Drag between two (x, y) in a Qt widget's own pixels."""
        steps = [] if np.allclose(start, end) else np.linspace(start, end, 5)[1:]
        for kind, spot, button, held in [
            (QEvent.Type.MouseButtonPress, start, LEFT, LEFT),
            *((QEvent.Type.MouseMove, step, Qt.MouseButton.NoButton, LEFT) for step in steps),
            (QEvent.Type.MouseButtonRelease, end, LEFT, Qt.MouseButton.NoButton),
        ]:
            local = QPoint(round(spot[0]), round(spot[1]))
            assert native.rect().contains(local), "That is out of sight."
            places = QPointF(local), QPointF(native.mapToGlobal(local))
            QApplication.sendEvent(native, QMouseEvent(kind, *places, button, held, PLAIN))
            self.qtbot.wait(25)  # napari drops moves that come faster
        self._did("drag")

    def _reach(self, control):
        native = holder = getattr(control, "native", control)
        assert native.isVisible() and native.isEnabled(), "The control is hidden or disabled."
        dock = dock_around(native)
        if dock is not None and not self._comes_to_the_front(dock):
            dock.raise_()
            self._did("bring a tab to the front")
        while (holder := holder.parentWidget()) is not None:
            if isinstance(holder, QScrollArea):
                holder.ensureWidgetVisible(native)
        return native

    def _comes_to_the_front(self, dock):
        """A new tab takes a few turns of Qt's loop to get there."""
        for _ in range(20):
            if not dock.visibleRegion().isEmpty():
                return True
            self.qtbot.wait(25)
        return False

    def _did(self, action):
        self.actions.append(action)
        self._wait_until_still()

    def _wait_until_still(self):
        before = None
        while before != (before := (self.viewer.canvas.size, self.viewer.scene.camera.zoom)):
            for _ in range(4):  # as a person waits for the picture to stand still
                self.qtbot.wait(30)
