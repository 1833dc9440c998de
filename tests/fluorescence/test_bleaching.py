import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.indexing import assert_indexes_like

from napari_photosite.lazy import as_lazy
from napari_photosite.processing import delta_f_over_f, remove_bleaching

TIME = np.linspace(0, 1, 400)[:, None, None]
DARK = -4096

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def pulse(start, stop):
    return 0.01 * ((start <= TIME) & (stop > TIME))


def recorded(response, rate, noise=0.0):
    """Each pixel loses 2 to 10% of its light, many times the response."""
    random = np.random.default_rng(0)
    light, loss = random.uniform(2000, 4000, (12, 20)), random.uniform(0.02, 0.1, (12, 20))
    fading = 1 - loss * ((1 - np.exp(-rate * TIME)) / (1 - np.exp(-rate)) if rate else TIME)
    values = light * fading * (1 + response)
    return DARK + values + random.normal(0, noise, values.shape)


def recovered(values, *model, **options):
    steady = remove_bleaching(values, *model, dark=DARK, **options)
    return delta_f_over_f(steady, slice(20), dark=DARK)


RESPONSES = {
    "none": pulse(0, 0),
    "middle": pulse(0.3, 0.65),
    "early": pulse(0.12, 0.3),
    "late": pulse(0.75, 2),
    "dimming": -pulse(0.4, 0.7),
    "beats": 0.01 * (TIME * 5 % 1 > 0.7),
    "travelling": pulse(*(np.arange(20) * 0.035 + at for at in (0.1, 0.25))),
}


@pytest.mark.parametrize("name", RESPONSES)
@pytest.mark.parametrize(
    ("model", "rate"), [("linear", 0), ("exponential", 0), ("exponential", 2.7)]
)
def test_the_response_is_left_whole(name, model, rate):
    response = RESPONSES[name]
    assert np.abs(recovered(recorded(response, rate), model) - response).max() < 2e-5
    error = recovered(recorded(response, rate, noise=3), model) - response
    assert np.abs(error.mean(axis=(1, 2))).max() < 4e-4


def test_a_long_response_can_be_left_out():
    response = 0.01 * np.sin(np.pi * np.clip((TIME - 0.15) / 0.8, 0, 1))
    values = recorded(response, 1.5)
    with pytest.warns(UserWarning, match="may add a drift"):
        assert np.abs(recovered(values) - response).max() > 3e-3
    assert np.abs(recovered(values, ignore=slice(55, 382)) - response).max() < 2e-5


@pytest.mark.parametrize("frame", [0, 37])
def test_the_result_is_as_bright_as_the_reference_frame(frame):
    values = recorded(pulse(0, 0), 2)
    steady = remove_bleaching(values, dark=DARK, reference=frame)
    np.testing.assert_allclose(steady[-1], values[frame], atol=0.1)


def test_missing_frames_and_dead_pixels_spoil_nothing_else():
    values = recorded(RESPONSES["middle"], 2)
    values[40:60], values[:, :4, :8], values[:, 9, 9] = np.nan, np.nan, DARK
    error = recovered(values) - RESPONSES["middle"]
    np.testing.assert_array_equal(np.isnan(error), np.isnan(values) | (values == DARK))
    assert np.nanmax(np.abs(error)) < 1e-4


@pytest.mark.parametrize("shape", [(8,), (9, 3), (30, 2, 9, 5)])
@pytest.mark.parametrize("level", [7, 0, np.nan])
def test_a_constant_movie_of_any_shape_stays_so_if_it_is_lit(shape, level):
    found = remove_bleaching(np.full(shape, level))
    np.testing.assert_allclose(found, np.full(shape, level or np.nan))


def test_any_index_agrees_with_the_whole():
    values = recorded(RESPONSES["middle"], 2, noise=3).astype(np.int16)[::10]
    lazy, whole = (remove_bleaching(each, dark=DARK) for each in (as_lazy(values), values))
    given(st.data())(lambda data: assert_indexes_like(lazy, whole, data.draw, rounds=1))()


def test_a_million_frames_are_sampled_and_the_fit_pickles_small(ramp):
    data, source = ramp(10**6, 64, 80)
    steady = remove_bleaching(data, "linear")
    assert source.pixels_read() == (4096 + 2 * 768) * 64 * 80
    frame, pickled = np.asarray(steady[-1]), pickle.dumps(steady)
    assert source.pixels_read() == 64 * 80
    assert len(pickled) < 8000
    del steady
    np.testing.assert_array_equal(pickle.loads(pickled)[-1], frame)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "cubic"}, "'cubic'"),
        ({"ignore": slice(2, 18)}, "takes 8 frames, not 4"),
        ({"ignore": slice(2, 18, 2)}, "follow one another"),
        ({"reference": 20}, "not within the movie"),
        ({"dark": np.inf}, "finite"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        remove_bleaching(np.ones((20, 3, 4)), **options)
