import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.indexing import assert_indexes_like
from support.micam import open_noting, patch, scene, values

import napari_photosite as ps
from napari_photosite.samples.micam import write_dml

SLOT = 12288
LIGHT, MOVIE = scene(339, 60, 89)
BACKGROUND = LIGHT - 4096


@pytest.fixture
def path(tmp_path):
    analog = np.arange(339)
    return write_dml(
        tmp_path / "a.dml", BACKGROUND, MOVIE, interval_ms=0.7, trials=4, analog=analog
    )


def test_a_file_laid_out_by_hand(tmp_path):
    words = np.zeros(341 * 6144, "<i2")
    words[:6144] = -2096
    words[:92] = 0
    words[[5, 12, 14]] = 70, 9, 1
    words[2 * 6144 + 2 * 96 + 5] = 200
    words[340 * 6144 + 61 * 96 + 93] = -100
    words[3 * 6144 + 96] = 1234
    words.tofile(tmp_path / "A.DMM")
    dataset = ps.open(tmp_path / "A.DMM")
    dff = values(dataset, "dff")
    assert dff.shape == (339, 60, 89)
    assert np.count_nonzero(dff) == 2
    assert (dff[0, 0, 0], dff[-1, -1, -1]) == pytest.approx((0.01, -0.005))
    assert dataset.images["dff"].times[[0, -1]] == pytest.approx([1.4, 238])
    analog = dataset.signals["analog"]
    assert (int(analog.values[1]), analog.times[1]) == (1234, pytest.approx(2.1))
    stored = dataset.extras["stored"]
    np.testing.assert_array_equal(stored.data, words.reshape(341, 64, 96))
    assert stored.translate == (0, -2, -5)


@settings(max_examples=6)
@given(st.data())
def test_any_index_agrees_with_numpy(path, data):
    dataset = ps.open(path)
    assert_indexes_like(dataset.images["difference"].data, MOVIE, data.draw)
    assert_indexes_like(dataset.signals["analog"].values, np.arange(339, dtype="i2"), data.draw)


def test_every_header_field_is_at_its_offset(path):
    offsets = {
        "pro_ver": 4,
        "gainsw": 12,
        "interlace": 16,
        "pagenum": 20,
        "repint": 22,
        "vsub_l": 26,
        "offset": 30,
        "spare1": 32,
        "def_gain": 34,
        "scale": 36,
        "dgo1dly": 38,
        "dgo3dly": 40,
        "dgo2dly": 42,
        "dgo4dly": 44,
        "dgo1dura": 46,
        "dgo1rep": 47,
        "dgo1int": 48,
        "mas_sla": 50,
        "dio": 51,
        "auxout": 52,
        "shuterdly": 54,
        "spare4": 56,
        "flag": 110,
        "com_flg": 111,
        "processed": 112,
    }
    content = bytearray(path.read_bytes())
    for offset in offsets.values():
        content[offset] = offset
    struct.pack_into("<h", content, 6, 0x234)
    content[14], content[18] = 3, 1
    struct.pack_into("32s", content, 78, "海馬 slice\0junk".encode("cp932"))
    path.write_bytes(content)
    metadata = ps.open(path).metadata
    assert {name: metadata["header"][name] for name in offsets} == offsets
    assert metadata["header"]["filename"] == "a.dml"
    expected = {"camera": "ICX248.33M.HR", "camera_gain": 3, "speed_mode": "fast", "trials": 4}
    expected |= {"trigger": "50% before", "page_mode": "sequential", "comment": "海馬 slice"}
    assert expected.items() <= metadata["summary"].items()


@pytest.mark.parametrize(
    ("written", "read"),
    [("991231235958", "1999-12-31T23:59:58"), ("30415103000", "???3-04-15T10:30:00"), ("x", "x")],
)
def test_the_time_claims_no_decade_that_it_lacks(path, written, read):
    patch(path, 114, "12s", written.encode())
    assert ps.open(path).metadata["summary"]["recorded"] == read


