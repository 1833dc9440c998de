import pickle

import dask.array as da
import numpy as np
import pytest
from support.gui import apply, settle

import napari_photosite as ps
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.fluorescence.dff import DffWidget
from napari_photosite.samples import cine, micam, sample_path
from napari_photosite.samples.heart import HEART
from napari_photosite.samples.micam_scene import record_wave


def change(qtbot, widget, **values):
    for name, value in values.items():
        getattr(widget.controls, name).value = value
    settle(qtbot, widget)


def named(model, image_name):
    return next(layer for layer in model.layers if layer.metadata.get("image") == image_name)


def steps_up(folder, name="a", *, light=1000, rise=10, trials=4, interval_ms=1.0):
    """From frame 10 on, each trial is brighter by `rise`."""
    differences = np.zeros((20, 6, 9))
    differences[10:] = rise * trials
    background = np.full((6, 9), light)
    return micam.write_gsd(
        folder / f"{name}.gsd", background, differences, trials=trials, interval_ms=interval_ms
    )


def write_wave(kind, folder):
    """A dye that dims by 1.5% and bleaches by 4%. Gives the file and the true response."""
    size = (60, 89) if kind == "dml" else (100, 100) if kind == "rsh" else (30, 44)
    dark = {"dml": -4096, "cine": 64}.get(kind, 0)
    wave = record_wave(341, *size, amplitude=-0.015, trials=8, dark_level=dark, bleaching=0.04)
    path, background, summed = folder / f"wave.{kind}", wave.background, wave.differences
    if kind == "dml":
        return micam.write_dml(path, background, summed[2:], trials=8), wave.response[2:]
    if kind == "rsh":
        frames = np.concatenate([background[None], summed[1:]])
        return micam.write_rsh(path, background, frames, trials=8), wave.response[1:]
    if kind == "gsd":
        micam.write_gsd(path, background, summed, trials=8)
    elif kind == "cine":
        frames = np.rint(background + summed / 8).astype(np.uint16)
        cine.write_cine(path, frames, bits=14, first_frame=-90, setup={"BlackLevel": dark})
    else:
        getattr(micam, f"write_{kind}")(path, background, np.rint(-summed / 8).astype(int))
    return path, wave.response


@pytest.mark.parametrize("kind", ["dml", "gsd", "rsh", "dhb", "dha", "cine"])
def test_a_known_wave_comes_back_with_its_amplitude(kind, model, show, qtbot, tmp_path):
    path, response = write_wave(kind, tmp_path)
    show(path)
    widget = DffWidget(model)
    change(qtbot, widget, invert=True, bleaching="exponential")
    result, peak = apply(qtbot, widget), response < 0.9 * response.min()
    assert response.min() == pytest.approx(-0.015)
    truth = -100 * response[peak].mean()
    assert np.asarray(result.data)[peak].mean() == pytest.approx(truth, rel=0.005)
    change(qtbot, widget, bleaching="")
    assert np.asarray(result.data)[peak].mean() > 1.5 * truth


@pytest.mark.parametrize("name", ["difference", "fluorescence", "dff"])
def test_every_movie_of_a_micam_gives_the_same_result(name, model, show, qtbot, tmp_path):
    show(micam.write_dml(tmp_path / "a.dml", np.full((60, 89), -96), np.full((339, 60, 89), 40)))
    widget = DffWidget(model)
    assert widget.source.value is named(model, "fluorescence")
    widget.source.value = named(model, name)
    assert (widget.controls.baseline.value, widget.controls.dark.value) == ("Background", -4096)
    result = apply(qtbot, widget)
    np.testing.assert_allclose(result.data[5], 1, rtol=1e-6)
    assert [step["step"] for step in result.metadata["processing"]] == ["delta_f_over_f"]
    change(qtbot, widget, dark=-2096)
    np.testing.assert_allclose(result.data[5], 2, rtol=1e-6)


def test_a_second_camera_is_measured_against_its_own_background(model, show, qtbot, tmp_path):
    frames = np.full((40, 100, 100), 10)
    frames[0], frames[1] = 1000, 2000
    show(micam.write_rsh(tmp_path / "a.rsh", frames[0], frames, settings={"dual_cam": 4}))
    widget = DffWidget(model)
    assert widget.source.value is named(model, "fluorescence")
    model.layers.selection.active = named(model, "dff_2")
    np.testing.assert_allclose(apply(qtbot, widget).data[3], 0.5, rtol=1e-6)
    assert named(model, "background_2").visible


def test_the_readers_overlay_makes_way_and_comes_back(model, show, qtbot, tmp_path):
    *_, overlay = show(steps_up(tmp_path))
    result = apply(qtbot, widget := DffWidget(model))
    assert [layer.name for layer in model.layers if layer.visible] == ["a background", result.name]
    model.layers.remove(result)
    assert overlay.visible
    assert widget.traces.plot.curves == ()


