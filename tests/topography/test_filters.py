import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from napari_photosite.lazy import as_source
from napari_photosite.processing import filter_heights, level_heights
from napari_photosite.processing.topography import maps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PITCH = 0.5, 0.25
NOISE = np.random.default_rng(0).normal(0, 1, (90, 200))


def by_kernel(heights, cutoff):
    sigma = cutoff * np.sqrt(np.log(2) / 2) / np.pi / np.array(PITCH)
    known = np.isfinite(heights)
    total, weight = (
        gaussian_filter(values, sigma, mode="reflect", truncate=8)
        for values in (np.where(known, heights, 0), known * 1.0)
    )
    return np.where(known, total / np.where(known, weight, 1), np.nan)


@pytest.mark.parametrize("pixels", [3, 4, 20])
@pytest.mark.parametrize("name", ["s_filter", "l_filter"])
def test_a_wave_as_long_as_the_cut_off_is_halved(name, pixels):
    wave = np.tile(np.cos(2 * np.pi * (np.arange(120) + 0.5) / pixels), (50, 1))
    assert_allclose(filter_heights(wave, (2, 2), **{name: 2 * pixels}), wave / 2, atol=1e-12)


@pytest.mark.parametrize("has_holes", [False, True])
@pytest.mark.parametrize(("dtype", "atol"), [(np.float64, 1e-7), (np.float32, 1e-5)])
def test_filters_equal_a_mirrored_kernel_that_skips_holes(monkeypatch, has_holes, dtype, atol):
    monkeypatch.setattr(maps, "BAND_PIXELS", 100)
    monkeypatch.setattr(maps, "_READ_PIXELS", 5000)
    heights = (NOISE + 7).astype(dtype)
    if has_holes:
        heights[:40, :120], heights[20, 60], heights[70, 7] = np.nan, 9, np.inf
    before, smooth = heights.copy(), by_kernel(heights.astype(float), 6)
    assert_allclose(filter_heights(heights, PITCH, s_filter=6), smooth, atol=atol * 10)
    both = filter_heights(heights, PITCH, s_filter=6, l_filter=20, warn=print)
    assert_allclose(both, smooth - by_kernel(smooth, 20), atol=atol * 10)
    assert both.dtype == dtype
    assert_array_equal(heights, before)


def test_a_large_offset_costs_no_digits():
    heights = (5000 + NOISE / 100).astype(np.float32)
    exact = filter_heights(heights.astype(float), PITCH, s_filter=2, l_filter=20)
    assert_allclose(filter_heights(heights, PITCH, s_filter=2, l_filter=20), exact, atol=1e-7)


def test_dask_stays_dask_pickles_without_its_result_and_names_its_input():
    source = da.random.default_rng(0).normal(size=(300, 300))
    lazy = filter_heights(source, PITCH, s_filter=2)
    assert isinstance(lazy, da.Array) and len(pickle.dumps(lazy)) < 20_000
    expected = filter_heights(source.compute(), PITCH, s_filter=2)
    assert_array_equal(pickle.loads(pickle.dumps(lazy))[5:50:3, ::-1], expected[5:50:3, ::-1])
    assert [each.shape for each in as_source(lazy).inputs] == [(300, 300)]


def test_each_frame_of_a_stack_is_filtered_by_itself():
    stack = np.stack([NOISE, 3 * NOISE[::-1], NOISE * np.nan])
    expected = [filter_heights(frame, PITCH, l_filter=10) for frame in stack]
    assert_array_equal(filter_heights(stack, PITCH, l_filter=10), expected)
    assert_array_equal(filter_heights(da.from_array(stack), PITCH, l_filter=10)[1], expected[1])


@pytest.mark.parametrize(
    ("name", "cutoff", "words", "advice"),
    [("s_filter", 1, "only 2 pixels", 1.5), ("l_filter", 40, "field 45 across", 22.5)],
)
def test_an_unsuitable_cut_off_warns_and_the_advice_does_not(name, cutoff, words, advice):
    with pytest.warns(UserWarning, match=f"{words}.*{advice}"):
        filter_heights(NOISE, PITCH, **{name: cutoff})
    filter_heights(NOISE, PITCH, **{name: advice})


def test_tilt_under_the_l_filter_warns_of_the_ridges_that_it_leaves():
    tilted = NOISE / 100 + 0.1 * np.arange(200) * PITCH[1]
    with pytest.warns(UserWarning, match="about 0.3 high. Level it first"):
        filtered = filter_heights(tilted, PITCH, l_filter=20)
    assert filtered[:, -1].mean() == pytest.approx(0.3, rel=0.1)
    filter_heights(level_heights(tilted), PITCH, l_filter=20)


@pytest.mark.parametrize(
    "cutoffs",
    [{"s_filter": 0}, {"l_filter": -1}, {"s_filter": np.nan}, {"s_filter": 8, "l_filter": 4}],
)
def test_impossible_cut_offs_are_refused(cutoffs):
    with pytest.raises(ValueError, match="cut-off"):
        filter_heights(NOISE, PITCH, **cutoffs)
