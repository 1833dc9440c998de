import csv
import threading
from unittest.mock import patch

import numpy as np
import pytest
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtWidgets import QApplication
from support.gui import apply, dock, drop
from support.user import User

from napari_photosite.plugin.layers.sight import is_whole_in_sight
from napari_photosite.plugin.widgets.common.plot import Curve, Plot
from napari_photosite.plugin.widgets.fluorescence.dff import DffWidget
from napari_photosite.samples import micam

# In percent: each pixel rises in proportion to its column and to time.
TRUTH = np.arange(20)[:, None, None] * np.arange(9) * np.ones((6, 1)) / 10


@pytest.fixture
def recording(tmp_path):
    analog = np.arange(40).reshape(1, 20, 2)
    differences = np.rint(TRUTH * 10)
    return micam.write_gsd(
        tmp_path / "a.gsd", np.full((6, 9), 1000), differences, interval_ms=2, analog=analog
    )


@pytest.fixture
def widget(model, show, qtbot, recording):
    show(recording)
    apply(qtbot, widget := DffWidget(model))
    return widget


def plotted(qtbot, widget):
    panel = widget.traces
    qtbot.waitUntil(lambda: not (widget.feedback.is_busy or panel.is_busy), timeout=120_000)
    return {curve.name: curve.y for curve in panel.plot.curves}


def test_traces_follow_the_pixel_the_regions_and_the_settings(widget, model, qtbot):
    widget.traces.pick((2, 7))
    widget.traces.draw_button.native.click()
    regions = model.layers.selection.active
    for left in (0.5, 4.5):
        regions.add([[(0.5, left), (3.5, left + 2)]], shape_type="rectangle")
    curves = plotted(qtbot, widget)
    assert list(curves) == ["pixel y 2, x 7", "rectangle 1", "rectangle 2"]
    expected = np.outer([7, 1.5, 5.5], TRUTH[:, 0, 1])
    np.testing.assert_allclose(list(curves.values()), expected, rtol=1e-6)
    assert len({curve.color for curve in widget.traces.plot.curves}) == 3
    assert len(np.unique(regions.edge_color, axis=0)) == 2

    regions.data = [regions.data[0] + (0, 1), regions.data[1] + 50]
    widget.controls.invert.value = True
    np.testing.assert_allclose(plotted(qtbot, widget)["rectangle 1"], -2.5 * TRUTH[:, 0, 1], 1e-6)
    assert widget.traces.feedback.message.value == "Masked, or outside the image: rectangle 2."
    model.layers.remove(regions)
    assert list(plotted(qtbot, widget)) == ["pixel y 2, x 7"]


def test_the_plot_starts_with_the_mean_of_the_field(widget, qtbot):
    assert widget.traces.plot.curves[0].x.tolist()[-1] == 38
    curves = plotted(qtbot, widget)
    assert list(curves) == ["mean of the field"]
    np.testing.assert_allclose(curves["mean of the field"], TRUTH.mean(axis=(1, 2)), rtol=1e-6)


def test_the_cursor_follows_the_slider_whatever_its_unit(widget, model, qtbot):
    plotted(qtbot, widget)
    model.dims.set_current_step(0, 7)
    assert widget.traces.plot.cursor.value() == widget.traces.input_plot.cursor.value() == 14
    model.add_image(np.ones((2, 6, 9)), scale=(2000, 1, 1), units=("us", "pixel", "pixel"))
    model.dims.set_point(0, 22_000)
    assert widget.traces.plot.cursor.value() == 22


def test_the_export_holds_what_is_plotted(widget, model, qtbot, tmp_path):
    model.add_shapes([[(0.5, 1.5), (3.5, 2.5)]], features={"name": ["=cmd()"]})
    plotted(qtbot, widget)
    chosen = (str(tmp_path / "out"), "")
    with patch(
        "napari_photosite.plugin.widgets.common.saving.getsavefilename", return_value=chosen
    ):
        widget.traces.export_button.native.click()
    plotted(qtbot, widget)
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == [
        "frame",
        "time (ms)",
        "'=cmd(): ΔF/F (%)",
        "time of analog_1 (ms)",
        "analog_1",
    ]
    assert [float(cell) for cell in rows[5]] == pytest.approx([5, 10, 1, 5, 5])
    assert rows[39] == ["", "", "", "39.0", "39"]


