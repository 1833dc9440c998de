import csv
import threading

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Tracks
from PIL import Image as Pillow
from support.gui import settle
from support.motion import ball, damaged_cine, film, straight

import napari_photosite as ps
from napari_photosite.plugin.layers.adapter import add_image
from napari_photosite.plugin.widgets.common.marks import marks_of
from napari_photosite.plugin.widgets.motion.navigation import CAMERA_FRAME, FRAME, TIME
from napari_photosite.plugin.widgets.motion.timeline import REGION
from napari_photosite.plugin.widgets.motion.widget import MotionWidget
from napari_photosite.plugin.widgets.recording.widget import RecordingWidget
from napari_photosite.processing.motion.change import Scan
from napari_photosite.samples.cine import write_cine

TIMES = np.cumsum(np.random.default_rng(0).uniform(1, 3, 24)) - 10
# Free fall, seen with pixels of 0.25 mm.
FALL = np.column_stack([14 + 9.81e-3 * (TIMES - TIMES[0]) ** 2 / 2 / 0.25, np.full(24, 30.0)])


@pytest.fixture
def open_on(qtbot, tmp_path):
    def opened(movie, **cine):
        viewer = ViewerModel()
        if isinstance(movie, np.ndarray):
            movie = ps.open(write_cine(tmp_path / "shot.cine", movie, **cine)).images["raw"]
        if movie is not None:
            add_image(viewer, movie)
        widget = MotionWidget(viewer)
        qtbot.addWidget(widget.native)
        settle(qtbot, widget)
        return widget

    return opened


@pytest.fixture
def save(qtbot, tmp_path, monkeypatch):
    def saved(widget, button, name):
        dialog = "napari_photosite.plugin.widgets.common.saving.getsavefilename"
        monkeypatch.setattr(dialog, lambda *_: (str(tmp_path / name), ""))
        button.native.click()
        settle(qtbot, widget)
        return tmp_path / name

    return saved


@pytest.fixture
def flashes(open_on):
    movie = np.random.default_rng(0).normal(300, 5, (400, 32, 48)).astype(np.uint16)
    movie[90, 5:7, 5:7] += 100
    movie[250:253, 20:22, 40:42] += 100
    return open_on(movie, rate=10_000, first_frame=-100)


@pytest.fixture
def falling(open_on):
    with pytest.warns(ps.FormatWarning, match="even"):
        return open_on(counts(film(ball, FALL, (80, 64), noise=0.01)), times_ms=TIMES)


def counts(movie):
    return np.clip(movie * 3000 + 200, 0, 4095).astype(np.uint16)


def read_table(path):
    lines = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    header, *rows = (line for line in lines if not line[0].startswith("#"))
    values = np.array([[float(cell or "nan") for cell in row] for row in rows])
    settings = {line[0][2:]: line[1] for line in lines if line[0].startswith("#")}
    return settings, dict(zip(header, values.T, strict=True))


def pick(qtbot, widget, frame, point, how="add_target"):
    widget.movie.go_to(frame)
    getattr(widget.tracking, how)(tuple(point))
    settle(qtbot, widget)


def said(widget):
    return widget.feedback.message.value


def test_stepping_through_events_and_marking_one(flashes):
    timeline, movie = flashes.timeline, flashes.movie
    assert said(flashes) == "2 events in the whole frame."
    movie.go_to(0)
    visited = []
    for button in [timeline.next_button] * 3 + [timeline.previous_button]:
        button.native.click()
        visited.append(movie.frame)
    assert visited == [90, 250, 250, 90]
    assert timeline.plot.cursor.value() == pytest.approx(-1, abs=1e-5)
    movie.go_to(300)
    timeline.mark_button.native.click()
    assert marks_of(flashes.viewer, movie.layer).frames(400) == range(249, 254)
    assert timeline.plot.out_line.value() == pytest.approx(15.3, abs=1e-5)


