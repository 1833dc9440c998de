"""A known wave comes back from every format."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.indexing import assert_indexes_like
from support.micam import INTERVAL, KINDS, TRIALS, after, alternating, scene, values, write_wave

import napari_photosite as ps
from napari_photosite.samples import micam as build

AMPLITUDE, BLEACHING = -0.02, 0.006


@pytest.mark.parametrize("kind", KINDS)
def test_the_wave_comes_back_at_its_amplitude_and_time(tmp_path, kind):
    path, wave, options = write_wave(kind, tmp_path, amplitude=AMPLITUDE, bleaching=BLEACHING)
    dataset = ps.open(path, **options)
    dff = dataset.images["dff"]
    acquired = np.rint(dff.times / INTERVAL).astype(int)
    assert acquired[-1] == len(wave.response) - 1
    assert dff.data.shape[1:] == wave.background.shape
    assert (dff.scale[0], dff.translate[0]) == (INTERVAL, dff.times[0])

    left = (1 - BLEACHING) ** np.linspace(0, 1, len(wave.response))
    responding = wave.response.min(axis=0) < 0.8 * AMPLITUDE
    truth = wave.response[acquired][:, responding]
    change = np.asarray(dff.data)[:, responding]
    unbleached = (change + left[:8].mean()) / left[acquired, None] - 1
    assert np.sum(unbleached * truth) / np.sum(truth**2) == pytest.approx(1, abs=0.005)
    assert np.std(unbleached - truth) < 4e-4

    json.dumps(
        [dataset.metadata, *(im.metadata for im in dataset.images.values())], allow_nan=False
    )
    assert any("real movie" in line for line in dataset.metadata["assumptions"])
    copy = pickle.dumps(dff.data)
    assert len(copy) < 4000
    np.testing.assert_array_equal(pickle.loads(copy)[50], dff.data[50])
    assert ps.open(path, **options).images["dff"].data.name == dff.data.name


def test_the_images_describe_each_other(tmp_path):
    path, _, options = write_wave("ultima_dual", tmp_path)
    dataset = ps.open(path, **options)
    images = dataset.images
    assert [name for name, image in images.items() if image.display.visible] == [
        "background",
        "dff",
    ]
    assert list(images)[-1] == "dff"
    assert images["dff"].display.diverging
    assert images["dff_2"].applied("delta_f_over_f")["dark"] == 700
    for name in ("difference_2", "fluorescence_2", "dff_2"):
        assert images[name].metadata["fluorescence"] == "fluorescence_2"
        assert images[name].metadata["trials"] == TRIALS
    assert images["fluorescence_2"].metadata["background"] == "background_2"
    assert images["background_2"].metadata["dark_level"] == 700
    expected = values(dataset, "background_2") - 700 + values(dataset, "difference_2") / TRIALS
    np.testing.assert_allclose(values(dataset, "fluorescence_2"), expected, rtol=1e-6)
    assert set(images["dff"].units) == {"ms", "pixel"}


def test_one_count_in_a_hundred_trials_survives(tmp_path):
    path = build.write_gsd(
        tmp_path / "a.gsd", np.full((2, 3), 16000), np.ones((2, 2, 3)), trials=100
    )
    np.testing.assert_allclose(values(ps.open(path), "dff"), 1 / 1_600_000, rtol=1e-6)


def test_light_above_16_bits_does_not_overflow(tmp_path):
    movie = np.zeros((9, 2, 3))
    movie[-1] = 20000
    dataset = ps.open(build.write_gsd(tmp_path / "a.gsd", np.full((2, 3), 32000), movie))
    assert (values(dataset, "fluorescence")[-1] == 52000).all()
    np.testing.assert_allclose(values(dataset, "dff")[-1], 0.625, rtol=1e-6)


def test_dim_pixels_are_nan_in_dff_alone(tmp_path):
    background = np.array([[1100, 1100, 1100], [149, 150, 100], [90, 1100, 1100]])
    path = build.write_gsd(tmp_path / "a.gsd", background, np.ones((2, 3, 3)))
    dataset = ps.open(path, dark_level=100)
    np.testing.assert_array_equal(np.isnan(values(dataset, "dff")[0]), background < 150)
    assert dataset.images["dff"].applied("delta_f_over_f")["min_baseline"] == 50
    assert np.isfinite(values(dataset, "fluorescence")).all()
    with pytest.warns(ps.FormatWarning, match="not above the dark level of 2000"):
        assert np.isnan(values(ps.open(path, dark_level=2000), "dff")).all()


@pytest.mark.parametrize("dark_level", [np.nan, np.inf, 1e30, "100", [1]])
def test_a_dark_level_must_be_a_number_of_counts(tmp_path, dark_level):
    with pytest.raises(ValueError, match="dark_level must be"):
        ps.open(build.write_gsd(tmp_path / "a.gsd", *scene()), dark_level=dark_level)


@pytest.mark.parametrize("kind", ["gsd", "rsh", "dhb", "dha"])
@settings(max_examples=12)
@given(st.data())
def test_any_index_agrees_with_numpy(tmp_path_factory, kind, data):
    shape = [data.draw(st.integers(*limits)) for limits in ((2, 9), (3, 6), (4, 9))]
    background, movie = scene(*shape)
    path, suffix, factor = tmp_path_factory.mktemp("any") / f"a.{kind}", "", 1 / 4
    if kind == "gsd":
        margins = data.draw(st.tuples(*[st.integers(0, 2)] * 4))
        build.write_gsd(path, background, movie, trials=4, margins=margins)
    elif kind == "rsh":
        frames = alternating(after(background + 5, -movie), after(background, movie))
        options = {"per_block": data.draw(st.integers(1, 7)), "settings": {"dual_cam": 4}}
        build.write_rsh(path, background, frames, trials=4, **options)
        movie, suffix = movie[1:], "_2"
    else:
        getattr(build, f"write_{kind}")(path, background, movie)
        factor = -1
    expected = {
        "background": (background, 0),
        "difference": (movie, 0),
        "fluorescence": (np.float32(background + movie * factor), 0),
        "dff": (np.float32(movie * factor / background), 1e-7),
    }
    images = ps.open(path).images
    for name, (array, atol) in expected.items():
        assert_indexes_like(images[name + suffix].data, array, data.draw, rounds=2, atol=atol)


def test_a_trace_across_chunks(tmp_path):
    background, movie = scene(10, 100, 100)
    movie = np.tile(movie, (90, 1, 1))
    dff = ps.open(build.write_gsd(tmp_path / "a.gsd", background, movie)).images["dff"].data
    assert dff.npartitions == 2
    np.testing.assert_allclose(dff[:, 3, 4], movie[:, 3, 4] / background[3, 4], rtol=1e-6)


def test_the_sample_shows_a_wave_after_its_stimulus(tmp_path):
    dataset = ps.open(build.write_sample(tmp_path))
    analog, dff = dataset.signals["analog"], values(dataset, "dff")
    onset = int(np.argmax(np.asarray(analog.values)))
    assert analog.times[onset] == 102
    assert np.nanmax(dff[:onset]) < 0.004
    assert np.nanmax(dff) == pytest.approx(0.012, abs=0.001)
