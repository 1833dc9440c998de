import struct

import numpy as np
import pytest
from support.micam import edit, open_noting, patch, scene, values

import napari_photosite as ps
from napari_photosite.samples.micam import write_dhb, write_gsd

BACKGROUND, MOVIE = scene()
ANALOG = np.arange(240).reshape(2, 6, 20)


@pytest.fixture
def path(tmp_path):
    options = {"interval_ms": 0.1, "trials": 3, "margins": (1, 2, 3, 0), "analog": ANALOG}
    return write_gsd(tmp_path / "my heart.gsd", BACKGROUND, MOVIE, **options)


def test_a_file_laid_out_by_hand_needs_no_text_header(tmp_path):
    header = bytes(256) + struct.pack("<7h10x2f", 3, 2, 1, 0, 2, 2, 1, 5, 2.2)
    words = [9, 100, 200, 9, 400, 500, 0, 5, -10, 0, 40, 0]
    (tmp_path / "a.gsd").write_bytes(header.ljust(972, b"\0") + struct.pack("<12h", *words))
    dataset = ps.open(tmp_path / "a.gsd")
    np.testing.assert_allclose(values(dataset, "dff"), [[[0.01, -0.01], [0.02, 0]]], rtol=1e-6)
    assert dataset.images["dff"].scale == (2.2, 1, 1)
    assert values(dataset, "stored_background").ravel().tolist() == words[:6]
    assert values(dataset, "stored").ravel().tolist() == words[6:]


def test_analog_channels_are_on_the_clock_of_the_images(path):
    dataset = ps.open(path)
    assert list(dataset.signals) == ["analog_1", "analog_2"]
    signal = dataset.signals["analog_2"]
    np.testing.assert_array_equal(signal.values, ANALOG[1].ravel())
    np.testing.assert_allclose(signal.times[::20], dataset.images["dff"].times)


def test_either_member_opens_the_recording_in_any_letter_case(path):
    header = path.with_suffix(".gsh").rename(path.with_name("MY Heart.GSH"))
    for dataset in (ps.open(header), ps.open([path, header])):
        assert dataset.path == path
        assert dataset.metadata["summary"]["recorded"] == "2021-03-25T14:05:09"
        assert dataset.images["dff"].data.name == ps.open(path).images["dff"].data.name


def test_more_than_32767_frames(tmp_path):
    background, movie = scene(40000, 2, 3)
    dataset = ps.open(write_gsd(tmp_path / "a.gsd", background, movie))
    np.testing.assert_array_equal(values(dataset, "difference"), movie)


def test_a_lone_workbench_header_takes_the_rate_and_not_the_exposure(tmp_path):
    path = write_gsd(tmp_path / "a.gsd", BACKGROUND, MOVIE, interval_ms=2, dialect="workbench")
    path.unlink()
    dataset, warned = open_noting(tmp_path / "a.gsh")
    assert "a.gsd is not beside" in warned
    expected = {"system": "BV Workbench", "width": 7, "height": 5, "frames": 6, "interval_ms": 2}
    assert expected.items() <= dataset.metadata["summary"].items()
    assert not dataset.images


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("Averaging = 3.00", "Averaging = 8.00", "trial count is 3 here, but 8"),
        ("Average: 3", "Average: 5", "camera averaged 5 trials"),
        ("0.10msec", "2msec", "interval in ms is 0.1 here, but 2"),
        ("Frame Size = 6", "Frame Size = 60", "frame count is 6 here, but 60"),
        ("Size", "", "is read without it"),
    ],
)
def test_the_binary_header_wins_with_a_warning(path, old, new, warning):
    edit(path.with_suffix(".gsh"), old, new)
    dataset, warned = open_noting(path)
    assert warning in warned
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE / BACKGROUND / 3, rtol=1e-6)
    assert dataset.images["dff"].scale[0] == 0.1


def test_the_text_stands_in_for_impossible_values(path):
    patch(path, 280, "2f", 0, np.nan)
    dataset, warned = open_noting(path)
    assert "ΔF/F assumes 3" in warned
    assert dataset.metadata["summary"]["interval_ms"] == 0.1
    path.with_suffix(".gsh").unlink()
    with pytest.raises(ps.FormatError, match="frame interval is nan"):
        ps.open(path)


@pytest.mark.parametrize(("offset", "wrong"), [(256, 9), (258, 9), (268, 7), (268, 5)])
def test_a_wrong_size_neither_scrambles_nor_invents_frames(path, offset, wrong):
    path.with_suffix(".gsh").unlink()
    patch(path, offset, "h", wrong)
    dataset, warned = open_noting(path)
    assert "but the file fits" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE)
    np.testing.assert_array_equal(dataset.signals["analog_1"].values, ANALOG[0].ravel())


def test_sums_near_the_end_of_16_bits_warn(tmp_path):
    movie = MOVIE.copy()
    movie[5, 2, 2] = -32700
    path = write_gsd(tmp_path / "a.gsd", BACKGROUND, movie, trials=100)
    assert "wrapped round" in open_noting(path)[1]


@pytest.mark.parametrize(
    "light",
    [np.linspace(5000, 65535, 35), np.full(35, 40_000), [9000] * 34 + [50_000]],
    ids=["ramp", "all bright", "one pixel"],
)
@pytest.mark.parametrize(("write", "name"), [(write_gsd, "a.gsd"), (write_dhb, "a.dhb")])
def test_bright_background(tmp_path, write, name, light):
    background = np.uint16(light).reshape(5, 7)
    dataset, warned = open_noting(write(tmp_path / name, background, MOVIE))
    assert "read as unsigned" in warned
    np.testing.assert_array_equal(values(dataset, "background"), background, strict=True)
    np.testing.assert_allclose(abs(values(dataset, "dff")), abs(MOVIE) / background, rtol=1e-6)


def test_a_background_that_is_nearly_saturated_all_over(tmp_path):
    background = np.full(BACKGROUND.shape, 64_000, np.uint16)
    dataset, warned = open_noting(write_gsd(tmp_path / "a.gsd", background, MOVIE))
    assert "read as unsigned" in warned
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE / background, rtol=1e-6)


def test_frames_that_look_like_whole_images_stay_as_stored(tmp_path):
    dataset, warned = open_noting(write_gsd(tmp_path / "a.gsd", BACKGROUND, MOVIE + BACKGROUND))
    assert "look like whole images" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE + BACKGROUND, strict=True)


@pytest.mark.parametrize(("dark", "warning"), [(-3, ""), (-500, "7 pixels of the background are")])
def test_a_dark_edge_below_zero_stays_signed(tmp_path, dark, warning):
    background = BACKGROUND.copy()
    background[0] = dark
    dataset, warned = open_noting(write_gsd(tmp_path / "a.gsd", background, MOVIE))
    assert (warning in warned) if warning else not warned
    np.testing.assert_array_equal(values(dataset, "background"), background, strict=True)


def test_a_negative_dark_level_keeps_the_background_signed(tmp_path):
    path = write_gsd(tmp_path / "a.gsd", BACKGROUND - 30_000, MOVIE)
    dataset = ps.open(path, dark_level=-30_000)
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE / BACKGROUND, rtol=1e-6)


def test_frames_unlike_any_difference_warn(tmp_path):
    path = write_gsd(tmp_path / "a.gsd", BACKGROUND, MOVIE * 100)
    assert "distrust ΔF/F" in open_noting(path)[1]