def test_the_display_is_centred_and_clear_below_the_threshold(model, show, qtbot, tmp_path):
    show(steps_up(tmp_path))
    result = apply(qtbot, widget := DffWidget(model))
    controls = widget.controls

    def opacity(*percents):
        low, high = result.contrast_limits
        return result.colormap.map((np.array(percents) - low) / (high - low))[:, 3].tolist()

    assert (result.name, result.colorbar.visible) == ("a fluorescence ΔF/F (%)", True)
    assert (controls.limit.value, controls.threshold.value) == (1, 0.2)
    change(qtbot, widget, limit=2, threshold=0.5)
    assert (result.contrast_limits, controls.auto_display.value) == ([-2, 2], False)
    assert opacity(-0.55, -0.45, 0, 0.45, 0.55) == [1, 0, 0, 0, 1]
    result.contrast_limits = (-2, 4)
    qtbot.waitUntil(lambda: controls.limit.value == 4, timeout=30_000)
    settle(qtbot, widget)
    assert result.contrast_limits == [-4, 4]
    assert opacity(-0.55, -0.45, 0.45, 0.55) == [1, 0, 0, 1]
    change(qtbot, widget, auto_display=True)
    assert result.contrast_limits == [-1, 1]


def test_recordings_are_averaged_by_their_trials(model, show, qtbot, tmp_path):
    show(steps_up(tmp_path, "slow", interval_ms=2))
    show(other := steps_up(tmp_path, "b", light=2000, rise=60, trials=12))
    show(steps_up(tmp_path))
    result = apply(qtbot, widget := DffWidget(model))
    assert sorted(widget.partners.choices) == [str(other), str(tmp_path / "slow.gsd")]
    widget.partners.value = [str(other)]
    settle(qtbot, widget)
    summed_as_by_hand = 100 * (4 * 10 + 12 * 60) / (4 * 1000 + 12 * 2000)
    np.testing.assert_allclose(result.data[15], summed_as_by_hand, rtol=1e-5)
    assert widget.feedback.message.value == "Mean of 2 recordings, 16 trials in all."
    change(qtbot, widget, baseline="Frames")
    np.testing.assert_allclose(result.data[15], summed_as_by_hand, rtol=1e-5)
    widget.partners.value = widget.partners.choices
    settle(qtbot, widget)
    assert "slow.gsd cannot be averaged in" in widget.feedback.message.value


def test_a_removed_recording_leaves_the_average_at_once(model, show, qtbot, tmp_path):
    partner = show(other := steps_up(tmp_path, "b", light=2000, rise=60, trials=12))
    show(steps_up(tmp_path))
    result = apply(qtbot, widget := DffWidget(model))
    widget.partners.value = [str(other)]
    settle(qtbot, widget)
    assert result.data[15, 0, 0].compute() > 2
    for layer in partner:
        model.layers.remove(layer)
    settle(qtbot, widget)
    np.testing.assert_allclose(result.data[15], 1, rtol=1e-5)


def test_a_cine_brings_its_black_level_and_trigger(model, show, qtbot, tmp_path):
    frames = np.arange(300, 600, dtype=np.uint16)[:, None, None] * np.ones((4, 8), np.uint16)
    options = {"bits": 12, "rate": 300_000, "first_frame": -150, "setup": {"BlackLevel": 64}}
    (source,) = show(cine.write_cine(tmp_path / "a.cine", frames, **options))
    result = apply(qtbot, widget := DffWidget(model))
    assert widget.controls.baseline.choices == (
        "Frames",
        "Times",
        "Moving percentile",
        "Between beats",
    )
    expected = 100 * (frames - frames[50:150].mean()) / (frames[50:150].mean() - 64)
    np.testing.assert_allclose(result.data, expected, atol=1e-4)
    change(qtbot, widget, baseline="Times")
    assert image_of(result).applied("delta_f_over_f")["frames"] == [50, 150]
    change(qtbot, widget, start_time=-0.1, end_time=0)
    assert image_of(result).applied("delta_f_over_f")["frames"] == [120, 151]
    for key in ("scale", "translate", "units", "axis_labels"):
        assert list(getattr(result, key)) == list(getattr(source, key))
    assert len(pickle.dumps(result.data)) < 10_000


def test_a_background_taken_inside_a_beat_gives_way_to_the_rest(model, show, qtbot):
    show(sample_path("heart"))
    settle(qtbot, widget := DffWidget(model))
    assert widget.controls.baseline.value == "Between beats"
    assert "rest between the beats. The signal looks inverted" in widget.feedback.message.value
    change(qtbot, widget, bleaching="exponential")
    result = apply(qtbot, widget)

    def rest_and_peak():
        return [np.median(np.asarray(result.data[t])[HEART.tissue]) for t in (525, 553)]

    assert rest_and_peak() == pytest.approx([0, -4.5], abs=0.1)
    change(qtbot, widget, invert=True)
    assert rest_and_peak() == pytest.approx([0, 4.5], abs=0.1)
    assert "inverted" not in widget.feedback.message.value
    change(qtbot, widget, baseline="Background")
    assert rest_and_peak()[0] < -4
    assert "rest will not read 0" in widget.feedback.message.value