def test_a_region_hides_the_events_outside_it(flashes, qtbot):
    flashes.timeline.region.draw_button.native.click()
    assert flashes.timeline.watched.value == REGION
    flashes.timeline.region.box.value.add_rectangles([[(15, 30), (30, 46)]])
    settle(qtbot, flashes)
    assert flashes.timeline.events == [range(250, 254)]
    assert said(flashes) == "1 event in the region."


def test_going_to_a_time_a_camera_frame_and_the_trigger(flashes):
    navigation = flashes.navigation
    assert navigation.place_kind.value == TIME
    for kind, text, frame in [(TIME, "-2.5", 75), (CAMERA_FRAME, "-20", 80), (FRAME, "7", 7)]:
        navigation.place_kind.value, navigation.place.value = kind, text
        navigation.place.native.returnPressed.emit()
        assert flashes.movie.frame == frame
    for text, complaint in [("400", "from frame 0 to 399"), ("x", "a number"), ("nan", "outside")]:
        navigation.place.value = text
        navigation.place.native.returnPressed.emit()
        assert complaint in said(flashes)
        assert flashes.movie.frame == 7
    navigation.trigger_button.native.click()
    assert flashes.movie.frame == 100


def test_the_loop_keeps_to_the_marks_at_the_stated_slow_down(flashes, qtbot):
    navigation, movie = flashes.navigation, flashes.movie
    for frame, button in [(120, navigation.in_button), (129, navigation.out_button)]:
        movie.go_to(frame)
        button.native.click()
    navigation.slow_down.value = 1000
    assert navigation.summary.value.endswith("A loop takes 1 s at 10 frames/s.")
    movie.go_to(0)
    navigation.loop_button.native.click()
    assert [navigation.frame_after(movie, s) for s in (0, 0.55, 0.95, 1.05)] == [120, 125, 129, 120]
    qtbot.waitUntil(lambda: 120 < movie.frame <= 129, timeout=20_000)
    navigation.loop_button.native.click()
    assert not navigation.is_playing


def test_a_million_frames_are_drawn_in_few_points_with_their_one_event(open_on, qtbot):
    movie = np.zeros((1_000_000, 2, 2), np.uint8)
    movie[654_321] = 9
    widget = open_on(None)
    widget.viewer.add_image(movie)
    settle(qtbot, widget)
    assert widget.timeline.events == [range(654_321, 654_323)]
    drawn = widget.timeline.plot._lines[0][0].getData()[1]
    assert len(drawn) < 5000
    assert np.nanmax(drawn) == 9


def test_a_coarse_curve_comes_first_and_the_rest_can_be_cancelled(open_on, qtbot, monkeypatch):
    go_on, fill = threading.Event(), Scan.fill

    def held_up(scan):
        while not go_on.wait(0.01):
            yield 0.0
        yield from fill(scan)

    monkeypatch.setattr(Scan, "fill", held_up)
    widget = open_on(None)
    widget.viewer.add_image(np.random.default_rng(0).random((800, 8, 8)))
    plot = widget.timeline.plot
    qtbot.waitUntil(lambda: 10 < len(plot.curves[0].x) < 800, timeout=20_000)
    widget.feedback.cancel_button.native.click()
    assert not widget.feedback.is_busy
    widget.timeline.next_button.native.click()
    assert "not every frame has been read" in said(widget)
    go_on.set()
    widget.timeline.show_button.native.click()
    settle(qtbot, widget)
    assert np.isfinite(plot.curves[0].y).sum() == 799


def test_a_damaged_frame_is_named(open_on, tmp_path):
    widget = open_on(damaged_cine(tmp_path, np.full((30, 8, 16), 99, np.uint16), 3))
    assert "frame 3 is damaged" in said(widget)


