"""Areal and profile parameters, and pits, beyond their reference values."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter

from napari_photosite.processing import (
    Profile,
    Shape,
    areal_parameters,
    height_profile,
    measure_pits,
    profile_parameters,
)
from napari_photosite.processing.topography import areal, maps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NOISE = np.random.default_rng(1).normal(0, 1, (300, 400))
TEXTURE = gaussian_filter(NOISE, 3)
Y, X = np.indices(NOISE.shape)


def test_small_bands_give_the_same_parameters(monkeypatch):
    heights = np.where(NOISE > 2, np.nan, TEXTURE)
    expected = areal_parameters(heights, (1, 2))
    monkeypatch.setattr(maps, "BAND_PIXELS", 777)
    monkeypatch.setattr(maps, "_READ_PIXELS", 9000)
    monkeypatch.setattr(areal, "_MOST_PIXELS_KEPT", 0)
    assert areal_parameters(heights, (1, -2)) == approx(expected, rel=1e-6)


def test_a_region_is_like_a_map_of_its_own_and_its_outside_is_not_unmeasured():
    box = Shape("rectangle", [(19.5, 49.5), (199.5, 299.5)])
    expected = areal_parameters(TEXTURE[20:200, 50:300], (1, 1))
    assert areal_parameters(TEXTURE, (1, 1), region=box) == approx(expected, rel=1e-5)
    ellipse = Shape("ellipse", [(-50, 100), (250, 380)])
    values = areal_parameters(TEXTURE, (1, 1), region=ellipse)
    assert values["Sq"] == approx(TEXTURE[ellipse.mask(TEXTURE.shape)].std())
    assert values["measured"] == 100


def test_sal_and_str_of_a_slanting_grain_with_oblong_pixels():
    y, x = (Y - 150) * 0.5, (X - 200) * 0.4
    along, across = (x + y) / math.sqrt(2), (x - y) / math.sqrt(2)
    # A blob whose sides cancel its mean: across the grain, the correlation has a closed form.
    for mirrored in (1, -1):
        blob = (across * np.exp(-(along**2) / (2 * 8**2) - across**2 / (2 * 2**2)))[::mirrored]
        values = areal_parameters(blob, (0.5, 0.4))
        lag = values["Sal"] / 2
        assert (1 - lag**2 / 2) * math.exp(-(lag**2) / 4) == approx(0.2, abs=0.015)
        assert values["Sal"] / values["Str"] == approx(16 * math.sqrt(math.log(5)), rel=0.2)


def test_a_flat_map_has_no_shape_to_report():
    values = areal_parameters(np.full((20, 30), 0.1), (1, 1))
    undefined = {name for name, value in values.items() if math.isnan(value)}
    assert undefined == {"Ssk", "Sku", "Sal", "Str"}
    assert [values[name] for name in ("Sa", "Sz", "Sdr", "Sk", "Spk", "Vvc")] == [0] * 6


def test_masked_values_are_unmeasured():
    masked = np.ma.masked_array(np.where(NOISE > 2, 1e6, TEXTURE), NOISE > 2)
    gaps = masked.filled(np.nan)
    assert areal_parameters(masked, (1, 1)) == areal_parameters(gaps, (1, 1))
    lines = [profile_parameters(Profile(X[0], z[0]), cutoff=50) for z in (masked, gaps)]
    assert lines[0] == lines[1]


def test_counts_are_not_wrapped_round():
    counts = (1000 + 900 * TEXTURE).astype(np.uint16)
    assert areal_parameters(counts, (1, 1)) == approx(areal_parameters(counts * 1.0, (1, 1)))


@pytest.mark.parametrize(
    ("heights", "words"),
    [
        (np.where(X < 100, np.nan, TEXTURE), "Only 75.0% of the map is measured"),
        (TEXTURE[:8, :8], "only 64 measured pixels"),
        (NOISE, "Sal is under one pixel"),
    ],
)
def test_areal_conditions_are_warned_of(heights, words):
    with pytest.warns(UserWarning, match=words):
        areal_parameters(heights, (1, 1))


@pytest.mark.parametrize(
    ("heights", "options", "words"),
    [
        (NOISE * np.nan, {}, "no measured pixels"),
        (NOISE, {"region": Shape("rectangle", [(500, 0), (600, 9)])}, "covers no pixel"),
        (NOISE, {"region": Shape("line", [(0, 0), (9, 9)])}, "not a line"),
        (NOISE, {"families": ["heigth"]}, "not 'heigth'"),
        (NOISE[None], {}, "rows and columns"),
    ],
)
def test_areal_input_is_refused(heights, options, words):
    with pytest.raises(ValueError, match=words):
        areal_parameters(heights, (1, 1), **options)


def test_profile_parameters_of_a_tilted_sine():
    distance = np.arange(4000) * 0.1
    wave = 2 * np.cos(2 * np.pi * (distance + 0.05) / 8)
    values = profile_parameters(Profile(distance, wave + 0.3 * distance + 9), cutoff=80)
    expected = {"Ra": 4 / np.pi, "Rq": 2**0.5, "Rz": 4, "Rt": 4, "Rp": 2, "Rv": 2, "Rku": 1.5}
    facts = {"Rsk": 0, "cutoff": 80, "sections": 5, "measured": 100}
    assert values == approx(expected | facts, rel=1e-3, abs=1e-6)


def test_rz_is_the_mean_of_the_sections_and_rt_spans_them():
    heights = np.zeros(50_000)
    heights[5000::10_000], heights[7000::10_000] = [1, 2, 3, 4, 10], [-5, -1, -1, -1, -2]
    profile = Profile(np.arange(50_000.0), heights)
    values = profile_parameters(profile, cutoff=10_000)
    assert [values[name] for name in ("Rp", "Rv", "Rz", "Rt")] == approx([4, 2, 6, 15], rel=2e-3)
    assert profile_parameters(profile, cutoff=10_000, sections=3)["Rz"] == approx(4, rel=2e-3)


@pytest.mark.parametrize(
    "line",
    [
        [(20.5, 0.5), (20.5, 398.5)],
        [(10.3, 0), (150, 399)],
        [(299, 390), (0, 100)],
        [(0, 0), (290, 30), (10, 200), (20, 450)],
    ],
)
def test_neither_interpolation_nor_a_slope_changes_the_roughness_of_a_line(line):
    rough = profile_parameters(height_profile(NOISE, line), cutoff=50)
    assert rough["Rq"] == approx(0.95, abs=0.1)  # interpolated, it would be 0.5 to 0.7
    if len(line) == 2:
        sloping = profile_parameters(height_profile(NOISE + 9 * Y - 7 * X, line), cutoff=50)
        assert sloping == approx(rough, rel=1e-4)


def test_a_slanting_line_keeps_true_distances():
    # Waves of 10 along x are 10 / cos(angle) long on the line, where the filter halves them.
    profile = height_profile(np.cos(2 * np.pi * X / 20), [(0, 0), (133, 399)], pitch=(1.5, 0.5))
    values = profile_parameters(profile, cutoff=10 * math.sqrt(2))
    assert values["Rq"] == approx(0.5 / math.sqrt(2), rel=0.02)


def test_profile_conditions():
    profile = height_profile(np.where(abs(X - 200) < 30, np.nan, NOISE), [(5, -40), (5, 399)])
    said = []
    assert profile_parameters(profile, cutoff=130, warn=said.append)["sections"] == 3
    profile_parameters(profile, cutoff=2.5, warn=said.append)
    for words in ("only 3 of the 5 sections", "of the line is measured", "too small for this"):
        assert words in " ".join(said)
    with pytest.raises(ValueError, match="400 long, too short for one section of 800"):
        profile_parameters(profile, cutoff=800)
    for line in ([(-9, 0), (-9, 99)], [(5.2, 5.2), (5.3, 5.7)]):
        with pytest.raises(ValueError, match="too few measured"):
            profile_parameters(height_profile(NOISE, line), cutoff=8)


def plate():
    heights = 50 + 0.05 * X - 0.02 * Y + NOISE / 1000
    heights[20:220, 10:190] -= 4  # nearly a third of the map, and to one side
    heights[250:260, 300:320] -= 9
    heights[50:55, 300:304] += 2
    return heights


def test_pits_come_deepest_first_and_do_not_pull_their_ground():
    pits = measure_pits(plate(), (0.5, 2), threshold=1)
    found = [(pit.label, pit.depth, pit.area, pit.volume) for pit in pits]
    assert np.array(found) == approx(np.array([(1, 9, 200, 1800), (2, 4, 36e3, 144e3)]), rel=2e-3)
    assert np.bincount(pits.labels.ravel())[1:].tolist() == [200, 36_000]
    assert [pits.labels[pit.position] for pit in pits] == [1, 2]
    (bump,) = measure_pits(plate(), (0.5, 2), threshold=1, bumps=True)
    assert (bump.depth, bump.area, bump.volume) == approx((2, 20, 40), rel=2e-3)
    large = measure_pits(plate(), (0.5, 2), threshold=1, min_area=201)
    assert [pit.area for pit in large] == [36_000] and large.labels.max() == 1
    assert measure_pits(plate(), (1, 1), threshold=20) == []


def test_an_unmeasured_wall_joins_a_pit_and_an_open_gap_joins_none():
    heights = np.zeros((60, 90))
    heights[10:20, 10:20], heights[12:18, 12:18], heights[14:16, 14:16] = -2, np.nan, -5
    heights[40:44, 10:14], heights[40:44, 14:30], heights[40:44, 30:34] = -3, np.nan, -4
    with pytest.warns(UserWarning, match="too small for 3 of the pits"):
        pits = measure_pits(heights, (1, 1), threshold=1)
    found = [(pit.depth, pit.area, pit.volume, pit.unmeasured) for pit in pits]
    assert found == [(5, 68, 148, 32), (4, 16, 64, 4), (3, 16, 48, 4)]


@pytest.mark.parametrize(
    ("heights", "words"),
    [
        (((X - 200) / 100) ** 2, "bowed"),
        (NOISE, "own roughness|within the threshold"),
        (X // 100 % 4 * 5.0 * (-1) ** (Y // 50), "ground is uncertain"),
        (np.where((X < 9) & (Y < 9), -5.0, 0), "cuts off 1 of the pits"),
        (
            -0.8 * (np.hypot(X - 99, Y - 99) < 50) - 5 * (np.hypot(X - 99, Y - 99) < 5),
            "around pit 1",
        ),
    ],
)
def test_pit_conditions_are_warned_of(heights, words):
    said = []
    measure_pits(heights, (1, 1), threshold=1, warn=said.append)
    assert any(word in said[0] for word in words.split("|"))


def test_a_second_order_ground_takes_the_bow_away():
    (bump,) = measure_pits(plate() + (X / 100) ** 2, (1, 1), threshold=1, order=2, bumps=True)
    assert bump.volume == approx(40, rel=2e-3)


@pytest.mark.parametrize("bumps", [False, True])
@pytest.mark.parametrize("side", [33, 41, 48])
def test_a_pit_whose_skirt_fills_the_field_is_warned_of(side, bumps):
    y, x = np.indices((side, side)) - side // 2
    heights = 0.1 * x + (3 if bumps else -3) * np.exp(-(x**2 + y**2) / 72)
    with pytest.warns(UserWarning, match="Too little flat ground"):
        (pit,) = measure_pits(heights, (1, 1), threshold=0.3, bumps=bumps)
    assert pit.volume < 0.99 * 72 * math.pi * 2.7


def test_a_steep_pit_needs_little_ground():
    y, x = np.indices((48, 48)) - 24
    heights = 0.02 * NOISE[:48, :48] - 3 * (np.hypot(y, x) < 15)
    (pit,) = measure_pits(heights, (1, 1), threshold=0.3)
    assert pit.volume == approx(3 * pit.area, rel=2e-3)


def test_likely_slips_in_a_script_are_explained(height_image):
    with pytest.raises(ValueError, match="height and width"):
        areal_parameters(TEXTURE, 0.5)
    with pytest.raises(ValueError, match=r"image\.data"):
        areal_parameters(height_image(TEXTURE), (1, 1))
    with pytest.raises(ValueError, match="from height_profile"):
        profile_parameters(TEXTURE[0], cutoff=10)
    assert set(areal_parameters(TEXTURE, (1, 1), families="hybrid")) == {"Sdq", "Sdr", "measured"}
