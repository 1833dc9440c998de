import csv
import threading

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_allclose
from qtpy.QtCore import QEvent, QPointF
from qtpy.QtWidgets import QApplication
from support.gui import apply, dock, drop, settle
from support.user import User

import napari_photosite as ps
from napari_photosite.plugin.widgets.common import saving
from napari_photosite.plugin.widgets.topography.widget import TopographyWidget
from napari_photosite.samples import keyence as build
from napari_photosite.samples import sample_path

# Pixels are 2 µm high and 0.5 µm wide. The ground rises 0.05 µm a pixel to the right.
Y, X = np.mgrid[:20, :81]
STEP = np.where(X > 50, 6.0, 0.0)
HEIGHTS = 1 + 0.05 * X + STEP
COLOR = np.dstack([3 * X, 10 * Y, 0 * X]).astype(np.uint8)


@pytest.fixture
def write(tmp_path):
    def write(content, suffix=".vk4"):
        path = tmp_path / f"scan 0{suffix}"
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def scan(write):
    counts = np.rint(HEIGHTS * 10_000).astype(np.uint32)
    counts[3, 4] = build.UNMEASURED
    conditions = build.conditions_block(pitch_pm=(2_000_000, 500_000))
    return write(build.vk4_bytes(conditions=conditions, height=counts, color=COLOR), ".VK4")


@pytest.fixture
def model(qtbot, scan):
    model = ViewerModel()
    for image in ps.open(scan).images.values():
        ps.add_image(model, image, visible=image.display.visible)
    return model


def click(qtbot, widget, button):
    button.native.click()
    settle(qtbot, widget)


def draw(qtbot, widget, chooser, vertices):
    click(qtbot, widget, chooser.draw_button)
    layer = chooser.box.value
    layer.add([vertices], shape_type=layer.mode.removeprefix("add_"))
    settle(qtbot, widget)
    return layer


def test_levelling_follows_the_regions_in_one_lazy_layer(model, qtbot):
    widget = TopographyWidget(model)
    result = apply(qtbot, widget)
    assert isinstance(result.data, da.Array)
    assert abs(np.nanmean(result.data.compute())) < 1e-6
    assert (result.name, list(result.scale)) == ("scan 0 height levelled (µm)", [2, 0.5])

    widget.fit_to.value = "inside"
    assert widget.feedback.message.value.startswith("Click Draw")
    regions = draw(qtbot, widget, widget.regions, [(0, 0), (19, 40)])
    assert (widget.result, widget.feedback.message.value) == (result, "")
    assert_allclose(result.data[5:].compute(), STEP[5:], atol=1e-5)
    assert np.isnan(result.data[3, 4].compute())
    assert widget.fit_report.value.startswith("Tilt removed: 5.711° in x, 0.000° in y")

    regions.data = [[(0, 55), (0, 80), (19, 80), (19, 55)]]
    settle(qtbot, widget)
    assert_allclose(result.data[5:].compute(), STEP[5:] - 6, atol=1e-5)


def test_only_the_layer_in_sight_has_a_colour_bar(model, qtbot):
    source, result = model.layers[-1], apply(qtbot, TopographyWidget(model))
    assert (source.colorbar.visible, result.colorbar.visible) == (False, True)
    model.layers.remove(result)
    assert source.colorbar.visible


def test_the_profile_follows_the_line_the_levelling_and_the_scale(model, qtbot):
    widget = TopographyWidget(model)
    source, panel = widget.source.value, widget.profile
    line = draw(qtbot, widget, panel.line, [(10, 0), (10, 80)])
    assert_allclose(panel.plot.curves[0].y, HEIGHTS[10], atol=1e-5)
    assert panel.report.value.splitlines() == [
        "Step height B − A: 8.025 µm",
        "Length 40 µm, height range 10 µm",
        "A: 8.5 to 16.5 µm",
        "B: 30.5 to 35 µm",
        "On scan 0 height (µm)",
    ]

    widget.fit_to.value = "outside"
    draw(qtbot, widget, widget.regions, [(-1, 45), (20, 81)])
    result = apply(qtbot, widget)
    assert panel.report.value.startswith("Step height B − A: 6 µm")
    assert model.layers.index(line) > model.layers.index(result)
    panel.zone_a.value, panel.zone_b.value = (70, 80), (0, 50)
    assert panel.report.value.startswith("Step height B − A: -6 µm")

    model.layers.remove(result)
    line.data = [[(0, 20), (15, 20)]]
    settle(qtbot, widget)
    assert_allclose([panel.curve.length, *panel.curve.height[:2]], [30, 2, 2])
    source.scale = line.scale = (4, 1)
    settle(qtbot, widget)
    assert panel.curve.length == pytest.approx(60)
    model.layers.remove(line)
    assert (panel.curve, panel.plot.curves) == (None, ())