def test_pixels_until_calibrated_and_then_g(falling, qtbot, save):
    assert "on the sensor, not on the specimen" in falling.caveat.value
    pick(qtbot, falling, 5, FALL[5])
    settings, table = read_table(save(falling, falling.tracking.save_button, "pixels.csv"))
    assert "sensor" in settings["Scale"]
    assert "7 frames" in settings["Smoothing"]
    np.testing.assert_allclose(table["y (px)"], FALL[:, 0], atol=0.05)
    np.testing.assert_allclose(table["Time from trigger (ms)"], TIMES, atol=1e-5)

    falling.pixel_size.value = 250
    assert not falling.caveat.value
    _, table = read_table(save(falling, falling.tracking.save_button, "metres.csv"))
    np.testing.assert_allclose(table["x (mm)"], 7.5, atol=0.01)
    np.testing.assert_allclose(table["Speed (m/s)"], 9.81e-3 * (TIMES - TIMES[0]), atol=0.003)
    assert np.median(table["Acceleration y (m/s²)"]) == pytest.approx(9.81, rel=0.01)
    assert "acceleration of 9.8" in falling.tracking.details.value
    [tracks] = [layer for layer in falling.viewer.layers if isinstance(layer, Tracks)]
    np.testing.assert_allclose(tracks.data[:, 2:], FALL, atol=0.05)
    np.testing.assert_array_equal(tracks.scale, falling.movie.layer.scale)
    assert falling.viewer.dims.nsteps[0] == 24


def test_a_lost_target_is_corrected_and_makes_no_false_speed(open_on, qtbot, save):
    path = straight((20, 15), (0, 2), 30)
    widget = open_on(
        counts(film(lambda y, x, n: ball(y, x) * (not 12 <= n < 15), path, noise=0.01))
    )
    pick(qtbot, widget, 2, path[2])
    assert "lost at 12.0 ms: it is hidden" in said(widget)
    pick(qtbot, widget, 20, path[20] + (1, 1.5), "correct")
    for _ in range(2):
        target = widget.tracking.targets[1]
        assert np.flatnonzero(~target.is_found).tolist() == [12, 13, 14]
        assert sorted(target.losses) == [12, 14]
        widget.tracking.again_button.native.click()
        settle(qtbot, widget)
    pick(qtbot, widget, 25, path[25], "correct")
    _, table = read_table(save(widget, widget.tracking.save_button, "tracks.csv"))
    assert table["Frame"][table["Picked by hand"] == 1].tolist() == [2, 20, 25]
    np.testing.assert_allclose(table["Speed (px/ms)"][table["Frame"] < 12], 2, atol=0.02)
    assert np.nanmax(table["Speed (px/ms)"]) < 2.02


def test_several_targets_over_the_marks_outlive_the_widget(open_on, qtbot):
    path = straight((15, 15), (0, 2), 12)
    widget = open_on(counts(film(lambda y, x, _: ball(y, x) + ball(y - 30, x, 0, 3), path) / 2))
    widget.movie.marks.set(2, 9)
    with pytest.raises(ValueError, match="between the marks"):
        pick(qtbot, widget, 0, path[0])
    pick(qtbot, widget, 4, (32, 80))
    assert "cannot be followed" in said(widget)
    for aside in (0, 30):
        pick(qtbot, widget, 4, path[4] + (aside, 0))
    assert [row[:2] for row in widget.tracking.table.rows] == [("1", "8"), ("2", "8")]
    assert widget.viewer.layers.selection.active is widget.movie.layer

    again = MotionWidget(widget.viewer)
    qtbot.addWidget(again.native)
    assert again.tracking.table.rows == widget.tracking.table.rows
    for left in ([1], []):
        again.tracking.remove_button.native.click()
        assert list(again.tracking.targets) == left
    assert len(widget.viewer.layers) == 1


