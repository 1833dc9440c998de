import pickle

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from support.motion import damaged_cine

import napari_photosite as ps
from napari_photosite.processing import Shape, kymograph
from napari_photosite.processing.motion.kymographs import Kymograph

MOVIE = np.random.default_rng(0).integers(0, 4096, (6, 20, 30), np.uint16)


def test_rows_and_columns_are_the_stored_values():
    np.testing.assert_array_equal(kymograph(MOVIE, [(4, 0), (4, 29)]), MOVIE[:, 4])
    np.testing.assert_array_equal(kymograph(MOVIE, [(19, 7), (0, 7)]), MOVIE[:, ::-1, 7])
    wide = kymograph(MOVIE, Shape("line", [(4, 2), (4, 9)]), width=3)
    np.testing.assert_allclose(wide, MOVIE[:, 3:6, 2:10].mean(axis=1), rtol=1e-6)


def test_a_slanting_line_is_interpolated_one_pixel_apart():
    start, heading, across = np.array([3.2, 4.1]), np.array([0.6, 0.8]), np.array([0.8, -0.6])
    points = start + np.arange(16)[:, None, None] * heading + [[-0.5], [0.5]] * across
    expected = [ndimage.map_coordinates(f, points.T, float, order=1).mean(axis=0) for f in MOVIE]
    result = kymograph(MOVIE, [start, start + 15.7 * heading], width=2)
    np.testing.assert_allclose(result, expected, atol=0.05)


def test_a_path_has_true_distances_with_oblong_pixels():
    path = Kymograph.of(MOVIE, [(0, 0), (0, 3), (0, 3), (2, 3)], 1, False)
    assert path.distances((10, 2)).tolist() == [0, 2, 4, 6, 16, 26]
    np.testing.assert_array_equal(kymograph(MOVIE, path.vertices)[:, -3:], MOVIE[:, :3, 3])


def test_dask_stays_lazy_and_pickles():
    result = kymograph(da.from_array(MOVIE, 4), [(2, 1), (17, 25)], width=3)
    assert isinstance(result, da.Array)
    expected = kymograph(MOVIE, [(2, 1), (17, 25)], width=3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result))[1::2, 3:], expected[1::2, 3:])


def test_outside_the_frame_and_unknown_pixels_are_nan():
    movie = MOVIE.astype(np.float32)
    movie[2, 4, 1] = movie[3, 5, 1] = np.nan
    expected = np.pad(movie[:, 4, :4], [(0, 0), (2, 0)], constant_values=np.nan)
    np.testing.assert_array_equal(kymograph(movie, [(4, -2), (4, 3)]), expected)
    wide = kymograph(movie, [(4, 0), (4, 3)], width=3)
    np.testing.assert_allclose(wide, np.nanmean(movie[:, 3:6, :4], axis=1), rtol=1e-6)


def test_colours_are_averaged_and_a_mosaic_leaves_no_stripes():
    rgb = np.stack([MOVIE, MOVIE * 2, MOVIE * 3], axis=-1)
    np.testing.assert_array_equal(kymograph(rgb, [(4, 0), (4, 29)]), 2 * MOVIE[:, 4])
    mosaic = np.tile([[100, 40], [40, 20]], (2, 10, 15))
    np.testing.assert_allclose(kymograph(mosaic, [(0, 0), (19, 29)], mosaic=True), 50)


def test_a_damaged_frame_is_a_row_of_nan(tmp_path):
    data = damaged_cine(tmp_path, MOVIE, 2).data
    with pytest.warns(ps.FormatWarning, match="frame 2 is damaged"):
        result = np.asarray(kymograph(data, [(4, 0), (4, 29)]))
    np.testing.assert_array_equal(result, np.where(np.arange(6)[:, None] == 2, np.nan, MOVIE[:, 4]))


@pytest.mark.parametrize(
    ("line", "width", "reason"),
    [
        ([(1, 1), (1, 1)], 1, "shorter than a pixel"),
        ([(50, 1), (50, 9)], 1, "outside the frame"),
        ([(1, 1), (1, 9)], 0, "width"),
        ([(1, 1), (1, 1e9)], 1, "over 1,000,000"),
        (Shape("rectangle", [(1, 1), (5, 5)]), 1, "this is a rectangle"),
    ],
)
def test_a_bad_line_is_refused(line, width, reason):
    with pytest.raises(ValueError, match=reason):
        kymograph(MOVIE, line, width=width)
