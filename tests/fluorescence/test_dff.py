import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.indexing import assert_indexes_like

from napari_photosite.lazy import as_lazy
from napari_photosite.processing import (
    average_recordings,
    delta_f_over_f,
    mean_baseline,
    memo,
    moving_baseline,
    smooth,
    trace,
)
from napari_photosite.processing.fluorescence import baselines


def movie(*shape, dtype=np.uint16):
    return np.random.default_rng(1).integers(50, 120, shape).astype(dtype)


@given(
    st.sampled_from([(9,), (9, 4), (9, 4, 5), (9, 2, 4, 5)]),
    st.sampled_from(["u1", ">i2", "u4", "f2", "f4", "f8"]),
    st.sampled_from([slice(3), slice(-4, None), slice(7, 1, -2)]),
    st.integers(0, 3),
    st.booleans(),
    st.data(),
)
def test_any_index_agrees_with_the_formula(shape, dtype, frames, kind, invert, data):
    values = movie(*shape, dtype=dtype)
    rest = values[frames].mean(axis=0, dtype=float)
    expected = ((values - rest) / (rest - 20) * (-1 if invert else 1)).astype(np.float32)
    baseline = [frames, rest, da.asarray(rest), np.broadcast_to(rest, shape)][kind]
    found = delta_f_over_f(da.from_array(values, 5), baseline, dark=20, invert=invert)
    assert_indexes_like(found, expected, data.draw, rounds=2, atol=1e-6)
    eager = delta_f_over_f(values, frames, dark=20, invert=invert)
    assert type(eager) is np.ndarray
    np.testing.assert_allclose(eager, expected, atol=1e-6)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_the_ends_of_an_integer_range_do_not_overflow(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    values = np.array([high, high, low], dtype)
    assert delta_f_over_f(values, slice(2), dark=low).tolist() == [0, 0, -1]


def test_a_small_change_on_a_large_offset_keeps_its_precision():
    values = np.array([2**30 + 1000, 2**30 + 1001], np.int32)
    assert delta_f_over_f(values, slice(1), dark=2**30, percent=True)[1] == np.float32(0.1)


def test_unlit_and_dim_pixels_are_nan():
    rest = np.array([5, 10, 14, 15, 20, np.nan, np.inf])
    found = delta_f_over_f(rest[None] + 1, rest, dark=10, min_baseline=5)
    np.testing.assert_allclose(found[0], [np.nan, np.nan, np.nan, 0.2, 0.1, np.nan, np.nan])
    assert np.isnan(delta_f_over_f(rest[None], rest, dark=10)[0, :3]).tolist() == [1, 1, 0]


def test_a_missing_frame_is_left_out_of_the_baseline():
    found = delta_f_over_f(np.array([10, np.nan, 30, 40]), slice(3))
    np.testing.assert_array_equal(found, [-0.5, np.nan, 0.5, 1])


def test_the_inputs_are_neither_changed_nor_followed():
    values, rest = movie(4, 3, 5, dtype=np.float32), np.full((3, 5), 100.0)
    lazy = delta_f_over_f(as_lazy(values), rest)
    rest[:] = 1
    np.testing.assert_allclose(lazy, values / 100 - 1, atol=1e-6)
    np.testing.assert_array_equal(values, movie(4, 3, 5))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: delta_f_over_f(m, slice(9, 12)), "none of the 6 frames"),
        (lambda m: delta_f_over_f(m, np.ones((5, 4))), "does not fit"),
        (lambda m: delta_f_over_f(m, slice(2), dark=np.nan), "finite"),
        (lambda m: delta_f_over_f(m * 1j, slice(2)), "real numbers"),
        (lambda m: delta_f_over_f(m[:0], slice(2)), "no frames"),
        (lambda m: moving_baseline(m, 2), "at least 3"),
        (lambda m: moving_baseline(m, 5, 101), "between 0 and 100"),
        (lambda m: average_recordings([]), "no recordings"),
        (lambda m: average_recordings([m, m[1:]]), "cannot be averaged"),
        (lambda m: average_recordings([m, m], [1, 0]), "positive number of trials"),
        (lambda m: average_recordings([m, m], [1]), "positive number of trials"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call(movie(6, 4, 5))


@pytest.mark.parametrize("baseline", [lambda data: slice(50), lambda data: data[:50].mean(0)])
def test_f0_is_computed_once_even_by_eight_threads(ramp, baseline):
    data, source = ramp(10**6, 4, 5)
    change = delta_f_over_f(data, baseline(data))
    assert source.pixels_read() == 0
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda at: np.asarray(change[at]), range(500, 516)))
    assert source.pixels_read() == (50 + 16) * 20