def test_the_report_owns_up_to_gaps_and_names_the_measured_layer(model, qtbot):
    widget = TopographyWidget(model)
    draw(qtbot, widget, widget.profile.line, [(3, 0), (3, 80)])
    apply(qtbot, widget).name = "flat"
    settle(qtbot, widget)
    widget.profile.zone_a.value, widget.profile.zone_b.value = (0, 10), (90, 100)
    assert widget.profile.report.value.splitlines()[2:] == [
        "A: 0 to 4 µm, 1 of 9 samples unmeasured",
        "B: 36 to 40 µm",
        "On flat",
    ]


def test_each_scan_is_measured_with_the_shapes_drawn_on_it(model, scan, qtbot):
    widget, first = TopographyWidget(model), model.layers[-1]
    widget.fit_to.value = "inside"
    regions = draw(qtbot, widget, widget.regions, [(0, 0), (19, 40)])
    line = draw(qtbot, widget, widget.profile.line, [(10, 0), (10, 80)])
    result = apply(qtbot, widget)

    second = ps.add_image(model, ps.open(scan).images["height"])
    settle(qtbot, widget)
    assert (widget.source.value, widget.profile.line.box.value) == (second, line)
    draw(qtbot, widget, widget.regions, [(0, 55), (19, 80)])
    draw(qtbot, widget, widget.profile.line, [(10, 0), (10, 20)])
    assert widget.profile.curve.length == 10

    widget.source.value = first
    settle(qtbot, widget)
    assert (widget.regions.box.value, widget.profile.line.box.value) == (regions, line)
    assert widget.profile.report.value.startswith("Step height B − A: 6 µm")
    widget.order.value = 2
    settle(qtbot, widget)
    assert_allclose(result.data[5:].compute(), STEP[5:], atol=1e-4)

    model.layers.selection.active = first
    reopened = TopographyWidget(model)
    settle(qtbot, reopened)
    assert (reopened.regions.box.value, reopened.profile.line.box.value) == (regions, line)
    assert_allclose(result.data[5:].compute(), STEP[5:], atol=1e-4)


