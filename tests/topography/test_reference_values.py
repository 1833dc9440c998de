"""Results of MountainsMap, of surfalize and Gwyddion, and of closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

from napari_photosite.processing import (
    areal_parameters,
    filter_heights,
    height_profile,
    level_heights,
    measure_pits,
    measure_roughness,
    profile_parameters,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def mountains(samples, name):
    stored = np.load(samples / "surface" / f"mountains_{name}.npz")
    heights = stored["counts"] * stored["z_step_um"] + stored["z_offset_um"]
    if "measured" in stored:
        heights[~stored["measured"]] = np.nan
    return heights, tuple(stored["pitch_yx_um"])


def assert_has(values, rel, **expected):
    assert {name: values[name] for name in expected} == approx(expected, rel=rel)


def test_mountainsmap_scratch_after_a_plane_and_a_second_order_form(samples):
    heights, pitch = mountains(samples, "scratch")
    plane, curved = (
        areal_parameters(level_heights(heights, order=order), pitch, families=["height"])
        for order in (1, 2)
    )
    assert_has(plane, 1e-6, Sq=0.02436725, Sa=0.00800900, Sz=2.218364)
    assert_has(curved, 1e-6, Sq=0.02352150, Ssk=-5.057954, Sku=337.6842, Sp=0.9605563, Sv=1.2600878)


@pytest.mark.parametrize(
    ("cutoff", "expected"),
    [
        (2.5, {"Sq": 0.0211587, "Sa": 0.00537703, "Sz": 2.02302, "Ssk": -6.342808}),
        (0.8, {"Sq": 0.0232409, "Sa": 0.00558178, "Sz": 2.19755, "Ssk": -5.184476}),
    ],
)
def test_mountainsmap_scratch_after_an_s_filter_of_under_two_pixels(samples, cutoff, expected):
    heights, pitch = mountains(samples, "scratch")
    with pytest.warns(UserWarning, match="too small for this pitch"):
        filtered = filter_heights(level_heights(heights, order=2), pitch, s_filter=cutoff)
    assert_has(areal_parameters(filtered, pitch, families=["height"]), 5e-4, **expected)


def test_mountainsmap_dome_with_unmeasured_pixels(samples):
    heights, pitch = mountains(samples, "dome_holes")
    values = areal_parameters(level_heights(heights), pitch, families=["height", "hybrid"])
    printed = [f"{values[name]:.4g}" for name in ("Sq", "Sa", "Sz", "Sdr")]
    assert printed == ["0.7209", "0.6051", "3.773", "0.2546"]
    assert values["measured"] == approx(100 - 100 * 45_405 / heights.size)


def test_real_scan_after_a_plane(real_scan):
    values = areal_parameters(level_heights(real_scan.data), real_scan.scale)
    assert_has(values, 1e-6, Sa=0.9935809, Sq=2.412474, Ssk=-4.775232, Sku=25.08529)
    assert_has(values, 1e-6, Sdq=0.7717222, Sdr=16.71661)
    assert_has(values, 1e-3, Sk=0.12415, Svk=4.721, Vvv=0.54896, Sal=23.95, Str=0.820)


def test_real_scan_after_both_filters_in_either_order(real_scan):
    ours = measure_roughness(real_scan, s_filter=2.5, l_filter=80, families=["height"]).values
    assert_has(ours, 2e-4, Sa=0.5309, Sq=1.4512)
    pitch = real_scan.scale
    s_first = level_heights(filter_heights(real_scan.data, pitch, s_filter=2.5))
    s_first = areal_parameters(
        filter_heights(s_first, pitch, l_filter=80), pitch, families=["height"]
    )
    assert_has(s_first, 1e-5, Sa=ours["Sa"], Sq=ours["Sq"], Sz=ours["Sz"])


@pytest.mark.parametrize("filtered", [False, True])
def test_real_scan_agrees_with_surfalize(real_scan, filtered):
    surfalize = pytest.importorskip("surfalize")
    theirs = surfalize.Surface.load(real_scan.dataset.path).level()
    if filtered:
        theirs = theirs.filter("lowpass", 2.5).filter("highpass", 80)
    cutoffs = {"s_filter": 2.5, "l_filter": 80} if filtered else {}
    ours = measure_roughness(real_scan, **cutoffs).values
    groups = [
        (5e-4 if filtered else 1e-6, "Sa Sq Sz Sp Sv Ssk Sku Sdq Sdr"),
        (2e-3, "Sal Str Sk Svk Smr1 Smr2 Sxp Vmc Vvc Vvv"),
        # surfalize reads these from 10,000 quantiles, too few for the unfiltered peaks.
        (2e-3 if filtered else 3e-2, "Spk Vmp"),
    ]
    for rel, names in groups:
        assert_has(ours, rel, **{name: getattr(theirs, name)() for name in names.split()})


@pytest.mark.parametrize("row", [20, 170, 400])
def test_real_profile_agrees_with_surfalize(real_scan, row):
    surfalize = pytest.importorskip("surfalize")
    level, step = np.asarray(level_heights(real_scan.data), float), real_scan.scale[1]
    cutoff = 204 * step  # five whole sections
    profile = height_profile(level, [(row, 0), (row, 1019)], pitch=real_scan.scale)
    ours = profile_parameters(profile, cutoff=cutoff)
    theirs = surfalize.Profile(level[row, :1020], step).level().filter("highpass", cutoff)
    names = "Ra", "Rq", "Rz", "Rt", "Rp", "Rv", "Rku"
    assert_has(ours, 5e-4, **{name: getattr(theirs, name)() for name in names})
    assert ours["Rsk"] == approx(theirs.Rsk(), abs=1e-3)


def test_real_scan_hardly_changes_without_a_twentieth_of_its_pixels(real_scan):
    heights = level_heights(np.asarray(real_scan.data))
    heights[np.random.default_rng(0).random(heights.shape) < 0.05] = np.nan
    values = areal_parameters(heights, real_scan.scale)
    assert_has(values, 5e-3, Sq=2.412474, Sdq=0.7717222, Sdr=16.71661, Sal=23.95)


def test_real_scan_ra_does_not_drop_between_the_pixels(real_scan):
    level = level_heights(real_scan.data)
    lines = [(20, 0), (20, 1023)], [(20, 0), (20, 1022.6)], [(20.5, 0.5), (20.5, 1023.5)]
    for line in lines:
        profile = height_profile(level, line, pitch=real_scan.scale)
        assert_has(profile_parameters(profile, cutoff=25), 0.01, Ra=0.0393, sections=11)


def test_real_scan_pit_is_levelled_on_its_ground(real_scan):
    with pytest.warns(UserWarning, match="edge of the map"):
        deeper, other, *_ = measure_pits(real_scan.data, real_scan.scale, threshold=0.5)
    # Levelled on everything, it would hold 14,600 and be 15.98 deep.
    assert (deeper.volume, deeper.depth) == approx((15_509, 16.52), rel=5e-3)
    assert not deeper.at_edge and 14 < other.depth < 15


def test_material_ratio_of_a_cubic():
    p = (np.arange(20_000) + 0.5) / 20_000
    heights = np.random.default_rng(0).permutation(1 - 2.7 * p + 5.1 * p**2 - 3.4 * p**3)
    values = areal_parameters(heights.reshape(100, 200), (1, 1), families=["functional"])
    assert_has(values, 1e-3, Sk=0.2316, Spk=0.319578, Svk=0.319578, Smr1=22.088, Smr2=77.912)
    assert_has(values, 1e-3, Vmp=0.010355, Vmc=0.157325, Vvc=0.257075, Vvv=0.03088, Sxp=0.435634)


@pytest.mark.parametrize("along_y", [False, True])
def test_sine(along_y):
    amplitude, period, step = 1.5, 32, 0.25
    wave = amplitude * np.sin(2 * np.pi * np.arange(16 * period) / period)
    heights, pitch = np.tile(wave, (200, 1)), (0.4, step)
    values = areal_parameters(*((heights.T, pitch[::-1]) if along_y else (heights, pitch)))
    mean = 2 * amplitude / period / math.tan(math.pi / period)
    assert_has(values, 1e-6, Sq=amplitude / math.sqrt(2), Sku=1.5, Sa=mean, Sz=2 * amplitude)
    assert values["Sal"] == approx(0.21795 * period * step, rel=0.01)
    assert math.isnan(values["Str"])
    # Whole periods of differences take one sample more.
    closed = np.tile(np.append(wave, wave[0]), (4, 1))
    slope = math.sqrt(2) * amplitude * math.sin(math.pi / period) / step
    assert_has(areal_parameters(closed, pitch, families=["hybrid"]), 1e-6, Sdq=slope)


def test_plane_with_oblong_pixels():
    y, x = np.arange(40)[:, None] * 0.7, np.arange(60) * 0.2
    values = areal_parameters(4 * x + 3 * y, (0.7, 0.2), families=["hybrid"])
    assert_has(values, 1e-9, Sdq=5, Sdr=100 * (math.sqrt(26) - 1))


@pytest.mark.parametrize("side", [64, 200])
def test_gaussian_pit(side):
    depth, s, threshold = 3.0, 6 * 0.5, 0.3
    y, x = (np.indices((side, side)) - side // 2) * 0.5
    heights = 40 + 0.2 * x - 0.1 * y - depth * np.exp(-(x**2 + y**2) / (2 * s**2))
    (pit,) = measure_pits(heights, (0.5, 0.5), threshold=threshold)
    disc = 2 * math.pi * s**2
    expected = disc * (depth - threshold), disc * math.log(depth / threshold), depth
    assert (pit.volume, pit.area, pit.depth) == approx(expected, rel=0.01)
