import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support.motion import damaged_cine

import napari_photosite as ps
from napari_photosite.processing import Shape, activity, find_events
from napari_photosite.processing.motion import reading
from napari_photosite.processing.motion.change import Scan
from napari_photosite.samples.cine import write_cine


def by_definition(movie):
    movie = np.asarray(movie, float).reshape(*movie.shape[:3], -1)
    squares = np.nan_to_num(np.diff(movie, axis=0) ** 2, posinf=0).mean(axis=3)
    sums = sliding_window_view(np.pad(squares, [(0, 0), (2, 3), (2, 3)]), (4, 4), (1, 2))
    pixels = min(movie.shape[1], 4) * min(movie.shape[2], 4)
    return np.r_[0, np.sqrt(sums[:, ::2, ::2].sum(axis=(3, 4)).max(axis=(1, 2)) / pixels)]


def noise(shape, dtype=np.uint16):
    return np.random.default_rng(0).normal(120, 8, shape).astype(dtype)


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [
        ((9, 13, 37), np.uint16),
        ((9, 300, 5), np.uint16),
        ((9, 1, 2), np.uint16),
        ((9, 12, 40, 3), np.uint8),
        ((9, 12, 40), np.float32),
        ((9, 12, 40), ">u2"),
    ],
)
def test_it_is_the_rms_change_of_the_patch_that_changed_most(shape, dtype, monkeypatch):
    monkeypatch.setattr(reading, "RUN_BYTES", 2000)
    movie = noise(shape, dtype)
    kept, scan = movie.copy(), Scan(movie)
    list(scan.fill())
    np.testing.assert_allclose(scan.change, by_definition(movie), rtol=1e-6)
    np.testing.assert_allclose(scan.brightness, movie.reshape(9, -1).mean(axis=1, dtype=float))
    np.testing.assert_array_equal(activity(da.from_array(movie, 4)), scan.change)
    np.testing.assert_array_equal(movie, kept)


@pytest.mark.parametrize(("height", "annotation"), [(15, 8), (16, 8), (16, 10)])
def test_a_cine_gives_the_same_as_its_values(tmp_path, height, annotation):
    movie = noise((40, height, 32))
    path = write_cine(tmp_path / "a.cine", movie, annotation_bytes=annotation)
    data = ps.open(path).images["raw"].data
    np.testing.assert_allclose(activity(data), by_definition(movie), rtol=1e-6)


def test_full_swings_do_not_overflow():
    movie = np.zeros((3, 600, 8), np.uint16)
    movie[1] = 65535
    scan = Scan(movie)
    list(scan.fill())
    np.testing.assert_allclose(scan.change, [0, 65535, 65535], rtol=1e-6)
    assert scan.brightness.tolist() == [0, 65535, 0]


@pytest.mark.parametrize(("side", "sigmas"), [(1, 22), (2, 11), (3, 7)])
def test_an_event_of_one_frame_and_a_few_pixels_is_found_in_noise(side, sigmas):
    movie = noise((600, 96, 128))
    assert find_events(activity(movie)) == []
    movie[417, 51 : 51 + side, 77 : 77 + side] += 8 * sigmas
    assert find_events(activity(movie)) == [range(417, 419)]


def test_events_are_runs_of_frames():
    change = np.zeros(100)
    change[[10, 11, 14, 60]], change[80] = 5, np.nan
    assert find_events(change) == [range(10, 15), range(60, 61)]
    assert find_events(np.zeros(5)) == find_events([0.0]) == find_events([np.nan] * 3) == []


def test_unknown_pixels_are_unchanged_and_an_unknown_frame_is_nan():
    movie = noise((8, 12, 16), np.float32)
    movie[2, 3, 4], movie[3, 5:7], movie[6] = np.inf, np.nan, np.nan
    expected = by_definition(movie)
    expected[6:] = np.nan
    np.testing.assert_allclose(activity(movie), expected, rtol=1e-6)


def test_a_region_sees_only_its_own_pixels():
    movie = np.full((5, 30, 30), 7, np.uint16)
    movie[1, 6, 6], movie[3, 15, 15] = 99, 47
    scan = Scan(movie, Shape("ellipse", [(5, 5), (25, 25)]))
    list(scan.fill())
    assert scan.change.tolist() == [0, 0, 0, 10, 10]
    assert scan.brightness[1] == 7
    with pytest.raises(ValueError, match="covers no pixel"):
        activity(movie, region=Shape("rectangle", [(40, 40), (50, 50)]))


def test_a_sketch_spreads_over_the_movie_with_the_final_values():
    movie = noise((2000, 4, 8))
    scan = Scan(movie)
    list(scan.sketch(50))
    done = np.flatnonzero(np.isfinite(scan.change))
    assert np.diff(np.r_[0, done, 2000]).max() < 120
    np.testing.assert_allclose(scan.change[done], activity(movie)[done], rtol=1e-6)


def test_a_damaged_frame_is_nan_with_a_warning(tmp_path):
    movie = noise((30, 8, 16))
    with pytest.warns(ps.FormatWarning, match="frame 11 is damaged"):
        change = activity(damaged_cine(tmp_path, movie, 11).data)
    expected = np.insert(by_definition(np.delete(movie, 11, 0)), 11, np.nan)
    np.testing.assert_allclose(change, expected, rtol=1e-6)


def test_a_file_that_is_gone_is_an_error(tmp_path):
    path = write_cine(tmp_path / "a.cine", noise((30, 8, 16)))
    data = ps.open(path).images["raw"].data
    path.unlink()
    with pytest.raises(ps.FormatError, match="deleted or moved"):
        activity(data)


def test_memory_does_not_follow_the_length(monkeypatch):
    monkeypatch.setattr(reading, "RUN_BYTES", 2**18)
    movie = np.broadcast_to(noise((128, 128)), (4000, 128, 128))
    activity(movie[:2])
    tracemalloc.start()
    activity(movie)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < movie.nbytes / 10


@pytest.mark.parametrize("shape", [(8, 8), (3, 4, 5, 6), (0, 4, 4)])
def test_what_is_no_movie_is_refused(shape):
    with pytest.raises(ValueError, match="shape"):
        activity(np.zeros(shape))
