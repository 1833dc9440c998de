"""The Export widget."""

import csv
import shutil
from unittest.mock import patch

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QScrollArea
from support import gui
from support.rendering import read_mp4, read_png
from support.user import User

import napari_photosite as ps
from napari_photosite.plugin.widgets.common.marks import marks_of
from napari_photosite.plugin.widgets.export.dialog import ExportDialog
from napari_photosite.plugin.widgets.export.widget import ExportWidget
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

FRAMES = np.random.default_rng(0).integers(64, 4064, (30, 24, 32), np.uint16)
ANY_LAYER = ["Figure as shown (PNG)", "OME-TIFF", "OME-Zarr"]


@pytest.fixture
def shot(tmp_path):
    """Camera frames −10 to 19, 0.1 ms apart."""
    return write_cine(tmp_path / "shot.cine", FRAMES, rate=10_000, first_frame=-10)


@pytest.fixture
def widget(qtbot, shot):
    viewer = ViewerModel()
    viewer.open(shot, plugin=gui.PLUGIN)
    widget = ExportWidget(viewer)
    qtbot.addWidget(widget.native)
    return widget


def save(widget, output, path):
    """Returns the status line."""
    widget.output.value = next(name for name in widget.output.choices if name.startswith(output))
    dialog = "napari_photosite.plugin.widgets.common.saving.getsavefilename"
    with patch(dialog, return_value=(str(path), "")):
        widget.export_button.native.click()
    return widget.feedback.message.value


def crop_to(widget, corners):
    widget.crop.draw_button.native.click()
    widget.crop.box.value.add_rectangles(np.array(corners))
    widget.fps.value += 1  # any control brings the summary up to date at once


def test_only_outputs_that_suit_the_layer_are_offered(widget):
    series = ["Movie as shown (MP4)", *ANY_LAYER, "TIFF frames (numbered)", "PNG frames (numbered)"]
    series.append("Frame times (CSV)")
    assert list(widget.output.choices) == [*series, "Trimmed cine"]

    heights = widget.viewer.open(sample_path("keyence"), plugin=gui.PLUGIN)[-1]
    assert widget.source.value is heights
    assert list(widget.output.choices) == [*ANY_LAYER, "Height map (X3P)"]
    widget.viewer.add_labels(np.zeros((4, 4), int))
    assert list(widget.output.choices) == ANY_LAYER
    widget.viewer.add_image(FRAMES)
    assert list(widget.output.choices) == series and widget.output.value == series[0]
    widget.viewer.layers.clear()
    assert not widget.export_button.enabled


def test_typed_camera_frames_and_times_set_the_shared_marks(widget):
    frames, marks = widget.frames, marks_of(widget.viewer, widget.source.value)
    frames.first.value, frames.last.value = -4, 7
    assert (marks.first, marks.last, widget.viewer.dims.current_step[0]) == (6, 17, 17)
    frames.unit.value = "Time (ms)"
    assert (frames.first.value, frames.last.value) == (-0.4, 0.7)
    frames.first.value, frames.last.value = 0.13, 500
    assert (marks.first, marks.last) == (11, 29)
    assert (frames.first.value, frames.last.value) == (0.1, 1.9)
    frames.all_button.native.click()
    assert widget.summary.value.startswith("30 frames, camera frames -10 to 19")


def test_marks_come_from_the_slider_or_from_another_widget(widget):
    widget.viewer.dims.set_current_step(0, 12)
    widget.frames.first_button.native.click()
    marks_of(widget.viewer, widget.source.value).mark_out(20)
    assert (widget.frames.first.value, widget.frames.last.value) == (2, 10)


def test_the_summary_gives_the_count_size_length_and_slow_down(widget, tmp_path):
    widget.frames.stride.value, widget.fps.value = 2, 25
    assert widget.summary.value.splitlines() == [
        "15 frames, camera frames -10 to 18, -1 to 1.8 ms.",
        "640 × 480 pixels.",
        "Plays for 0.6 s, 200 times slower.",
    ]
    status = save(widget, "Movie", tmp_path / "clip")
    assert status.startswith(f"Wrote {tmp_path / 'clip.mp4'}: 15 frames, camera frames -10 to 18")
    assert read_mp4(tmp_path / "clip.mp4").shape == (15, 480, 640, 3)


def test_every_data_output_holds_the_chosen_part(widget, tmp_path):
    marks_of(widget.viewer, widget.source.value).set(6, 17)
    widget.frames.stride.value = 3
    crop_to(widget, [(2.2, 4.8), (10.1, 20.3)])
    part = FRAMES[6:18:3, 2:11, 5:21]

    save(widget, "OME-TIFF", tmp_path / "part.ome.tif")
    assert np.array_equal(tifffile.imread(tmp_path / "part.ome.tif"), part)
    assert "16 × 9 pixels, 1.15 kB of values" in widget.summary.value
    save(widget, "OME-Zarr", tmp_path / "part.ome.zarr")
    assert np.array_equal(ps.open(tmp_path / "part.ome.zarr").images["raw"].data.compute(), part)
    save(widget, "TIFF frames", tmp_path / "tiffs")
    assert np.array_equal([tifffile.imread(p) for p in sorted(tmp_path.glob("tiffs/*.tif"))], part)

    widget.source.value.contrast_limits = 1000, 3000
    widget.eight_bits.native.click()
    save(widget, "PNG frames", tmp_path / "pngs")
    scaled = [read_png(path) for path in sorted(tmp_path.glob("pngs/*.png"))]
    assert np.abs(scaled - np.clip((part - 1000.0) / 2000, 0, 1) * 255).max() <= 0.501

    save(widget, "Frame times", tmp_path / "times.csv")
    lines = (tmp_path / "times.csv").read_text("utf-8-sig").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    assert [row["Camera frame"] for row in rows] == ["-4", "-1", "2", "5"]

    save(widget, "Trimmed cine", tmp_path / "clip.cine")
    assert np.array_equal(
        ps.open(tmp_path / "clip.cine").images["raw"].data.compute(), FRAMES[6:18]
    )
    assert "vendor's software has not been tried" in widget.summary.value
    assert "Cropped" not in widget.summary.value


