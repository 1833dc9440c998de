"""The behaviour that every processing widget inherits, shown on a minimal one."""

import threading

import numpy as np
import pytest
from magicgui.widgets import FloatSpinBox
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QApplication
from support.gui import apply, settle

from napari_photosite.plugin.widgets.common.step_widget import StepWidget


class Times(StepWidget):
    def __init__(self, viewer, suffix="times"):
        self.suffix = suffix
        super().__init__(viewer)

    def build(self):
        self.gate = threading.Event()
        self.gate.set()
        self.factor = FloatSpinBox(name="factor", value=2, min=-5)
        self.add_controls(self.factor)

    def load(self, image):
        self.factor.value = 2

    def recipe(self, image):
        factor, gate = self.factor.value, self.gate
        if factor < 0:
            raise ValueError("<b>Negative</b> factors do not suit.")

        def multiply(image, progress):
            while not gate.wait(0.01):
                progress(0.5)
            return image.derive(image.data * factor, {"step": "times", "factor": factor})

        return multiply


@pytest.fixture
def model(qtbot):
    model = ViewerModel()
    model.add_image(
        np.ones((4, 5, 6)),
        name="ones",
        scale=(2, 3, 4),
        translate=(-8, 1, 2),
        units=("s", "mm", "mm"),
        axis_labels=("time", "row", "column"),
    )
    return model


def value(layer):
    return float(np.asarray(layer.data[0, 0, 0]))


def test_the_result_inherits_the_geometry_and_updates_in_place(model, qtbot):
    source, widget = model.layers[0], Times(model)
    result = apply(qtbot, widget)
    for key in ("scale", "translate", "units", "axis_labels"):
        assert list(getattr(result, key)) == list(getattr(source, key))
    assert result.metadata["times"].tolist() == [-8000, -6000, -4000, -2000]
    source.name, result.name = "renamed", "mine"
    widget.factor.value = 3
    settle(qtbot, widget)
    assert list(model.layers) == [source, result]
    assert (value(source), value(result), source.metadata) == (1, 3, {})
    assert widget.source.choices == (source,)


def test_a_chain_follows_its_first_step_even_after_the_later_widget_is_closed(model, qtbot):
    first, second = Times(model), Times(model, "again")
    apply(qtbot, first)
    last = apply(qtbot, second)
    assert value(last) == 4
    second.native.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    first.factor.value = 5
    qtbot.waitUntil(lambda: value(last) == 10)
    assert [step["factor"] for step in last.metadata["processing"]] == [5, 2]


def test_each_layer_keeps_its_own_settings(model, qtbot):
    widget = Times(model)
    widget.factor.value = 7
    apply(qtbot, widget)
    other = model.add_image(np.ones((3, 3)))
    assert (widget.source.value, widget.factor.value) == (other, 2)
    widget.source.value = model.layers["ones"]
    assert (widget.factor.value, value(widget.result), len(model.layers)) == (7, 7, 3)


def test_a_bad_setting_is_a_plain_sentence(model, qtbot):
    widget = Times(model)
    widget.factor.value = -1
    assert apply(qtbot, widget) is None
    assert widget.feedback.message.value == "<b>Negative</b> factors do not suit."
    assert widget.feedback.message.native.textFormat() == Qt.TextFormat.PlainText


def test_removing_the_source_leaves_the_result(model, qtbot):
    widget = Times(model)
    result = apply(qtbot, widget)
    model.layers.remove("ones")
    widget.factor.value = 9
    assert (list(model.layers), value(result), widget.source.value) == ([result], 2, result)
    model.layers.clear()
    apply(qtbot, widget)
    assert widget.feedback.message.value == "Open an image first."


def test_long_work_shows_progress_and_can_be_cancelled(model, qtbot):
    widget = Times(model)
    widget.gate.clear()
    widget.apply_button.native.click()
    qtbot.waitUntil(lambda: widget.feedback.bar.value == 50)
    widget.feedback.cancel_button.native.click()
    widget.gate.set()
    qtbot.wait(150)
    assert len(model.layers) == 1
    assert widget.feedback.message.value.startswith("Cancelled")


def test_renaming_the_chosen_layer_keeps_it_chosen(model, qtbot):
    source, _ = model.layers[0], model.add_image(np.zeros((3, 3)))
    widget = Times(model)
    widget.source.value, widget.factor.value = source, 7
    result = apply(qtbot, widget)
    source.name = "renamed"
    assert (widget.source.value, widget.factor.value, widget.result) == (source, 7, result)
    assert widget.source.current_choice == "renamed"


def test_a_chain_moves_with_its_source(model, qtbot):
    apply(qtbot, Times(model))
    last, source = apply(qtbot, Times(model, "again")), model.layers[0]
    source.scale, source.translate, source.units = (1, 5, 6), (0, 7, 8), ("ms", "um", "um")
    assert (tuple(last.scale), tuple(last.translate)) == ((1, 5, 6), (0, 7, 8))
    assert last.units == source.units


def test_a_cancelled_update_marks_the_result_until_the_next_one(model, qtbot):
    widget = Times(model)
    result = apply(qtbot, widget)
    widget.gate.clear()
    widget.factor.value = 3
    widget.feedback.cancel_button.native.click()
    assert (result.name, value(result)) == ("ones times (out of date)", 2)
    assert Times(model).factor.value == 2
    widget.gate.set()
    apply(qtbot, widget)
    assert (result.name, value(result)) == ("ones times", 3)


def test_a_closed_widget_lets_go_and_a_reopened_one_resumes(viewer, qtbot):
    source = viewer.add_image(np.ones((4, 5, 6)))
    closed = Times(viewer)
    dock = viewer.window.add_dock_widget(closed)
    closed.factor.value = 7
    result = apply(qtbot, closed)
    viewer.layers.selection.active = result
    dock.destroyOnClose()
    reopened = Times(viewer)
    assert (reopened.source.value, reopened.factor.value) == (source, 7)
    closed.factor.value = 3
    settle(qtbot, closed)
    assert value(result) == 7
