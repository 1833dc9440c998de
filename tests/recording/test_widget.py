import json
from unittest.mock import patch

import numpy as np
import pytest
from napari._app_model.actions._file import new_shapes
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QTreeWidgetItemIterator
from support.gui import PLUGIN, apply, dock, drop, settle

from napari_photosite.labels import format_time
from napari_photosite.plugin.widgets.color.levels import LevelsWidget
from napari_photosite.plugin.widgets.common import saving
from napari_photosite.plugin.widgets.recording.widget import RecordingWidget
from napari_photosite.plugin.widgets.topography.widget import TopographyWidget
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

MARKUP = "<img src=x><b>bold</b>"


@pytest.fixture
def cine(tmp_path):
    return write_cine(
        tmp_path / "shot.cine",
        np.random.default_rng(0).integers(0, 4000, (6, 32, 48), np.uint16),
        cfa=3,
        rate=100_000,
        first_frame=-4,
        exposure_us=[1, 2, 3, 4, 5, 6],
        setup={"Description": MARKUP},
    )


@pytest.fixture
def model(cine, qtbot):
    model = ViewerModel()
    model.open(cine, plugin=PLUGIN)
    return model


def rows(widget):
    found, walker = [], QTreeWidgetItemIterator(widget.metadata.tree)
    while item := walker.value():
        found.append(item)
        walker += 1
    return {item.text(0): item for item in found}


def calibrate(widget, method, **values):
    widget.calibration.method.value = method
    for name, value in values.items():
        getattr(widget.calibration, name).value = value
    widget.calibrate_button.native.click()
    return widget.feedback.message.value


def test_the_current_frame_and_the_overlay_follow_the_slider(viewer, cine):
    drop(viewer, cine)
    widget, overlay = dock(viewer, "Recording"), viewer.canvas.overlays.text
    widget.show_time.value = True
    viewer.dims.set_current_step(0, 1)
    assert widget.frame.value.splitlines()[1:] == [
        "From trigger: -30 µs",
        "Camera frame: -3",
        "Exposure: 2 µs",
    ]
    assert (overlay.visible, overlay.text) == (True, "-30 µs")
    viewer.window.remove_dock_widget(widget.native)
    viewer.dims.set_current_step(0, 5)
    assert overlay.text == "10 µs"
    viewer.layers.clear()
    assert not overlay.visible


def test_the_frame_is_right_beside_a_layer_in_another_time_unit(model):
    widget, color = RecordingWidget(model), model.layers[-1]
    model.add_image(np.zeros((2, 4, 4)), scale=(10, 1, 1), units=("us", "um", "um"))
    widget.source.value = color
    model.dims.set_point(0, -30)
    assert "Camera frame: -3" in widget.frame.value


@pytest.mark.parametrize(
    ("step", "count", "text"),
    [
        (0.001, 9, "3.0 µs"),
        (0.001, 9000, "0.0030 ms"),
        (2, 99, "6.0 ms"),
        (1000 / 24, 99, "0.125 s"),
    ],
)
def test_times_get_a_fitting_unit(step, count, text):
    assert format_time(np.arange(count) * step, 3) == text


def test_metadata_is_searched_copied_and_saved_as_plain_text(model, tmp_path):
    widget = RecordingWidget(model)
    assert widget.summary.native.textFormat() == Qt.TextFormat.PlainText
    assert "Pixel: 20 µm on the sensor" in widget.summary.value
    assert "ShutterNs" in rows(widget)
    widget.metadata.search.setText("BOLD")
    assert "ShutterNs" not in rows(widget)
    assert rows(widget)["Description"].text(1) == MARKUP
    rows(widget)["Description"].setSelected(True)
    widget.metadata.copy_button.click()
    assert QApplication.clipboard().text() == MARKUP

    for name in ("a.json", "shot.cine"):
        with patch.object(saving, "getsavefilename", return_value=(str(tmp_path / name), "")):
            widget.metadata.save_button.click()
    saved = json.loads((tmp_path / "a.json").read_text("utf-8"))
    assert {"summary": saved["summary"], **saved["file"]} == model.layers[0].metadata[
        "file_metadata"
    ]
    assert widget.feedback.message.value == "Saved shot.cine.json."
    assert (tmp_path / "shot.cine").read_bytes().startswith(b"CI")


def test_calibration_moves_the_recording_its_results_and_its_shapes_only(viewer, cine, qtbot):
    other = drop(viewer, sample_path("keyence"))[-1]
    other_scale, (raw, color) = tuple(other.scale), drop(viewer, cine)
    derived = apply(qtbot, dock(viewer, "Demosaic"))
    new_shapes(viewer)
    shapes, time_step = viewer.layers[-1], raw.scale[0]
    widget = dock(viewer, "Recording")
    widget.source.value = color
    assert calibrate(widget, "Magnification", magnification=4).endswith("5 µm wide in 4 layers.")
    calibrate(widget, "Magnification", magnification=8)
    for layer in (raw, color, derived, shapes):
        assert tuple(layer.scale) == (time_step, 2.5, 2.5)
    assert tuple(other.scale) == other_scale
    assert derived.metadata["image_metadata"]["pitch_on"] == "specimen"
    assert "2.5 µm on the specimen" in widget.summary.value
    assert viewer.canvas.overlays.scale_bar.visible
    calibrate(widget, "The file")
    assert tuple(derived.scale[1:]) == (20, 20) and "on the sensor" in widget.summary.value


