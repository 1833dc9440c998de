import csv
import threading
from unittest.mock import patch

import numpy as np
import pytest
from support.gui import apply, settle
from support.user import User

import napari_photosite as ps
from napari_photosite.export import write_ome_tiff
from napari_photosite.plugin.layers.calibration import calibrate
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.fluorescence.dff import DffWidget
from napari_photosite.plugin.widgets.fluorescence.maps import MapsWidget
from napari_photosite.samples import cine, micam, sample_path
from napari_photosite.samples.heart import HEART


def change(qtbot, widget, **values):
    for name, value in values.items():
        getattr(widget.controls, name).value = value
    settle(qtbot, widget)


def medians(widget):
    return {row[0]: row[1].split()[0] for row in widget.results.table.rows}


@pytest.fixture
def paced(sheet, show, tmp_path):
    """A small MiCAM recording with noise in its first input, and the stimuli in its second."""
    made, movie = sheet(alternans=8.0, snr=20)
    analog = np.zeros((2, made.frames, 1))
    analog[0, :, 0] = np.random.default_rng(0).normal(0, 9, made.frames)
    analog[1, made.stimuli.astype(int)] = 3000
    background = movie[0].round()
    show(
        micam.write_gsd(tmp_path / "a.gsd", background, (movie - background).round(), analog=analog)
    )
    return made


def test_one_click_finds_the_stimuli_the_polarity_and_the_maps(paced, model, qtbot):
    layer = apply(qtbot, widget := MapsWidget(model))
    controls = widget.controls
    assert (controls.beats_from.choices, controls.beats_from.value) == (
        ("", "analog_2"),
        "analog_2",
    )
    assert controls.invert.value
    np.testing.assert_allclose(layer.data, paced.activation, atol=0.3)
    assert [each.name for each in model.layers if each.visible] == [
        "a background",
        "a activation (ms)",
        "a isochrones (1 ms)",
        "Map pixel",
    ]
    assert image_of(layer).applied("activation_maps")["definition"].startswith("From the stimulus")
    change(qtbot, widget, beats_from="")
    assert np.min(layer.data).compute() == 0

    for name in controls.shown.choices:
        change(qtbot, widget, shown=name)
        assert (widget.result.visible, widget.result.colorbar.visible) == (True, True)
    assert not layer.visible
    change(qtbot, widget, shown="duration", recovery=50)
    assert widget.result.name == "a duration 50 (ms)"
    np.testing.assert_allclose(widget.result.data, paced.duration(50), atol=0.7)
    assert float(medians(widget)["Amplitude (%)"]) == pytest.approx(4.5, abs=0.05)


def test_speeds_are_in_metres_only_once_the_layer_is_calibrated(paced, model, qtbot):
    apply(qtbot, widget := MapsWidget(model))
    change(qtbot, widget, shown="speed")
    assert float(medians(widget)["Across fibres (pixels/ms)"]) == pytest.approx(2.8, rel=0.02)
    calibrate(model, widget.source.value, (100, 100))
    settle(qtbot, widget)
    assert float(medians(widget)["Across fibres (m/s)"]) == pytest.approx(0.28, rel=0.02)
    assert widget.result.name == "a speed (m/s)"
    assert {tuple(layer.scale[-2:]) for layer in model.layers} == {(100, 100)}


def test_a_sensors_pitch_is_no_calibration(sheet, model, show, qtbot, tmp_path):
    frames = sheet()[1].astype(np.uint16)
    (layer,) = show(cine.write_cine(tmp_path / "a.cine", frames, bits=14, rate=1000))
    calibrate(model, layer, (20, 20), pitch_on="sensor")
    apply(qtbot, widget := MapsWidget(model))
    assert "Speed (pixels/ms)" in medians(widget)


def test_beats_are_left_out_by_a_click_or_chosen_alone(paced, model, qtbot):
    apply(qtbot, widget := MapsWidget(model))
    marks = widget.plots.beats.marks
    assert [mark.x for mark in marks] == pytest.approx(paced.stimuli, abs=6)
    widget.plots._on_click(380)
    settle(qtbot, widget)
    assert np.flatnonzero(widget.report.maps.used).tolist() == [0, 1, 3, 4, 5]
    widget.plots._on_click(990)
    assert widget.feedback.message.value == "Beat 7 is cut off by an end of the movie."
    change(qtbot, widget, use=1, shown="duration")
    short = paced.duration() - paced.duration_alternans / 2
    assert np.abs(widget.result.data - short).mean() < 0.3
    assert medians(widget)["Alternans (ms)"] == "none"
    widget.pick((5, 7))
    start, end = (widget.plots.pixel.marks[at].x for at in (1, 3))
    assert end - start == pytest.approx(float(widget.result.data[5, 7]))