@pytest.mark.parametrize("length", [1000, 10**6])
def test_a_smoothed_frame_reads_the_same_at_any_length(ramp, length):
    data, source = ramp(length, 20, 30)
    change = smooth(delta_f_over_f(data, mean_baseline(data, slice(20))), spatial=1, temporal=1)
    source.pixels_read()
    np.asarray(change[length // 2])
    assert source.pixels_read() == 9 * 20 * 30
    np.asarray(change[100:200, 10, 10])
    assert source.pixels_read() == 108 * 9 * 9


def test_the_pickle_holds_no_f0_and_its_copies_share_one(ramp):
    data, _ = ramp(100, 300, 400)
    change = delta_f_over_f(data, mean_baseline(data, slice(5)), dark=9)
    expected, pickled = np.asarray(change[50]), pickle.dumps(change)
    assert len(pickled) < 2000
    del change
    np.testing.assert_array_equal(pickle.loads(pickled)[50], expected)
    first = pickle.dumps(memo.Memo())
    pickle.loads(first).get(lambda: np.ones(1))
    assert pickle.loads(first).peek(0) == 1


def test_settings_name_the_array(ramp):
    data, _ = ramp(9, 3, 4)
    settings = [{}, {}, {"dark": 1}, {"invert": True}, {"percent": True}, {"min_baseline": 1}]
    names = [delta_f_over_f(data, slice(2), **each).name for each in settings]
    assert names[0] == names[1]
    assert len({*names, delta_f_over_f(data, slice(3)).name}) == 6


def slow_moving_percentile(values, window, percentile):
    reach, last = window // 2, len(values) - 1
    keys = sorted({*range(0, last, max((2 * reach + 1) // 4, 1)), last})
    exact = [
        np.nanpercentile(values[max(key - reach, 0) : key + reach + 1], percentile, axis=0)
        for key in keys
    ]
    between = np.apply_along_axis(lambda y: np.interp(range(last + 1), keys, y), 0, exact)
    return between.astype(np.float32)


@given(st.integers(1, 40), st.integers(3, 50), st.floats(0, 100), st.booleans(), st.data())
def test_the_moving_percentile_agrees_with_numpy(length, window, percentile, fits, data):
    values = movie(length, 3, 4, dtype=np.float32)
    values[2::5, 1, 1] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        if not fits:
            for module, name in (baselines, "MEMO_BYTES"), (memo, "MEMO_BYTES"):
                patch.setattr(module, name, 1)
            patch.setattr(baselines, "CHUNK_BYTES", 500)
        found = moving_baseline(as_lazy(values), window, percentile)
        expected = slow_moving_percentile(values, window, percentile)
        assert_indexes_like(found, expected, data.draw, atol=1e-4)


def test_a_moving_baseline_is_computed_once(ramp):
    data, source = ramp(400, 4, 5)
    fractions = []
    change = delta_f_over_f(data, moving_baseline(data, 41, progress=fractions.append))
    assert len(fractions) > 30
    assert fractions == sorted(fractions)
    source.pixels_read()
    np.asarray(change[123])
    assert source.pixels_read() == 20


def test_a_moving_baseline_too_large_to_keep_is_computed_where_it_is_needed(ramp):
    data, source = ramp(10**6, 64, 64)
    change = delta_f_over_f(data, moving_baseline(data, 41))
    for frame in range(5001, 5010):
        np.asarray(change[frame])
    assert source.pixels_read() == (2 * 41 + 9) * 64 * 64


def test_polarity_comes_after_the_division():
    values = np.full(60, 1000.0)
    values[30:33] = 900
    found = delta_f_over_f(values, moving_baseline(values, 21, 80), invert=True)
    np.testing.assert_allclose(found, (values < 1000) * 0.1, atol=1e-7)


@given(st.data())
def test_recordings_are_weighted_by_their_trials(data):
    first, second = np.full((5, 3, 4), 32767, np.int16), movie(5, 3, 4)
    expected = ((first * 15.0 + second) / 16).astype(np.float32)
    found = average_recordings([first, as_lazy(second)], [15, 1])
    assert_indexes_like(found, expected, data.draw, rounds=1)
    assert average_recordings([np.ones(2), np.array([3, np.nan])]).tolist()[0] == 2


def test_a_masked_baseline_keeps_its_mask():
    rest = np.ma.masked_array([[100.0, 100.0]], [[False, True]])
    change = delta_f_over_f(np.full((3, 1, 2), 110.0), rest)
    np.testing.assert_allclose(change[0], [[0.1, np.nan]])


def test_a_trace_reads_only_its_pixels(ramp):
    data, source = ramp(20_000, 100, 120)
    np.testing.assert_array_equal(trace(data, (2, 5)), 1011 + np.arange(20_000) % 7)
    assert source.pixels_read() == 20_000