def test_a_stack_of_planes_without_times_is_traced_in_the_plane_shown(model, qtbot):
    movie = np.full((20, 3, 4, 5), 100.0)
    movie[10:] += np.arange(3)[:, None, None]
    model.add_image(movie)
    apply(qtbot, widget := DffWidget(model))
    widget.traces.pick((1, 1))
    for plane in (2, 0):
        plotted(qtbot, widget)
        model.dims.set_current_step(1, plane)
        assert plotted(qtbot, widget)["pixel y 1, x 1"][-1] == plane
    assert widget.traces.plot.curves[0].x.tolist() == list(range(20))


def test_a_slow_trace_leaves_the_window_free_and_can_be_cancelled(widget, qtbot):
    panel, released = widget.traces, threading.Event()

    def slow(data, where, *, progress):
        while not released.wait(0.01):
            progress(0.5)

    panel.pick((1, 1))
    plotted(qtbot, widget)
    with patch("napari_photosite.plugin.widgets.fluorescence.trace_table.trace", slow):
        panel.pick((2, 2))
        qtbot.waitUntil(lambda: panel.feedback.bar.value == 50, timeout=60_000)
        panel.feedback.cancel_button.native.click()
    assert not panel.is_busy
    assert not panel.export_button.enabled


def test_a_million_points_are_thinned_without_losing_a_peak_or_a_gap(model):
    y = np.zeros(10**6)
    y[123_457], y[500_000:600_000] = 9, np.nan
    plot = Plot(model)
    plot.show_curves([Curve(np.arange(10**6), y, "<img src=a>")], "<b>x")
    item = plot.canvas.getPlotItem()
    x, drawn = item.curves[0].getData()
    assert (len(x) < 5000, np.nanmax(drawn)) == (True, 9)
    assert np.isnan(drawn[(x > 501_000) & (x < 599_000)]).all()
    assert item.legend.items[0][1].item.toPlainText() == "<img src=a>"
    assert item.getAxis("bottom").label.toPlainText().strip() == "<b>x"


def test_clicks_in_a_real_window(viewer, qtbot, recording):
    viewer.window.resize(1280, 800)
    drop(viewer, recording)
    result = apply(qtbot, widget := dock(viewer, "ΔF/F"))
    panel, left = widget.traces, Qt.MouseButton.LeftButton
    plotted(qtbot, widget)

    viewer.scene.camera.center = (0, 4, 6)
    canvas = viewer.window._qt_viewer.canvas.native
    qtbot.mouseClick(canvas, left, pos=canvas.rect().center())
    np.testing.assert_allclose(plotted(qtbot, widget)["pixel y 4, x 6"], TRUTH[:, 4, 6], rtol=1e-6)
    assert viewer.layers["ΔF/F pixel"].data.tolist() == [[4, 6]]
    assert viewer.layers.selection.active is result

    plot = panel.plot.canvas
    panel.native.grab()  # lays the axes out
    at = plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(6.3, 2)))
    qtbot.mouseClick(plot.viewport(), left, pos=QPoint(at))
    assert (viewer.dims.current_step[0], panel.plot.cursor.value()) == (3, 6)
    assert panel.input_plot.canvas.viewRange()[0] == pytest.approx(plot.viewRange()[0])

    viewer.window.remove_dock_widget(panel.native)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    widget.controls.invert.value = True
    widget.traces_button.native.click()
    assert plotted(qtbot, widget)["pixel y 4, x 6"][-1] == pytest.approx(-TRUTH[-1, 4, 6])
    assert widget.traces.native.isVisible()
    assert widget.native.minimumSizeHint().width() <= 330


def test_the_dock_crops_nothing_adds_no_empty_region_and_leaves_with_its_widget(
    viewer, qtbot, recording
):
    user = User(viewer, qtbot)
    user.drop(recording)
    result = apply(qtbot, widget := dock(viewer, "ΔF/F"))
    panel = widget.traces
    qtbot.waitUntil(lambda: panel.native.isVisible() and is_whole_in_sight(viewer, result))

    user.click(panel.draw_button)
    user.click_image(result, (2, 7))
    user.drag(result, (0.6, 0.6), (3.4, 2.4))
    assert list(plotted(qtbot, widget)) == ["pixel y 2, x 7", "rectangle 1"]

    viewer.window.remove_dock_widget(widget.native)
    assert not panel.native.isVisible()
    assert "ΔF/F pixel" not in viewer.layers
