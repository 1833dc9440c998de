import pickle

import numpy as np
import pytest

from napari_photosite.lazy import as_lazy, as_source
from napari_photosite.processing import delta_f_over_f, remove_bleaching, resting_baseline
from napari_photosite.processing.fluorescence.beats import survey

pytestmark = pytest.mark.filterwarnings("error")

RHYTHMS = {
    "usual": {},
    "fills the time": {"cycle": 104.6},
    "starts inside a beat": {"first": -35.0, "cycle": 121.3},
    "three beats": {"cycle": 380.0},
    "three that fill the time": {"cycle": 330.0, "first": 200.0, "durations": (260.0, 200.0)},
    "alternans": {"cycle": 112.0, "alternans": 10.0},
    "brightening triangles": {"shape": "triangle", "change": 0.045, "cycle": 118.0},
    "paced from half way": {"first": 480.0, "cycle": 108.0},
}


def drift(steady, sheet, clean):
    """The median pixel's range of error, as a share of the beat."""
    error = (steady - clean) / sheet.rest / abs(sheet.change)
    return np.median(np.ptp(error.reshape(20, -1, *error.shape[1:]).mean(axis=1), axis=0))


@pytest.mark.parametrize("name", RHYTHMS)
def test_beats_are_not_taken_for_bleaching(name, sheet):
    made, clean = sheet(size=24, **RHYTHMS[name])
    for model in ("exponential", "linear"):
        assert drift(remove_bleaching(clean, model), made, clean) < 0.02
    _, faded = sheet(size=24, bleaching=0.08, **RHYTHMS[name])
    assert drift(faded, made, clean) > 1
    assert drift(remove_bleaching(faded), made, clean) < 0.03


def test_beats_are_found_under_bleaching_of_many_times_their_size(sheet):
    options = {"size": 24, "cycle": 270.0, "durations": (190.0, 150.0), "change": 0.015}
    (made, clean), (_, faded) = (sheet(bleaching=share, **options) for share in (0, 0.15))
    assert drift(remove_bleaching(faded), made, clean) < 0.05


def test_a_huge_beating_movie_is_fitted_from_three_stretches(sheet, monkeypatch):
    monkeypatch.setattr(survey, "_STRETCH_FRAMES", 600)
    monkeypatch.setattr(survey, "_MOST_PIXELS_READ_WHOLE", 0)
    (made, clean), (_, faded) = (sheet(size=12, frames=4000, bleaching=b) for b in (0, 0.08))
    assert drift(remove_bleaching(faded), made, clean) < 0.02


def test_a_wandering_rest_gets_a_warning(sheet):
    wander = 1 + 0.005 * np.sin(np.linspace(0, 3 * np.pi, 1000))[:, None, None]
    with pytest.warns(UserWarning, match="rest between the beats strays"):
        remove_bleaching(sheet(size=24)[1] * wander)


@pytest.mark.parametrize("name", RHYTHMS)
def test_the_resting_baseline_is_the_rest(name, sheet):
    made, movie = sheet(size=24, **RHYTHMS[name])
    error = (resting_baseline(movie, invert=made.change < 0) / made.rest - 1) / abs(made.change)
    assert np.sqrt(np.mean(error**2)) < 0.02


def test_a_lazy_resting_baseline_suits_delta_f_over_f_and_covers_the_background(sheet):
    made, movie = sheet(is_round=True)
    lazy = as_lazy(movie)
    rest = resting_baseline(lazy, invert=True)
    np.testing.assert_allclose(rest, made.rest, rtol=0.01)
    change = delta_f_over_f(lazy, pickle.loads(pickle.dumps(rest)), invert=True)
    assert np.median(np.asarray(change[70])[made.tissue]) == pytest.approx(0.045, abs=0.001)
    assert as_source(rest).inputs == (as_source(lazy),)


def test_the_resting_baseline_says_when_it_does_not_apply(sheet):
    with pytest.warns(UserWarning, match="looks inverted"):
        resting_baseline(sheet(size=24)[1])
    with pytest.raises(ValueError, match="No beats"):
        resting_baseline(sheet(size=24, first=5000.0)[1])


def test_a_real_hearts_drift_shrinks(samples):
    movie = np.load(samples / "heart" / "cosmas_controlV.npy")
    with pytest.warns(UserWarning, match="strays"):
        steady = remove_bleaching(movie)
    before, after = (np.ptp(each[95::150].mean(axis=(1, 2))) for each in (movie, steady))
    assert after < 0.7 * before
