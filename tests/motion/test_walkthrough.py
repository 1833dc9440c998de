"""docs/walkthroughs/speed.md, with real mouse and key events."""

import av
import numpy as np
import pandas
import pytest
from qtpy.QtCore import QPointF
from support.gui import settle
from support.user import User

from napari_photosite.samples import cine_scene, sample_path


def spot_in(plot, x, y):
    spot = plot.canvas.mapFromScene(plot.canvas.getViewBox().mapViewToScene(QPointF(x, y)))
    return spot.x(), spot.y()


def test_from_a_cine_to_a_speed_and_a_movie(viewer, qtbot, tmp_path):
    user = User(viewer, qtbot)
    picture = user.drop(sample_path("cine"))[-1]
    motion = user.open_widget("Motion")
    settle(qtbot, motion)
    user.type(motion.pixel_size, 400)
    plot = motion.timeline.plot
    user.drag_on(plot.canvas.viewport(), spot_in(plot, -1.28, 500), spot_in(plot, -0.8, 500))
    assert motion.movie.marked == range(12, 64)
    user.drag_on(plot.canvas.viewport(), *[spot_in(plot, -0.4, 500)] * 2)
    assert motion.movie.frame == 22
    user.click(motion.tracking.pick_button)
    user.click_image(picture, cine_scene.ball_centre(-10))
    settle(qtbot, motion)
    user.save(motion.tracking.save_button, tmp_path / "tracks.csv")
    settle(qtbot, motion)
    export = user.open_widget("Export")
    user.save(export.export_button, tmp_path / "bounce.mp4")
    assert len(user.actions) <= 12

    table = pandas.read_csv(tmp_path / "tracks.csv", comment="#", encoding="utf-8-sig")
    assert table["Camera frame"].tolist() == list(range(-20, 32))
    truth = np.array([cine_scene.ball_centre(frame) for frame in range(-20, 32)]) * 0.4
    misses = table[["y (mm)", "x (mm)"]].to_numpy() - truth
    assert np.abs(misses).max() < 0.4
    assert misses.std(axis=0).max() < 0.4 * 0.05
    speeds = np.hypot(*np.gradient(truth, 0.04, axis=0).T)
    assert table["Speed (m/s)"][4] == pytest.approx(speeds[4], rel=0.002)
    with av.open(str(tmp_path / "bounce.mp4")) as movie:
        assert len(list(movie.decode(video=0))) == 52

    # Picking was left on, but a click is not for a widget that is out of sight.
    user.click_image(picture, cine_scene.ball_centre(-10))
    settle(qtbot, motion)
    assert list(motion.tracking.targets) == [1]

    # Beyond the page: a slope is drawn with the mouse, and closing leaves nothing behind.
    user.choose(motion.tabs, "Kymograph")
    user.click(motion.kymograph.line.draw_button)
    user.drag(picture, (10, 265), (270, 275))
    plot = motion.kymograph.plot
    qtbot.waitUntil(lambda: plot.values is not None)
    qtbot.wait(100)
    user.drag_on(plot.canvas.viewport(), spot_in(plot, -0.5, 20), spot_in(plot, 1, 80))
    assert motion.kymograph.speed == pytest.approx(40, rel=0.03)
    viewer.window.remove_dock_widget(motion.native)
    assert not (motion.timeline.dock.is_open or motion.kymograph.dock.is_open)
