"""Saturation short of the white level: reported where it is, and nowhere else."""

import numpy as np
import pytest
from color.reference import GAINS, mosaic_of

import napari_photosite as ps
from napari_photosite.processing import Shape, neutral_gains
from napari_photosite.processing.color import sampling, steps
from napari_photosite.processing.color.clipping import measure_clipping
from napari_photosite.processing.color.saturation import find_saturation

LEVELS = (64, 4064)
RANDOM = np.random.default_rng(0)
pytestmark = pytest.mark.filterwarnings("ignore::napari_photosite.errors.FormatWarning")


def saturation_of(image):
    return measure_clipping(steps.repaired(image), LEVELS).saturation


def noisy(mean, sigma, count=50_000):
    return np.rint(RANDOM.normal(mean, sigma, count))


def ramp(top, count=200_000):
    return np.rint(np.linspace(64, top, count))


@pytest.mark.parametrize("linearize", [True, False])
def test_the_real_chart_saturates_at_4048_under_a_white_of_4064(samples, linearize):
    raw = ps.open(samples / "cine" / "pycine_chart1.cine", linearize=linearize).images["raw"]
    found, ceiling = saturation_of(raw), 4048 if linearize else 1012
    assert found.ceilings == dict.fromkeys(["red", "green", "blue"], ceiling)
    assert found.at_ceiling == pytest.approx(np.mean(np.asarray(raw.data) == ceiling), rel=1e-3)
    # The white patch, and the green half of the next, are about 4 % of the picture.
    assert 0.035 < found.in_heap < 0.05


def test_the_real_grey_recordings_raise_no_alarm(samples):
    images = [ps.open(path).images["raw"] for path in sorted(samples.glob("cine/*.cine"))]
    found = [saturation_of(image) for image in images if not steps.pattern_of(image)]
    assert len(found) > 10
    assert not any(each.ceilings or each.in_heap for each in found)


@pytest.mark.parametrize(("packing", "top", "ceiling"), [("p10", 1012, 4048), ("p12l", 4000, 4000)])
def test_packed_data_with_a_bad_pixel_above_its_ceiling(write_bayer, packing, top, ceiling):
    counts = np.minimum(RANDOM.integers(64, 1.2 * top, (2, 60, 80)), top)
    share = np.mean(counts == top)
    counts[0, 7, 9] = 1020 if packing == "p10" else 4090
    raw = ps.open(write_bayer(counts, packing=packing)).images["raw"]
    for image in (raw, steps.repaired(raw)):
        found = measure_clipping(image, (0, 100)).saturation
        assert set(found.ceilings.values()) == {ceiling}
        assert found.at_ceiling == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize("sample_values", [2**23, 30_000])
def test_colours_that_saturate_apart(write_bayer, monkeypatch, sample_values):
    monkeypatch.setattr(sampling, "SAMPLE_VALUES", sample_values)
    scene = np.minimum(
        RANDOM.integers(64, (3500, 4500, 3900), (6, 160, 200, 3)), (3000, 4040, 4000)
    )
    mosaic = mosaic_of(scene, "GBRG")
    found = saturation_of(ps.open(write_bayer(mosaic)).images["raw"])
    assert found.ceilings == {"red": 3000, "green": 4040}
    assert found.at_ceiling == pytest.approx(500 / 3436 / 4 + 460 / 4436 / 2, abs=0.01)


@pytest.mark.parametrize(
    "values",
    [
        np.full(1000, 2000.0),
        np.full(1000, 4040.0),
        noisy(3900, 30),
        noisy(64, 0.3),
        np.r_[noisy(500, 10), noisy(3300, 30)],
        np.r_[np.full(1000, 500.0), np.full(1000, 3000.0)],
        np.rint(2000 + 1500 * np.sin(np.linspace(0, 100, 200_000))),
        ramp(4063),
        np.r_[ramp(2000), 4064],
        np.array([np.nan, np.inf]),
        np.empty(0),
    ],
    ids=range(11),
)
def test_flat_and_unsaturated_pictures_raise_no_alarm(values):
    for levels in (LEVELS, None):
        found = find_saturation({"grey": values}, levels)
        assert (found.ceilings, found.at_ceiling, found.in_heap) == ({}, 0, None)


def test_a_wholly_white_picture_is_saturated():
    assert find_saturation({"grey": np.full(100, 4064.0)}, LEVELS).at_ceiling == 1


def test_a_layer_without_levels_shows_its_ceiling():
    found = find_saturation({"grey": np.minimum(ramp(5064), 4064)}, None)
    assert found.ceilings == {"grey": 4064} and found.at_ceiling == pytest.approx(0.2, abs=1e-3)


def test_pixels_that_saturate_at_different_values_form_a_heap():
    found = find_saturation({"grey": np.r_[ramp(3800), noisy(3850, 30)]}, LEVELS)
    assert not found.ceilings and found.in_heap == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("left", [220, 520], ids=["white", "only green saturated"])
def test_the_real_charts_saturated_patches_give_no_gains(samples, left):
    raw = ps.open(samples / "cine" / "pycine_chart1.cine").images["raw"]
    patch = Shape("rectangle", [(920, left), (1040, left + 160)])
    with pytest.raises(ValueError, match="Mark a darker grey"):
        neutral_gains(raw.data[0], pattern="GBRG", black=64, white=4064, regions=[patch])


def test_a_patch_close_to_white_gives_its_gains_with_a_warning():
    patch = np.full((8, 8, 3), 64 + np.divide(3800, GAINS))
    with pytest.warns(UserWarning, match="100 % of the image .* may be saturated"):
        assert neutral_gains(patch, black=64, white=4064) == pytest.approx(GAINS)