def test_a_figure_is_the_frame_on_the_canvas_without_the_crops_rectangle(widget, tmp_path):
    widget.viewer.dims.set_current_step(0, 21)
    widget.source.value.contrast_limits, widget.captions.time.value = (0, 4080), False
    crop_to(widget, [(4, 6), (13, 17)])
    save(widget, "Figure", tmp_path / "frame.png")
    figure = read_png(tmp_path / "frame.png")
    wanted = np.kron(FRAMES[21, 4:14, 6:18] / 16, np.ones((100, 100)))
    assert np.abs(figure - wanted[..., None]).max() < 0.7


def test_a_height_map_is_saved_as_x3p(widget, qtbot, tmp_path):
    heights = widget.viewer.open(sample_path("keyence"), plugin=gui.PLUGIN)[-1]
    heights.colorbar.visible = True
    qtbot.waitUntil(lambda: widget.captions.scale_bar.value and widget.captions.colorbar.value)
    save(widget, "Height map", tmp_path / "map.x3p")
    surface = pytest.importorskip("surfalize").Surface.load(tmp_path / "map.x3p")
    assert np.allclose(surface.data, heights.data.compute(), equal_nan=True)


def test_a_sensors_scale_bar_is_off_until_asked_for(widget):
    box = widget.captions.scale_bar
    assert (box.text, box.value, box.enabled) == ("Scale bar on the sensor", False, True)


def test_other_widgets_shapes_never_become_the_crop_by_themselves(widget):
    layer = widget.source.value
    placed = {"scale": layer.scale[1:], "units": layer.units[1:]}
    shapes = widget.viewer.add_shapes([[(1, 1), (5, 5)]], **placed)
    assert widget.crop.crop() is None
    widget.crop.box.value = shapes
    assert "Cropped to rows 1 to 5, columns 1 to 5" in widget.summary.value
    widget.viewer.layers.remove(shapes)
    assert widget.crop.crop() is None


def test_a_crop_does_not_carry_over_to_another_recording(widget):
    crop_to(widget, [(2, 2), (9, 9)])
    widget.viewer.open(sample_path("keyence"), plugin=gui.PLUGIN)
    assert widget.crop.crop() is None


def test_what_cannot_be_exported_is_explained_before_the_click(widget):
    widget.crop.draw_button.native.click()
    assert "Drag a rectangle" in widget.summary.value and not widget.export_button.enabled
    crop_to(widget, [(50, 50), (60, 60)])
    assert "lies outside" in widget.summary.value and not widget.export_button.enabled


def test_no_file_that_an_open_layer_reads_is_replaced(widget, shot, tmp_path):
    cine, mapped, stored = widget.source.value, tmp_path / "mapped.tif", shot.read_bytes()
    tifffile.imwrite(mapped, FRAMES)
    widget.viewer.add_image(tifffile.memmap(mapped, mode="r"))
    clip = shutil.copy(shot, tmp_path / "clip.cine")
    widget.viewer.open(clip, plugin=gui.PLUGIN)
    widget.source.value = cine
    widget.frames.last.value = 0
    for output, path in (("OME-TIFF", mapped), ("Trimmed cine", shot), ("Trimmed cine", clip)):
        assert "an open layer is read from here" in save(widget, output, path)
    assert shot.read_bytes() == clip.read_bytes() == stored
    assert np.array_equal(tifffile.imread(mapped), FRAMES)


def test_a_file_is_replaced_once_the_dialog_has_asked_but_a_folder_never(widget, tmp_path):
    assert save(widget, "Figure", tmp_path / "a.png") == save(widget, "Figure", tmp_path / "a.png")
    assert save(widget, "TIFF frames", tmp_path / "frames").startswith("Wrote")
    assert "Give a new name" in save(widget, "TIFF frames", tmp_path / "frames")


def test_a_user_saves_a_cropped_movie_and_cancels_a_long_one(viewer, qtbot, shot, tmp_path):
    user = User(viewer, qtbot)
    [layer] = user.drop(shot)
    widget = gui.dock(viewer, "Export")
    qtbot.wait(100)
    viewer.fit_to_view()
    user.type(widget.frames.first, -5)
    user.type(widget.frames.last, 4)
    user.click(widget.crop.draw_button)
    user.drag(layer, (2, 4), (17, 23))
    qtbot.waitUntil(lambda: widget.export_button.enabled)
    assert not widget.native.findChild(QScrollArea).verticalScrollBar().maximum()
    user.save(widget.export_button, tmp_path / "clip.mp4")
    assert read_mp4(tmp_path / "clip.mp4").shape == (10, 512, 640, 3)

    def cancel():
        if isinstance(dialog := QApplication.activeModalWidget(), ExportDialog):
            dialog.cancel_button.click()

    viewer.add_image(np.broadcast_to(FRAMES[0], (100_000, 24, 32)), units=layer.units)
    before, watcher = set(tmp_path.iterdir()), QTimer(interval=20, timeout=cancel)
    watcher.start()
    user.save(widget.export_button, tmp_path / "long.mp4")
    watcher.stop()
    assert "cancelled" in widget.feedback.message.value and set(tmp_path.iterdir()) == before