def test_oblong_pixels_that_are_calibrated_later_in_the_recording_widget(open_on, qtbot, save):
    path = straight((14, 14), (1.5, 2), 10)
    widget = open_on(counts(film(ball, path, (48, 48), noise=0.01)), pitch_um=(30, 20))
    pick(qtbot, widget, 0, path[0])
    recording = RecordingWidget(widget.viewer)
    qtbot.addWidget(recording.native)
    recording.calibration.method.value = "Magnification"
    recording.calibration.magnification.value = 0.1
    recording.calibrate_button.native.click()
    qtbot.waitUntil(lambda: widget.pixel_size.value == pytest.approx(200))
    _, table = read_table(save(widget, widget.tracking.save_button, "later.csv"))
    np.testing.assert_allclose(table["Velocity x (m/s)"], 2 * 0.2, rtol=0.01)
    np.testing.assert_allclose(table["Velocity y (m/s)"], 1.5 * 0.3, rtol=0.01)


def test_a_kymograph_has_true_axes_and_its_slope_is_a_speed(falling, qtbot, save):
    panel = falling.kymograph
    falling.pixel_size.value = 250
    falling.tabs.choose(panel)
    panel.line.draw_button.native.click()
    panel.line.box.value.add_lines([[(0, 30), (79, 30)]])
    qtbot.waitUntil(lambda: panel.plot.values is not None)
    # In the picture, the ball is where it was at each frame's own time.
    item = panel.plot.picture
    to_image = item.transform().inverted()[0]
    for time, (y, _) in zip(TIMES, FALL, strict=True):
        column = item.image[int(to_image.map(float(time), 0.0)[0])]
        middle = np.flatnonzero(column > 1700).mean() + 0.5
        assert item.transform().map(0.0, middle)[1] == pytest.approx(y * 0.25, abs=0.15)

    panel.plot.set_slope(((0, 10), (20, 5)))
    assert panel.reading.value == "Speed: 0.25 m/s towards the line's start (5 mm in 20 ms)."
    settings, table = read_table(save(falling, panel.data_button, "kymograph.csv"))
    assert "0.25 m/s" in settings["Drawn slope"]
    np.testing.assert_array_equal(table["2.5 mm"], falling.movie.image.data[:, 10, 30])
    with Pillow.open(save(falling, panel.picture_button, "kymograph.png")) as picture:
        assert len(picture.getcolors(2**20)) > 50

    falling.movie.marks.set(3, 10)
    qtbot.waitUntil(lambda: panel.plot.values is not None and len(panel.plot.values) == 8)


def test_the_background_is_removed_in_a_lazy_layer(falling, qtbot):
    panel, source = falling.background, falling.movie.layer
    stored = np.asarray(source.data).astype(float)
    panel.apply_button.native.click()
    settle(qtbot, falling)
    assert falling.source.value is source
    assert panel.result.data.chunks
    np.testing.assert_array_equal(panel.result.data, stored - np.median(stored, axis=0))
    falling.movie.marks.set(18, 23)
    panel.span.value, panel.statistic.value, panel.divide.value = "Marked frames", "mean", True
    settle(qtbot, falling)
    expected = (stored - 64) / (stored[18:].mean(axis=0) - 64)
    np.testing.assert_allclose(panel.result.data, expected, rtol=1e-5)
    assert panel.result.metadata["processing"][-1]["frames"] == [18, 24, 1]


def test_another_readers_movie_and_no_movie(open_on, qtbot):
    widget = open_on(None)
    widget.viewer.add_image(np.zeros((9, 9)))
    for button in (widget.tracking.pick_button, widget.timeline.next_button):
        button.native.click()
        assert said(widget) == "Open a movie first."
    layer = widget.viewer.add_image(film(ball, straight((20, 15), (0, 2), 9), noise=0))
    settle(qtbot, widget)
    pick(qtbot, widget, 0, (20, 15))
    assert widget.tracking.table.header[2] == "Mean (px/frame)"
    assert float(widget.tracking.table.rows[0][2]) == pytest.approx(2, abs=0.01)
    layer.units, layer.scale = ("s", "mm", "mm"), (0.5, 3, 3)
    assert float(widget.tracking.table.rows[0][2]) == pytest.approx(0.012, rel=0.01)
    widget.viewer.layers.remove(layer)
    assert widget.movie is None
    assert not widget.tracking.save_button.enabled