def test_a_drawn_line_calibrates_a_recording_that_has_no_pitch(qtbot):
    model = ViewerModel()
    layers = model.open(sample_path("micam"), plugin=PLUGIN)
    widget = RecordingWidget(model)
    assert "Not calibrated" in widget.summary.value
    assert "on the sensor" in calibrate(widget, "Magnification")
    assert calibrate(widget, "Pixel size").startswith("Give the pixel size")
    assert calibrate(widget, "Drawn line") == "Draw a line of known length first."
    widget.calibration.draw_button.native.click()
    line = model.layers[-1]
    line.add_lines([[10, 10], [40, 50]])
    for _ in range(2):  # the line stretches with the image, so a second go changes nothing
        calibrate(widget, "Drawn line", length=2, length_unit="mm")
        for layer in (*layers, line):
            assert tuple(layer.scale[-2:]) == pytest.approx((40, 40))
    assert [str(unit) for unit in model.dims.units] == ["millisecond", "micrometer", "micrometer"]


def test_a_layer_from_another_reader_is_described_and_calibrated(qtbot):
    model = ViewerModel()
    widget = RecordingWidget(model)
    assert calibrate(widget, "Pixel size") == "Open an image first."
    layer = model.add_image(np.zeros((3, 4, 5)), translate=(0, 10, 0), metadata={"lens": object()})
    assert "3 frames of 5 × 4 pixels" in widget.summary.value and "lens" in rows(widget)
    calibrate(widget, "Pixel size", pixel_size=0.5)
    assert (tuple(layer.scale), tuple(layer.translate)) == ((1, 0.5, 0.5), (0, 5, 0))
    model.layers.clear()
    assert widget.summary.value == ""


def test_each_opening_of_a_file_has_its_own_calibration(model, cine):
    widget, first = RecordingWidget(model), model.layers[-1]
    calibrate(widget, "Pixel size", pixel_size=100)
    second = model.open(cine, plugin=PLUGIN)[-1]
    assert calibrate(widget, "Pixel size", pixel_size=50).endswith("in 2 layers.")
    assert (first.scale[-1], second.scale[-1]) == (100, 50)


def test_all_the_widgets_fit_on_a_screen_together(viewer, cine, qtbot):
    drop(viewer, cine)
    for name in (
        "Recording",
        "Demosaic",
        "White balance",
        "Black/white levels",
        "ΔF/F",
        "Topography",
    ):
        dock(viewer, name)
    qtbot.wait(100)
    assert viewer.window._qt_window.minimumSizeHint().height() < 900


def test_a_new_dock_leaves_the_one_above_its_share(viewer, cine, qtbot):
    drop(viewer, cine)
    viewer.window.resize(1200, 900)
    viewer.show()
    upper = dock(viewer, "Recording")
    qtbot.wait(50)
    lower = dock(viewer, "Demosaic")
    qtbot.waitUntil(lower.native.isVisible)
    qtbot.waitUntil(lambda: upper.native.height() > lower.native.height() > 100)


@pytest.mark.filterwarnings("ignore::napari_photosite.FormatWarning")
@pytest.mark.parametrize(
    ("times_ms", "doubtful"),
    [
        ([0, 1, 2, 900, 4, 5, 6, 7], [3]),
        ([0, 1, 2, 3, 4, 14, 24, 34], []),
        (np.arange(8) + 4e10, list(range(8))),
        (np.array([0, 1, 2, 3, 4, 14, 24, 34]) + 4e10, list(range(8))),
    ],
    ids=["junk", "uneven", "wrong clock", "uneven with a wrong clock"],
)
def test_a_stamp_that_the_axis_ignores_is_marked(tmp_path, qtbot, times_ms, doubtful):
    model = ViewerModel()
    path = write_cine(tmp_path / "a.cine", np.zeros((8, 4, 16), np.uint16), times_ms=times_ms)
    model.open(path, plugin=PLUGIN)
    widget, marked = RecordingWidget(model), []
    widget.show_time.value = True
    for frame in range(8):
        model.dims.set_current_step(0, frame)
        text = model.canvas.overlays.text.text
        assert f"From trigger: {text}" in widget.frame.value.splitlines()
        marked += [frame] * text.endswith("(doubtful stamp)")
    assert marked == doubtful


def test_calibrating_in_3d_returns_to_the_map(qtbot):
    model = ViewerModel()
    height = model.open(sample_path("keyence"), plugin=PLUGIN)[-1]
    model.add_image(np.zeros((2, 2, 9, 9)), units=("ms", "um", "um", "um"))
    topography, widget = TopographyWidget(model), RecordingWidget(model)
    for size in (2, 4):
        topography.source.value = widget.source.value = height
        topography.surface.button.native.click()
        settle(qtbot, topography)
        width = np.ptp(topography.surface.layer.extent.world[:, -1])
        assert width == pytest.approx(height.data.shape[1] * height.scale[1], rel=0.01)
        calibrate(widget, "Pixel size", pixel_size=size)
        assert (topography.surface.layer, height.scale[1]) == (None, size)


def test_a_step_on_a_deleted_file_adds_no_layer(model, cine, qtbot):
    widget = LevelsWidget(model)
    settle(qtbot, widget)
    cine.unlink()
    assert apply(qtbot, widget) is None and len(model.layers) == 2
    assert "deleted or moved" in widget.feedback.message.value
