import pickle

import dask.array as da
import numpy as np
import pytest
from support.motion import damaged_cine

import napari_photosite as ps
from napari_photosite.processing import remove_background
from napari_photosite.processing.motion import background

MOVIE = np.random.default_rng(0).integers(100, 4096, (12, 10, 16), np.uint16)


@pytest.mark.parametrize("statistic", ["median", "mean"])
@pytest.mark.parametrize("movie", [MOVIE, MOVIE.reshape(4, 10, 16, 3)], ids=["grey", "rgb"])
def test_subtracting_and_dividing(statistic, movie, monkeypatch):
    monkeypatch.setattr(background, "_TILE_BYTES", 1000)
    still = getattr(np, statistic)(movie[1::2], axis=0)
    lazy = remove_background(da.from_array(movie, 3), slice(1, None, 2), statistic=statistic)
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(lazy)), movie - still, atol=1e-3)
    divided = remove_background(movie, slice(1, None, 2), statistic=statistic, divide=True, dark=64)
    np.testing.assert_allclose(divided, (movie - 64.0) / (still - 64), rtol=1e-6)


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_unknown_values_and_damaged_frames_are_left_out(statistic, tmp_path):
    movie = MOVIE.astype(np.float32)
    movie[5] = np.nan
    expected = MOVIE[0] - getattr(np, f"nan{statistic}")(movie, axis=0)
    np.testing.assert_allclose(
        remove_background(movie, statistic=statistic)[0], expected, atol=1e-3
    )
    data = damaged_cine(tmp_path, MOVIE, 5).data
    with pytest.warns(ps.FormatWarning, match="frame 5 is damaged"):
        result = remove_background(data, statistic=statistic)
    np.testing.assert_allclose(result[0], expected, atol=1e-3)
    with pytest.raises(ps.FormatError):
        remove_background(data, slice(5, 6), statistic=statistic)


def test_a_background_without_light_gives_nan():
    assert np.isnan(remove_background(np.zeros((3, 2, 2)), divide=True)).all()


def test_dividing_above_a_dark_level_leaves_alpha_alone():
    movie = np.full((3, 2, 2, 4), 255, np.uint8)
    assert remove_background(movie, divide=True, dark=64)[0, 0, 0].tolist() == [1, 1, 1, 255]