def test_the_bit_shift_scales_the_dark_level(tmp_path):
    dataset = ps.open(write_dml(tmp_path / "a.dml", BACKGROUND * 8, MOVIE * 8, bitshift=3))
    assert dataset.images["background"].metadata["dark_level"] == -32768
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE / LIGHT, rtol=1e-6)


def test_values_that_contradict_the_bit_shift_warn_until_a_dark_level_is_given(path):
    patch(path, 8, "h", 2)
    assert "background fits in 13" in open_noting(path)[1]
    dff = values(ps.open(path, dark_level=-4096), "dff")
    np.testing.assert_allclose(dff, MOVIE / LIGHT / 4, rtol=1e-6)


def test_a_background_below_the_dark_level_warns(tmp_path):
    path = write_dml(tmp_path / "a.dml", BACKGROUND * 2, MOVIE)
    assert "below the assumed dark level of -4096" in open_noting(path)[1]


def test_the_inverted_flag_is_reported_and_not_applied(path):
    patch(path, 6, "h", 2)
    dataset, warned = open_noting(path)
    assert "'inverted' flag" in warned
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE / LIGHT / 4, rtol=1e-6)


@pytest.mark.parametrize("summed", [0, 1, 4])
def test_format_0_is_settled_by_the_frames(tmp_path, summed):
    frames = MOVIE + summed * BACKGROUND
    path = write_dml(tmp_path / "a.dml", BACKGROUND, frames, trials=4, words={28: 0})
    expected = MOVIE / LIGHT / (summed or 4)
    np.testing.assert_allclose(values(ps.open(path), "dff"), expected, rtol=1e-6)
    patch(path, 28, "h", 1)
    dataset, warned = open_noting(path)
    assert ("look like whole images" in warned) == bool(summed)
    np.testing.assert_array_equal(values(dataset, "difference"), frames)


def test_large_frames_are_whole_and_the_header_is_no_light(tmp_path):
    light, movie = scene(83, 128, 192)
    path = write_dml(tmp_path / "a.dml", light - 4096, movie, words={126: 192, 128: 128})
    dataset = ps.open(path)
    np.testing.assert_array_equal(values(dataset, "difference"), movie)
    for name in ("fluorescence", "dff"):
        assert np.flatnonzero(np.isnan(dataset.images[name].data[3])).compute().tolist() == [
            *range(92)
        ]
    assert not dataset.signals

    patch(path, 6, "h", 0)
    dataset, warned = open_noting(path)
    assert "show it to be 192 wide" in warned
    assert dataset.images["dff"].data.shape == movie.shape


@pytest.mark.parametrize(
    ("page", "size", "frames"),
    [(0, 2**22, 339), (1, 682 * SLOT, 680), (2, 1364 * SLOT, 1362), (3, 2**24, 1362)],
)
def test_whole_pages_open_without_a_warning(path, page, size, frames):
    patch(path, 2, "h", page)
    with path.open("r+b") as file:
        file.truncate(size)
    assert ps.open(path).metadata["summary"]["frames"] == frames


@pytest.mark.parametrize("size", [100 * SLOT, 100 * SLOT + 77])
def test_a_cut_file_opens_its_whole_frames(path, size):
    path.write_bytes(path.read_bytes()[:size])
    dataset, warned = open_noting(path)
    assert "announces 339 frames, but the file is cut off after 98" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE[:98])


def test_a_second_frame_that_is_not_zero_warns(path):
    patch(path, SLOT + 2 * (96 * 30 + 40), "h", 5)
    assert "should be all zeros" in open_noting(path)[1]


@pytest.mark.parametrize(
    "content",
    [bytes(SLOT * 3), b"<html>text</html>" * 3000, np.random.default_rng(0).bytes(SLOT * 3)],
    ids=["zeros", "text", "noise"],
)
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "a.dml").write_bytes(content)
    with pytest.raises(ps.FormatError, match="not a MiCAM01 file"):
        ps.open(tmp_path / "a.dml")