def test_a_gap_in_a_scan_is_grey_over_any_layer(viewer, write):
    counts = np.full((20, 20), 5000, np.uint32)
    counts[5:15, 5:15] = build.UNMEASURED
    palette = np.linspace((0, 0, 0), (255, 0, 0), 256).astype(np.uint8)
    viewer.add_image(np.ones((20, 20)), colormap="green", contrast_limits=(0, 1))
    height = build.grey_block(counts, display_range=(0, 5000), palette=palette)
    scan = write(build.vk4_bytes(conditions=build.conditions_block(), height=height))
    viewer.layers[0].scale = ps.open(scan).images["height"].scale
    viewer.layers[0].units = ("um", "um")
    drop(viewer, scan)
    viewer.reset_view()
    picture = viewer.screenshot(flash=False)
    assert_allclose(picture[len(picture) // 2, picture.shape[1] // 2, :3], 128, atol=1)


def test_the_profile_is_saved_with_its_extension_units_zones_and_levelling(
    model, qtbot, monkeypatch, tmp_path
):
    monkeypatch.setattr(saving, "getsavefilename", lambda *_: (str(tmp_path / "profile"), ""))
    widget = TopographyWidget(model)
    widget.fit_to.value = "inside"
    draw(qtbot, widget, widget.regions, [(0, 0), (19, 40)])
    apply(qtbot, widget)
    draw(qtbot, widget, widget.profile.line, [(3, 0), (3, 80)])
    click(qtbot, widget, widget.profile.save_button)
    rows = list(csv.reader((tmp_path / "profile.csv").read_text("utf-8-sig").splitlines()))
    settings = {row[0]: row[1] for row in rows if row[0].startswith("#")}
    assert settings["# steps"] == "plane removed (fitted to 1 region)"
    numbers = ("# zone B from (µm)", "# zone B to (µm)", "# step height B − A (µm)")
    assert [float(settings[name]) for name in numbers] == pytest.approx([30.5, 35, 6])
    header, *samples = rows[len(settings) :]
    assert (header, samples[4]) == (["Distance (µm)", "Height (µm)", "Zone"], ["2.0", "", ""])
    assert [float(row[0]) for row in samples if row[2] == "B"] == list(np.arange(30.5, 35.5, 0.5))


def test_the_zones_start_on_the_ground_and_the_floor_of_a_real_pit(real_scan, qtbot):
    model = ViewerModel()
    ps.add_image(model, real_scan)
    widget = TopographyWidget(model)
    apply(qtbot, widget)
    draw(qtbot, widget, widget.profile.line, [(175, 300), (175, 760)])
    assert widget.profile.curve.step_height(*widget.profile.zones) == pytest.approx(-13, abs=0.5)


def test_zones_that_the_user_set_stay_until_another_line_is_drawn(model, qtbot):
    widget = TopographyWidget(model)
    panel = widget.profile
    line = draw(qtbot, widget, panel.line, [(10, 0), (10, 80)])
    panel.zone_a.value = 0, 10
    line.data = [[(12, 0), (12, 80)]]
    settle(qtbot, widget)
    assert panel.zones[0] == pytest.approx((0, 4))
    draw(qtbot, widget, panel.line, [(5, 0), (5, 80)])
    assert panel.zones[0] == pytest.approx((8.5, 16.5))


def test_the_plot_is_wide_and_a_zone_is_dragged_without_panning_it(viewer, qtbot):
    user = User(viewer, qtbot)
    height = user.drop(sample_path("keyence"))[-1]
    panel = user.open_widget("Topography").profile
    user.click(panel.line.draw_button)
    user.drag(height, (300, 420), (320, 700))  # napari gives a level line a slight slope
    qtbot.waitUntil(lambda: panel.dock.is_open and panel.plot.native.width() > 500)
    # The plot came only after the drag, or the picture would have moved under the mouse.
    assert_allclose(panel.line.box.value.data[0], [(300, 420), (320, 700)], atol=3)
    assert [zone.label.toPlainText() for zone in panel.plot.zones] == ["A", "B"]

    canvas, before = panel.plot.canvas, panel.zones
    view = canvas.getPlotItem().getViewBox()
    qtbot.wait(100)
    seen, middle = view.viewRange(), np.mean(before[0])
    spots = (view.mapViewToScene(QPointF(x, np.mean(seen[1]))) for x in (middle, middle - 20))
    user.drag_on(canvas.viewport(), *((spot.x(), spot.y()) for spot in spots))
    assert_allclose(panel.zones, [np.subtract(before[0], 20), before[1]], atol=1)
    assert_allclose(view.viewRange(), seen)
    assert f"A: {panel.zones[0][0]:.4g} to" in panel.report.value


def test_a_slow_profile_leaves_the_window_free_and_ends_on_the_last_line(qtbot):
    gate, model = threading.Event(), ViewerModel()
    gate.set()
    slow = da.from_array(Y * 1.0).map_blocks(lambda block: gate.wait(60) * block, dtype=float)
    model.add_image(slow, cache=False)
    widget = TopographyWidget(model)
    line = draw(qtbot, widget, widget.profile.line, [(1, 0), (1, 9)])
    gate.clear()
    for row in (2, 3, 4):
        line.data = [[(row, 0), (row, 9)]]
    assert (widget.feedback.is_busy, widget.profile.curve.height[0]) == (True, 1)
    gate.set()
    settle(qtbot, widget)
    assert widget.profile.curve.height[0] == 4


def test_units_are_not_invented_for_a_plain_layer(qtbot):
    model = ViewerModel()
    layer = model.add_image(HEIGHTS * 1000, colormap="magma")
    widget = TopographyWidget(model)
    line = draw(qtbot, widget, widget.profile.line, [(10, 0), (10, 80)])
    assert "8025 layer values\nLength 80 pixels" in widget.profile.report.value
    click(qtbot, widget, widget.surface.button)
    assert widget.surface.layer.name == "surface, heights not to scale"
    click(qtbot, widget, widget.surface.button)

    layer.scale = line.scale = (0.002, 0.0005)
    layer.units = line.units = ("mm", "mm")
    widget.unit.value = "nm"
    settle(qtbot, widget)
    assert "8025 nm\nLength 0.04 mm" in widget.profile.report.value
    click(qtbot, widget, widget.surface.button)
    assert_allclose(np.ptp(widget.surface.layer.vertices, axis=0), (0.01, 0.038, 0.04))
    assert apply(qtbot, widget).colormap.name == "magma"


def test_a_stack_is_measured_on_the_frame_on_show(qtbot):
    model = ViewerModel()
    model.add_image(np.stack([HEIGHTS * n for n in range(1, 6)]), scale=(3, 1, 1))
    widget = TopographyWidget(model)
    draw(qtbot, widget, widget.profile.line, [(10, 0), (10, 80)])
    model.dims.set_current_step(0, 3)
    settle(qtbot, widget)
    assert_allclose(widget.profile.curve.height, HEIGHTS[10] * 4)
    click(qtbot, widget, widget.surface.button)
    assert widget.surface.layer.vertex_values.max() == 44
    click(qtbot, widget, widget.surface.button)
    assert model.dims.current_step[0] == 3
    apply(qtbot, widget)
    assert widget.fit_report.value == "Each frame is levelled by its own fit."


def test_unsuitable_input_gets_a_sentence(qtbot):
    model = ViewerModel()
    widget = TopographyWidget(model)
    buttons = widget.apply_button, widget.surface.button
    for data, sentence in ((None, "Open an image"), (COLOR, "in colour"), (X * np.nan, "measured")):
        if data is not None:
            model.add_image(data, rgb=data.ndim == 3, contrast_limits=(0, 255))
        for button in buttons:
            click(qtbot, widget, button)
            assert sentence in widget.feedback.message.value
    assert (len(model.layers), model.dims.ndisplay) == (2, 2)


def test_the_surface_is_true_to_scale_and_changes_in_place(model, qtbot):
    widget = TopographyWidget(model)
    panel, (color, height) = widget.surface, model.layers
    click(qtbot, widget, panel.button)
    surface = panel.layer
    assert (model.dims.ndisplay, height.visible, len(surface.vertices)) == (3, False, X.size - 1)
    assert_allclose(surface.extent.world, [(1, 0, 0), (11, 38, 40)], atol=1e-5)

    panel.exaggeration.value, panel.color_by.value = 3, color
    settle(qtbot, widget)
    assert (panel.layer, surface.name) == (surface, "surface, heights × 3")
    assert_allclose(surface.vertices[:, 0], 3 * surface.vertex_values)
    assert_allclose(surface.vertex_colors[:, 0] * 255, 3 * surface.vertices[:, 2] / 0.5, atol=1e-3)

    panel.color_by.value = "height"
    result = apply(qtbot, widget)
    assert (surface.vertex_colors, result.visible) == (None, False)
    assert abs(surface.vertex_values.mean()) < 1e-5
    click(qtbot, widget, panel.button)
    assert [layer.visible for layer in model.layers] == [False, True, True]


def test_leaving_3d_restores_the_viewer_even_after_the_widget_is_closed(model, qtbot):
    widget = TopographyWidget(model)
    model.scene.camera.zoom, layers = 7, list(model.layers)
    click(qtbot, widget, widget.surface.button)
    widget.native.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    model.dims.ndisplay = 2
    qtbot.waitUntil(lambda: list(model.layers) == layers)
    assert [layer.visible for layer in layers] == [False, True]
    assert (model.dims.ndim, model.scene.camera.zoom) == (2, 7)
    assert model.layers.selection.active is layers[1]


def test_every_layer_can_be_removed_in_3d(model, qtbot):
    widget = TopographyWidget(model)
    apply(qtbot, widget)
    draw(qtbot, widget, widget.profile.line, [(10, 0), (10, 80)])
    click(qtbot, widget, widget.surface.button)
    model.layers.select_all()
    model.layers.remove_selected()
    qtbot.waitUntil(lambda: model.dims.ndisplay == 2)
    assert (len(model.layers), widget.surface.button.text) == (0, "Show in 3-D")


def test_in_a_real_window(viewer, qtbot, scan):
    color, height = drop(viewer, scan)
    assert (viewer.layers.selection.active, height.colorbar.visible) == (height, True)
    under_cursor = [height.get_status(at, world=True) for at in ((20, 30.5), (6, 2))]
    assert [status["coordinates"].partition(": ")[2] for status in under_cursor] == [
        "10.05 µm",
        "no value",
    ]

    widget = dock(viewer, "Topography")
    widget.surface.color_by.value = color
    click(qtbot, widget, widget.surface.button)
    picture = viewer.screenshot(flash=False)[..., :3].astype(float)
    rows, columns = np.nonzero(picture[..., :2].sum(axis=-1) > 40 + 2 * picture[..., 2])
    red, green = picture[rows, columns, :2].T
    # Red grows with x and green with y, so a mirrored or unlit surface fails here.
    assert np.corrcoef(red, columns)[0, 1] > 0.7
    assert np.corrcoef(green, rows)[0, 1] > 0.5
    assert red.max() > 150
    camera = viewer.scene.camera
    assert camera.up_direction[0] > 0.5 > 0 > camera.view_direction[0]

    viewer.dims.ndisplay = 2
    qtbot.waitUntil(lambda: list(viewer.layers) == [color, height])
    assert (viewer.dims.ndim, height.visible) == (2, True)