def test_a_stack_without_times_is_mapped_in_frames_until_it_gets_some(sheet, model, qtbot):
    made, movie = sheet()
    source = model.add_image(movie)
    apply(qtbot, widget := MapsWidget(model))
    frames = float(medians(widget)["Duration 80 (frames)"])
    assert frames == pytest.approx(np.median(made.duration()), abs=0.2)
    assert "Speed (pixels/frame)" in medians(widget)
    change(qtbot, widget, interval=2)
    assert float(medians(widget)["Duration 80 (ms)"]) == pytest.approx(2 * frames, abs=1)

    source.data = sheet(first=5000.0)[1]
    settle(qtbot, widget)
    assert widget.feedback.message.value.startswith("No beats were found")
    assert (widget.result, widget.results.table.rows) == (None, [])


def test_the_result_of_the_dff_widget_can_be_mapped(paced, model, qtbot):
    settle(qtbot, dff := DffWidget(model))
    dff.controls.invert.value = True
    result = apply(qtbot, dff)
    apply(qtbot, widget := MapsWidget(model))
    assert (widget.source.value, widget.controls.invert.value) == (result, False)
    assert float(medians(widget)["Amplitude (%)"]) == pytest.approx(4.5, abs=0.05)


@pytest.mark.parametrize("name", ["fluorescence", "dff"])
def test_an_export_is_mapped_with_its_stimuli(name, paced, model, qtbot, tmp_path):
    path = write_ome_tiff(image_of(model.layers[f"a {name}"]), tmp_path / "a.ome.tif")
    model.layers.clear()
    ps.add_image(model, ps.open(path).images[name])
    layer = apply(qtbot, widget := MapsWidget(model))
    np.testing.assert_allclose(layer.data, paced.activation, atol=0.3)
    assert float(medians(widget)["Amplitude (%)"]) == pytest.approx(4.5, abs=0.05)


def test_cancelling_leaves_no_maps_of_other_settings(paced, model, qtbot):
    apply(qtbot, widget := MapsWidget(model))

    def slow(train, use, settings, progress):
        while not threading.Event().wait(0.01):
            progress(0.5)

    with patch("napari_photosite.plugin.widgets.fluorescence.maps.measure_train", slow):
        widget.controls.recovery.value = 30
        assert not widget.results.save_button.enabled
        widget.feedback.cancel_button.native.click()
    assert (widget.result, widget.report, widget.feedback.is_busy) == (None, None, False)
    assert model.layers["a dff"].visible
    assert apply(qtbot, widget) is not None


def test_a_stack_of_planes_gets_a_sentence(model, qtbot):
    model.add_image(np.ones((20, 2, 4, 5)))
    assert apply(qtbot, widget := MapsWidget(model)) is None
    assert widget.feedback.message.value.startswith("Maps need a movie")


def test_the_walk_through_from_a_recording_to_maps(viewer, qtbot, tmp_path):
    user = User(viewer, qtbot)
    user.drop(sample_path("heart"))
    recording = user.open_widget("Recording")
    user.type(recording.calibration.pixel_size, 100)
    user.click(recording.calibrate_button)
    user.click(recording.next_steps.buttons["Maps"])
    widget = viewer.window.dock_widgets["Maps (Photosite)"]
    qtbot.waitUntil(lambda: not widget.native.visibleRegion().isEmpty(), timeout=20_000)
    user.click(widget.apply_button)
    settle(qtbot, widget)
    qtbot.wait(300)
    user.click_image(widget.result, (70, 40))
    assert widget.plots.pixel_caption.value.startswith("Pixel y 70, x 40: activation")
    user.choose(widget.controls.shown, "Speed")
    assert viewer.layers["heart velocity arrows"].visible
    user.click(widget.results.regions.draw_button)
    user.drag(widget.result, (60, 60), (75, 75))
    user.save(widget.results.save_button, tmp_path / "maps.csv")
    assert len(user.actions) <= 12, user.actions

    with (tmp_path / "maps.csv").open(encoding="utf-8-sig", newline="") as file:
        lines = list(csv.reader(file))
    notes = {line[0]: line[1] for line in lines if line[0].startswith("#")}
    assert notes["# Pixel size"].startswith("100 × 100 µm")
    assert (notes["# Beats from"], notes["# Beats averaged"]) == ("analog_1", "1 2 3 4 5 6 of 7")
    assert "80% of the amplitude" in notes["# Duration 80"]
    found = {tuple(line[:3]): float(line[3]) for line in lines[len(notes) + 1 :]}
    # The scene counts the beat in which the movie starts, so its alternans has the other sign.
    for row, truth, tolerance in (
        (("Field", "Activation", "ms"), HEART.activation[HEART.tissue], 0.05),
        (("Field", "Along fibres", "m/s"), HEART.along, 0.01),
        (("rectangle 1", "Duration 80", "ms"), HEART.duration()[60:76, 60:76], 0.4),
        (("rectangle 1", "Alternans", "ms"), -HEART.duration_alternans[60:76, 60:76], 0.4),
    ):
        assert found[row] == pytest.approx(np.median(truth), abs=tolerance)
    assert viewer.canvas.size[1] >= 600  # the dock leaves room for the picture, in any usual font
