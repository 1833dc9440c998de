"""The pieces that the widgets of several subjects share."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication, QDockWidget
from support.user import User

import napari_photosite as ps
from napari_photosite.plugin.layers.shapes import (
    add_shapes_layer,
    add_under_drawings,
    shapes_in_pixels,
)
from napari_photosite.plugin.layers.sight import is_whole_in_sight
from napari_photosite.plugin.widgets.common import saving
from napari_photosite.plugin.widgets.common.canvas_dock import CanvasDock
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.marks import Marks
from napari_photosite.plugin.widgets.common.plot import Plot
from napari_photosite.plugin.widgets.common.scrolling import dock_around
from napari_photosite.plugin.widgets.common.table import Table
from napari_photosite.samples import sample_path


class Plotting(LayerWidget):
    def build(self):
        self.under = CanvasDock(self, Plot(self.viewer), "A plot")


def test_a_canvas_dock_refits_the_picture_and_closes_with_its_widget(viewer, qtbot):
    User(viewer, qtbot)
    viewer.add_image(np.zeros((50, 50)))
    widget = Plotting(viewer)
    side = viewer.window.add_dock_widget(widget)
    qtbot.wait(100)
    viewer.fit_to_view()
    zoom = viewer.scene.camera.zoom
    widget.under.show()
    qtbot.waitUntil(lambda: viewer.scene.camera.zoom < 0.9 * zoom)
    widget.under.close()
    widget.under.show()
    assert widget.under.is_open
    window = side.parent()
    viewer.window.remove_dock_widget(side)
    assert not widget.under.is_open
    assert "A plot" not in [
        dock.windowTitle() for dock in window.findChildren(QDockWidget) if dock.isVisible()
    ]


def test_a_drag_draws_a_shape_and_a_bare_click_does_not(viewer, qtbot):
    user = User(viewer, qtbot)
    image = viewer.add_image(np.zeros((3, 50, 80)), scale=(1, 2, 2), translate=(0, 10, -30))
    shapes = add_shapes_layer(viewer, image, "regions")
    user.drag(image, (10, 20), (30, 60))
    user.click_image(image, (40, 10))
    (drawn,) = shapes_in_pixels(shapes, image)
    assert drawn.vertices.min(0) == pytest.approx((10, 20), abs=0.3)
    assert drawn.vertices.max(0) == pytest.approx((30, 60), abs=0.3)


def test_the_user_opens_a_widget_from_the_menu(viewer, qtbot):
    user = User(viewer, qtbot)
    viewer.add_image(np.zeros((5, 50)))
    viewer.scene.camera.zoom *= 1.05  # as when the layer controls widen after napari's own fit
    panel = user.open_widget("Recording").calibration
    assert is_whole_in_sight(viewer, viewer.layers[0])
    user.choose(panel.method, "Magnification")
    user.type(panel.magnification, 4)
    assert (panel.method.value, panel.magnification.value) == ("Magnification", 4)


def test_a_result_does_not_cover_the_shapes():
    model = ViewerModel()
    image, shapes = model.add_image(np.zeros((4, 4))), model.add_shapes()
    result = add_under_drawings(model, type(image)(np.ones((4, 4))))
    assert list(model.layers) == [image, result, shapes]


def test_marks_include_both_ends_and_never_cross():
    marks = Marks()
    assert marks.frames(10) == range(10)
    marks.mark_in(2)
    marks.mark_out(5)
    assert marks.frames(10) == range(2, 6)
    marks.mark_in(7)
    assert marks.frames(10) == range(7, 10)


def test_a_copied_table_holds_no_formula(qtbot):
    table = Table()
    table.show_rows(["Region", "Sa"], [["=1+1", "-0.5"]])
    table.copy()
    assert QApplication.clipboard().text() == "Region\tSa\n'=1+1\t-0.5\n"


def test_a_name_that_the_dialog_did_not_ask_about_is_not_replaced(qtbot, tmp_path):
    with patch.object(saving, "getsavefilename", return_value=(str(tmp_path / "a"), "")):
        assert saving.ask_where_to_save(Table(), None, "", "CSV", [".csv"]) == tmp_path / "a.csv"
        (tmp_path / "a.csv").touch()
        with pytest.raises(FileExistsError):
            saving.ask_where_to_save(Table(), None, "", "CSV", [".csv"])


def test_widgets_that_cannot_stack_become_tabs(viewer, qtbot):
    user = User(viewer, qtbot)
    viewer.open_sample("napari-photosite", "cine")
    recording = user.open_widget("Recording")
    offered = {name for name, button in recording.next_steps.buttons.items() if button.isVisible()}
    assert offered == {"Motion", "White balance", "Black/white levels", "Export"}
    for name in ("White balance", "Black/white levels"):
        user.click(recording.next_steps.buttons[name])
    *behind, front = (dock_around(each.native) for each in viewer.window.dock_widgets.values())
    assert [dock.visibleRegion().isEmpty() for dock in behind] == [True, True]
    assert front.windowTitle() == "Black/white levels" and front.height() > 600


def test_a_widget_opened_on_a_drawing_picks_a_layer_that_suits_it(qtbot):
    class ForMovies(Plotting):
        def suits(self, image):
            return "t" in image.axes

    model = ViewerModel()
    movie = model.add_image(np.zeros((3, 4, 4)))
    model.add_image(np.zeros((4, 4)))
    model.add_shapes()
    assert ForMovies(model).source.value is movie


def test_nothing_is_proposed_in_a_samples_folder_which_is_deleted_at_exit(qtbot):
    height = ps.open(sample_path("keyence")).images["height"]
    with patch.object(saving, "getsavefilename", return_value=("", "")) as dialog:
        assert saving.ask_where_to_save(Table(), height, "roughness", "CSV", [".csv"]) is None
    assert dialog.call_args.args[2] == str(Path.home() / "craters roughness.csv")
