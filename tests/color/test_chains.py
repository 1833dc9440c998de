"""The colour widgets in any order, and on layers from anywhere."""

from dataclasses import replace
from itertools import permutations

import dask.array as da
import numpy as np
import pytest
from color import reference
from color.reference import GAINS, MATRIX, mosaic_of
from napari.components import ViewerModel
from support.gui import apply, settle

import napari_photosite as ps
from napari_photosite.plugin.widgets.color.demosaic import DemosaicWidget
from napari_photosite.plugin.widgets.color.levels import LevelsWidget
from napari_photosite.plugin.widgets.color.white_balance import WhiteBalanceWidget

WIDGETS = (LevelsWidget, WhiteBalanceWidget, DemosaicWidget)


@pytest.fixture
def model(qtbot):
    return ViewerModel()


def run(qtbot, model, kind, source, **settings):
    widget = kind(model)
    widget.source.value = source
    for name, value in settings.items():
        getattr(widget, name).value = value
    apply(qtbot, widget)
    return widget


def chain(qtbot, model, source, kinds):
    widgets = []
    for kind in kinds:
        widgets.append(run(qtbot, model, kind, widgets[-1].result if widgets else source))
    return widgets


def light(layer):
    """From 0 at the layer's black level to 1 at its white level."""
    sensor = layer.metadata["photosite"].sensor
    return (np.asarray(layer.data, float) - sensor.black) / (sensor.white - sensor.black)


@pytest.mark.parametrize("gains", [GAINS, (0.8, 1, 2.1)])
def test_levels_then_balance_then_demosaic_is_color(model, qtbot, write_bayer, counts, gains):
    images = ps.open(write_bayer(counts, {"cmCalib": (MATRIX * gains).ravel()})).images
    result = chain(qtbot, model, ps.add_image(model, images["raw"]), WIDGETS)[-1].result
    np.testing.assert_allclose(light(result) * 65535, images["color"].data, rtol=0, atol=0.6)
    done = [step["step"] for step in result.metadata["processing"]]
    assert done == [step["step"] for step in images["color"].processing]
    np.testing.assert_array_equal(
        result.data[1, 3::5, 1::2, 2], np.asarray(result.data)[1, 3::5, 1::2, 2]
    )


@pytest.mark.parametrize(
    "kinds", list(permutations(WIDGETS)), ids=lambda k: "-".join(w.suffix for w in k)
)
def test_every_order_gives_the_true_colours(model, qtbot, write_bayer, kinds):
    scene = np.array([(0.5, 0.3, 0.2), (0, 0, 0), (9, 9, 9)])[:, None, None] * np.ones((8, 8, 3))
    camera = np.minimum(scene @ np.linalg.inv(MATRIX * GAINS).T, 1)
    counts = mosaic_of(np.rint(64 + 4000 * camera), "GBRG")
    counts[0, 4, 4] = 4095
    raw = ps.add_image(model, ps.open(write_bayer(counts)).images["raw"])
    result = chain(qtbot, model, raw, kinds)[-1].result
    np.testing.assert_allclose(result.data, np.minimum(scene, 1), atol=1e-3)


def test_later_steps_follow_a_new_pattern_and_a_new_white_level(model, qtbot, write_bayer):
    counts = mosaic_of(np.full((1, 8, 8, 3), (1064, 564, 264)), "RGGB")
    path = write_bayer(counts, {"cmCalib": np.eye(3).ravel(), "WBGain": [2, 2]})
    raw = ps.add_image(model, ps.open(path).images["raw"])
    balance, mosaic, levels = chain(qtbot, model, raw, (*WIDGETS[1:], LevelsWidget))
    assert not mosaic.pattern.enabled
    balance.mode.value, balance.pattern.value, balance.red.value = "Manual", "RGGB", 0.5
    settle(qtbot, balance, mosaic, levels)
    np.testing.assert_allclose(levels.result.data[0, 3, 3], [0.25, 0.25, 0.2], rtol=1e-6)
    assert (mosaic.pattern.value, levels.white.value) == ("RGGB", 2064)


def test_a_balanced_layer_gets_no_second_gain_unasked(model, qtbot, write_bayer, counts):
    picture = ps.open(write_bayer(counts)).images["color"]
    color = ps.add_image(model, replace(picture, dataset=None))  # as from an export
    widget = run(qtbot, model, WhiteBalanceWidget, color)
    assert "already white-balanced" in widget.note.value
    widget.mode.value = "As recorded"
    settle(qtbot, widget)
    assert "already has its white balance" in widget.feedback.message.value
    np.testing.assert_array_equal(widget.result.data, color.data)


def test_the_matrix_is_optional_and_the_look_completes_a_chain(model, qtbot, write_bayer):
    counts = mosaic_of(np.full((1, 8, 8, 3), (1064, 564, 264)), "GBRG")
    raw = ps.add_image(model, ps.open(write_bayer(counts)).images["raw"])
    rgb = run(qtbot, model, DemosaicWidget, raw).result
    balanced = np.multiply((0.25, 0.125, 0.05), GAINS)
    result = run(qtbot, model, WhiteBalanceWidget, rgb, matrix=False).result
    np.testing.assert_allclose(light(result)[0, 3, 3], balanced, rtol=1e-5)
    run(qtbot, model, LevelsWidget, rgb).look_button.native.click()
    np.testing.assert_allclose(light(model.layers[-1])[0, 3, 3], MATRIX @ balanced, atol=1e-4)


def as_zarr(values):
    return pytest.importorskip("zarr").array(values, chunks=(1, 1, 5, 5))


