"""Ranges by position, camera frame and time, and crops."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.exports import make_image, noise

from napari_photosite.export import select, write_frame_table
from napari_photosite.export.frame_range import describe_frames, frame_range
from napari_photosite.export.selection import stored_frames
from napari_photosite.model import Dataset, Display, Sensor, Signal
from napari_photosite.processing import demosaic


def shot(times=None):
    """Camera frames -30 to 69, 0.1 ms apart, with the jitter of real stamps."""
    numbers = np.arange(-30, 70)
    times = numbers * 0.1 - 1e-5 * (numbers % 3) if times is None else times
    signals = {"frame_number": Signal(numbers, times, kind="frame")}
    return make_image(
        noise((100, 6, 8)),
        scale=(0.1, 2.0, 3.0),
        translate=(-3.0, 10.0, 0.0),
        times=times,
        display=Display(start_frame=30),
        dataset=Dataset("cine", Path("shot.cine"), {}, {}, signals),
    )


@pytest.mark.parametrize(
    ("asked", "kept"),
    [
        ({"frames": slice(-20, -10)}, range(80, 90)),
        ({"camera_frames": (-20, -10)}, range(10, 20)),
        ({"camera_frames": (None, 0), "stride": 7}, range(0, 30, 7)),
        ({"camera_frames": (-500, 500)}, range(100)),
        ({"time": (-2, 0.8)}, range(10, 38)),
        ({"time": (0.05, None)}, range(31, 100)),
        ({"frames": slice(1, None, 2), "stride": 5}, range(1, 100, 10)),
    ],
)
def test_ranges(asked, kept):
    image = shot()
    part = select(image, **asked)
    assert frame_range(image, **asked) == stored_frames(part) == kept
    np.testing.assert_array_equal(part.data, np.asarray(image.data)[kept])
    np.testing.assert_array_equal(part.times, image.times[kept])


def test_a_selection_of_a_selection():
    part = select(select(shot(), frames=slice(4, None, 2)), camera_frames=(-4, 9), stride=2)
    assert stored_frames(part) == range(26, 39, 4)
    assert describe_frames(part) == "4 frames, camera frames -4 to 8, -0.4 to 0.8 ms"
    assert part.display.start_frame == 1


def test_one_junk_stamp_does_not_move_a_time_range():
    times = np.arange(-30, 70) * 0.1
    times[12] = 9e9
    assert frame_range(shot(times), time=(-2, 0)) == range(10, 30)


def test_a_camera_clock_that_is_years_out_does_not_move_a_range(tmp_path):
    stamps = np.arange(-30, 70) * 0.1 - 4.4e11
    part = select(replace(shot(stamps), metadata={"evenly_spaced": True}), time=(-2, 0))
    assert (stored_frames(part), part.translate[0]) == (range(10, 30), -2)
    lines = write_frame_table(part, tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    assert lines[-21:-19] == [
        "Frame,Camera frame,Time (ms),Doubtful stamp (ms)",
        f"10,-20,-2.0,{stamps[10]}",
    ]


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"camera_frames": (70, 90)}, "frames 0 to 99, camera frames -30 to 69, -3 to 6.9 ms"),
        ({"time": (1, 0)}, "no frame is in that range"),
        ({"time": (float("nan"), 0)}, "not NaN"),
        ({"time": (0, 1), "frames": slice(2)}, "in one way"),
        ({"stride": 0}, "at least 1"),
        ({"crop": np.s_[6:9, :]}, "rows 0 to 5 and columns 0 to 7"),
        ({"crop": np.s_[::2, :]}, "no stride"),
    ],
)
def test_unfit_ranges(asked, cause):
    with pytest.raises(ValueError, match=cause):
        select(shot(), **asked)


def test_numbers_and_times_are_never_invented():
    image = make_image(noise((3, 2, 2)), units=("pixel",) * 3)
    with pytest.raises(ValueError, match="no camera frame numbers"):
        select(image, camera_frames=(0, 2))
    with pytest.raises(ValueError, match="no times"):
        select(image, time=(0, 2))


def test_a_crop_stays_in_its_place():
    image = shot()
    part = select(image, crop=np.s_[1:4, -3:])
    np.testing.assert_array_equal(part.data, np.asarray(image.data)[:, 1:4, 5:])
    assert part.translate == (-3.0, 12.0, 15.0)
    assert part.processing == ({"step": "crop", "y": [1, 4], "x": [5, 8]},)


@pytest.mark.parametrize(("row", "column"), [(0, 1), (1, 0), (1, 1), (2, 2)])
def test_a_cropped_mosaic_keeps_its_colours(row, column):
    mosaic = np.tile(np.uint16([[900, 500], [500, 100]]), (6, 6))
    image = replace(make_image(mosaic, "yx"), sensor=Sensor(0, 1000, "RGGB"))
    part = select(image, crop=np.s_[row:, column:])
    colours = demosaic(np.asarray(part.data), part.sensor.pattern)
    assert colours[4, 4].tolist() == [900, 500, 100]


@pytest.mark.parametrize("bounds", [np.array([-2, 4]), [-2, 4], slice(-2, 4)])
def test_bounds_may_be_an_array_or_a_slice(bounds):
    assert stored_frames(select(shot(), camera_frames=bounds)) == range(28, 34)


@pytest.mark.parametrize(
    "part",
    [
        {"frames": 0},
        {"frames": (1, 9)},
        {"camera_frames": (1, 9, 2)},
        {"crop": ((1, 5), (2, 6))},
        {"crop": slice(3)},
    ],
)
def test_a_part_in_another_form_is_refused_and_not_taken_for_the_whole(part):
    with pytest.raises(TypeError, match=r" is .*, not "):
        select(shot(), **part)