def test_a_doubtful_bleaching_fit_is_reported(model, qtbot):
    model.add_image(100 + np.sin(np.linspace(0, 40, 400))[:, None, None] * np.ones((4, 4)))
    change(qtbot, widget := DffWidget(model), bleaching="linear")
    apply(qtbot, widget)
    assert "may add a drift" in widget.feedback.message.value


def test_a_moving_baseline_follows_the_polarity(model, qtbot):
    movie = np.full((90, 3, 4), 200, np.uint8)
    movie[40:48] = 180
    model.add_image(movie)
    result = apply(qtbot, widget := DffWidget(model))
    change(qtbot, widget, baseline="Moving percentile", window=21, invert=True)
    assert widget.controls.percentile.value == 80
    np.testing.assert_allclose(result.data, (movie < 200) * 10)


def test_dim_pixels_are_masked_and_stay_out_of_the_smoothing(model, qtbot):
    movie = np.full((20, 6, 9), 1000.0)
    movie[:, :, :2] = 10
    movie[10:] += 20
    model.add_image(movie)
    result = apply(qtbot, widget := DffWidget(model))
    change(qtbot, widget, spatial=2, temporal=1)
    np.testing.assert_allclose(result.data[17, 3], [np.nan] * 2 + [2] * 7, rtol=1e-5)
    assert 1 < result.data[10, 3, 5].compute() < 2
    assert widget.feedback.message.value == "12 of 54 pixels are masked."


def test_colour_is_measured_in_one_channel(model, qtbot):
    movie = np.full((20, 4, 6, 3), 100, np.uint8)
    movie[10:, ..., 1] = 130
    model.add_image(movie, rgb=True)
    result = apply(qtbot, widget := DffWidget(model))
    np.testing.assert_allclose(result.data[12], np.full((4, 6), 10), rtol=1e-6)
    change(qtbot, widget, channel="green")
    np.testing.assert_allclose(result.data[12], np.full((4, 6), 30), rtol=1e-6)


def test_f0_is_redone_only_when_it_must_be(model, qtbot):
    class Stack:
        shape, dtype, ndim, size = (1000, 4, 6), np.dtype("f4"), 3, 24_000
        baseline_reads = 0

        def __getitem__(self, key):
            self.baseline_reads += isinstance(key, tuple) and key[0] == slice(0, 100, 1)
            return np.ones(self.shape, self.dtype)[key]

    source = model.add_image(stack := Stack(), contrast_limits=(0, 1))
    result = apply(qtbot, widget := DffWidget(model))
    change(qtbot, widget, spatial=1, temporal=1, threshold=0.1, invert=True, mask=9, dark=0.5)
    assert stack.baseline_reads == 1
    source.data = da.ones(stack.shape) * 7
    settle(qtbot, widget)
    np.testing.assert_array_equal(result.data[500], 0)


def test_a_million_frames_cost_no_more_than_their_baseline(model, qtbot, ramp):
    data, source = ramp(10**6, 4, 6)
    model.add_image(data, contrast_limits=(0, 1))
    assert apply(qtbot, DffWidget(model)).data.shape == data.shape
    assert source.pixels_read() < 150 * 24


@pytest.mark.parametrize(
    ("data", "settings", "sentence"),
    [
        (np.ones((4, 5)), {}, "ΔF/F needs a time series, and this layer is not one."),
        (np.ones((9, 4, 5)), {"dark": 1}, "No pixel of the baseline is brighter than the dark"),
        (np.full((9, 4, 5), np.nan), {}, "No pixel of the baseline"),
        (np.ones((9, 4, 5)), {"first_frame": 5}, "The baseline ends before it starts."),
        (np.ones((5, 4, 5)), {"bleaching": "linear"}, "Fitting the bleaching takes 8 frames"),
    ],
)
def test_unsuitable_input_gets_a_sentence(data, settings, sentence, model, qtbot):
    model.add_image(data, contrast_limits=(0, 1))
    change(qtbot, widget := DffWidget(model), **settings)
    assert apply(qtbot, widget) is None
    assert widget.feedback.message.value.startswith(sentence)


@pytest.mark.parametrize(("name", "words"), [("dff", "ΔF/F already"), ("difference", "no F0")])
def test_what_was_made_from_a_change_is_refused(name, words, model, qtbot, tmp_path):
    image = ps.open(steps_up(tmp_path)).images[name]
    ps.add_image(model, image.derive(image.data * 2, {"step": "doubled"}))
    assert apply(qtbot, widget := DffWidget(model)) is None
    assert words in widget.feedback.message.value