@pytest.mark.parametrize(
    ("dtype", "wrap"),
    [(">u2", np.asarray), ("f2", da.from_array), ("i1", as_zarr), ("?", np.asarray)],
)
def test_a_foreign_mosaic_is_asked_for_its_pattern_once(model, qtbot, dtype, wrap):
    mosaic = np.random.default_rng(0).integers(0, 2 if dtype == "?" else 99, (2, 2, 9, 11))
    layer = model.add_image(wrap(mosaic.astype(dtype)), scale=(1, 2, 3, 4))
    balance = run(qtbot, model, WhiteBalanceWidget, layer, red=2)
    assert balance.result is None and "choose its pattern" in balance.feedback.message.value
    balance.pattern.value = "GRBG"
    source = apply(qtbot, balance)
    source = run(qtbot, model, LevelsWidget, source, black=0, white=200).result
    result = run(qtbot, model, DemosaicWidget, source).result
    scaled = mosaic[1, 0] * np.array([2, 1, 1])[reference.channels("GRBG", (9, 11))] / 200
    np.testing.assert_allclose(result.data[1, 0], reference.demosaic(scaled, "GRBG"), atol=1e-6)
    assert list(result.scale) == [1, 2, 3, 4]


def test_a_multiscale_mosaic_stays_multiscale(model, qtbot):
    mosaic = mosaic_of(np.full((32, 48, 3), (10, 20, 30), np.uint8), "BGGR")
    layer = model.add_image([mosaic, mosaic[::2, ::2], mosaic[::4, ::4]])
    rgb = run(qtbot, model, DemosaicWidget, layer, pattern="BGGR").result
    grey = run(qtbot, model, WhiteBalanceWidget, rgb, mode="Grey world").result
    result = run(qtbot, model, LevelsWidget, grey, black=0, white=40).result
    assert [level.shape for level in result.data] == [(32, 48, 3), (16, 24, 3), (8, 12, 3)]
    np.testing.assert_allclose(result.data[2], 0.5, rtol=1e-6)


def test_alpha_is_neither_measured_nor_changed(model, qtbot):
    rgba = np.full((6, 7, 4), (10, 20, 40, 204), np.uint8)
    rgba[3:, :, :3] *= 2
    grey = run(
        qtbot, model, WhiteBalanceWidget, model.add_image(rgba, rgb=True), mode="Grey world"
    ).result
    result = run(qtbot, model, LevelsWidget, grey, mode="Percentiles").result
    np.testing.assert_allclose(result.data[::5, 0], [(0, 0, 0, 0.8), (1, 1, 1, 0.8)])


def test_tiny_values_keep_their_digits_and_nan_is_left_out(model, qtbot):
    data = np.linspace(2e-9, 6e-9, 101)[None] * np.ones((2, 1))
    data[1] = np.nan
    widget = run(qtbot, model, LevelsWidget, model.add_image(data), mode="Percentiles", low=25)
    widget.mode.value = "Manual"
    settle(qtbot, widget)
    assert widget.black.value == pytest.approx(3e-9, rel=1e-5, abs=0)
    np.testing.assert_allclose(widget.result.data[:, 50], [1 / 2.996, np.nan], rtol=1e-4)


def test_returning_to_a_layer_shows_its_measured_gains(model, qtbot):
    first = model.add_image(np.full((4, 4, 3), (10, 20, 40), np.uint8), rgb=True)
    widget = run(qtbot, model, WhiteBalanceWidget, first, mode="Grey world")
    model.add_image(np.ones((4, 4)))
    assert (widget.mode.value, widget.red.value) == ("Manual", 1)
    widget.source.value = first
    assert (widget.mode.value, widget.red.value, widget.blue.value) == ("Grey world", 2, 0.5)


@pytest.mark.parametrize(
    ("kind", "data", "settings", "sentence"),
    [
        (DemosaicWidget, np.ones((40, 40, 3)), {}, "already in colour"),
        (DemosaicWidget, np.ones((4, 4)), {}, "choose its pattern"),
        (DemosaicWidget, np.ones((1, 9)), {"pattern": "RGGB"}, "at least 2 × 2"),
        (WhiteBalanceWidget, np.ones((40, 40, 3)), {"mode": "As recorded"}, "no recorded"),
        (WhiteBalanceWidget, np.ones((40, 40, 3)), {"red": 0}, "three positive"),
        (WhiteBalanceWidget, np.zeros((40, 40, 3)), {"mode": "Grey world"}, "too dark"),
        (LevelsWidget, np.ones((4, 4)), {"mode": "File's levels"}, "no levels of its own"),
        (LevelsWidget, np.ones((4, 4)), {"mode": "Percentiles"}, "fall on the value 1"),
        (LevelsWidget, np.eye(4), {"mode": "Percentiles", "low": 100}, "above the lower"),
    ],
)
def test_what_does_not_suit_gets_a_sentence(model, qtbot, kind, data, settings, sentence):
    widget = run(qtbot, model, kind, model.add_image(data), **settings)
    assert widget.result is None and sentence in widget.feedback.message.value


@pytest.mark.parametrize("kind", WIDGETS)
def test_an_empty_viewer_gets_a_sentence(model, qtbot, kind):
    widget = kind(model)
    assert apply(qtbot, widget) is None
    assert widget.feedback.message.value == "Open an image first."


def test_the_levels_widget_reports_highlights_that_stop_short_of_white(model, qtbot, write_bayer):
    counts = np.minimum(np.arange(100, 5100).reshape(1, 50, 100), 4048)
    raw = ps.add_image(model, ps.open(write_bayer(counts)).images["raw"])
    widget = run(qtbot, model, LevelsWidget, raw)
    assert widget.clipped.value == (
        "Clipped: 0.00 % at or below black.\nSaturated: 21.04 % stop at 4048."
    )
    assert np.asarray(widget.result.data).max() == np.float32((4048 - 64) / 4000)
