from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
from color.reference import GAINS, PATTERNS, channels, mosaic_of

from napari_photosite.errors import FormatError
from napari_photosite.lazy import as_source, from_source
from napari_photosite.processing import Shape, neutral_gains, normalize_levels, white_balance
from napari_photosite.processing.color import sampling
from napari_photosite.processing.step import Step

TYPES = ["?", "u1", "i1", ">u2", "i2", "u4", "i8", "f2", ">f4", "f8"]


def test_levels_map_black_and_white_exactly_and_do_not_wrap_below_black():
    counts = np.array([0, 64, 1064, 4064, 4095], np.uint16)
    found = normalize_levels(counts, 64, 4064)
    np.testing.assert_array_equal(found, np.float32([0, 0, 0.25, 1, 1]), strict=True)
    unclipped = normalize_levels(counts, 64, 4064, clip=False)
    np.testing.assert_allclose(unclipped, [-0.016, 0, 0.25, 1, 1.00775], rtol=1e-6)


@pytest.mark.parametrize(
    ("values", "black", "white", "expected"),
    [
        (np.float32([np.nan, np.inf, -np.inf]), 0, 1, [np.nan, 1, 0]),
        (np.int64([2**40 + 1]), 2**40, 2**40 + 4, [0.25]),
        (np.uint16([60001]), 60000.9, 60001.3, [0.25]),
        (np.float16([60000]), -60000, 180000, [0.5]),
        (np.float32([0]), -3e38, 3e38, [0.5]),
    ],
)
def test_levels_at_the_ends_of_a_type(values, black, white, expected):
    np.testing.assert_allclose(normalize_levels(values, black, white), expected, rtol=1e-6)


@pytest.mark.parametrize("dtype", TYPES)
def test_any_type_is_taken_and_left_unchanged(dtype):
    rgb = np.random.default_rng(0).integers(0, 2 if dtype == "?" else 127, (4, 5, 3)).astype(dtype)
    exact = rgb.astype(float)
    np.testing.assert_allclose(normalize_levels(rgb, -2, 200), (exact + 2) / 202, rtol=1e-6)
    np.testing.assert_allclose(white_balance(rgb, (900, 1, 0.5)), exact * (900, 1, 0.5), rtol=1e-6)
    np.testing.assert_array_equal(rgb, exact)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_gains_act_above_black_on_the_pixels_of_their_colour(pattern):
    mosaic = np.random.default_rng(0).integers(0, 4096, (2, 5, 7)).astype(np.uint16)
    gain = np.array([2, 1.25, 3])[channels(pattern, (5, 7))]
    found = white_balance(mosaic, (2, 1.25, 3), pattern=pattern, black=64)
    np.testing.assert_array_equal(found, np.float32(64 + (mosaic - 64.0) * gain), strict=True)


@pytest.mark.parametrize(("gains", "top"), [(GAINS, 4064), ((0.5, 1, 2), 2064)])
def test_saturated_pixels_stay_neutral(gains, top):
    assert white_balance(np.full(3, 4064), gains, black=64, white=4064).tolist() == [top] * 3


def test_alpha_keeps_its_meaning():
    rgba = np.uint8([[[10, 20, 30, 51]]])
    np.testing.assert_allclose(white_balance(rgba, (2, 3, 4))[0, 0], [20, 60, 120, 0.2])
    np.testing.assert_allclose(normalize_levels(rgba, 10, 30, alpha=True)[0, 0], [0, 0.5, 1, 0.2])


def grey_scene(shape=(3, 20, 30)):
    """What a sensor with `GAINS` and a black level of 64 sees of grey."""
    light = np.random.default_rng(0).uniform(500, 2000, (shape[0], 1, 1, 1))
    return 64 + light / GAINS * np.ones((*shape, 3))


@pytest.mark.parametrize("pattern", [None, *PATTERNS])
def test_grey_world_ignores_clipped_and_missing_pixels(pattern):
    scene = grey_scene((3, 21, 31))
    scene[:, :6, :, 1], scene[0, 10:12, 4:6] = 4050, np.nan
    data = mosaic_of(scene, pattern) if pattern else scene
    found = neutral_gains(da.from_array(data, 8), pattern=pattern, black=64, white=4064)
    assert found == pytest.approx(GAINS)


@pytest.mark.parametrize("pattern", [None, "GRBG"])
def test_only_the_regions_count(pattern):
    scene, grey = np.full((3, 20, 30, 3), (3000.0, 100, 100)), grey_scene()
    for patch in (np.s_[:, 3:8, 5:10], np.s_[:, 15:, 25:]):
        scene[patch] = grey[patch]
    corners = [(2.5, 4.5), (7.5, 9.5)], [(14.5, 24.5), (99, 99)], [(-9, -9), (-5, -5)]
    regions = [Shape("rectangle", each) for each in corners]
    data = mosaic_of(scene, pattern) if pattern else scene
    assert neutral_gains(data, pattern=pattern, black=64, regions=regions) == pytest.approx(GAINS)


def test_large_data_is_sampled_in_every_colour_with_progress(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_VALUES", 1000)
    reported, mosaic = [], mosaic_of(grey_scene((50, 41, 63)), "BGGR")
    found = neutral_gains(mosaic, pattern="BGGR", black=64, progress=reported.append)
    assert found == pytest.approx(GAINS)
    assert reported == sorted(reported) and reported[-1] == 1 and len(reported) < 50


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"black": 3000}, "too dark"),
        ({"white": 100}, "only clipped"),
        ({"regions": []}, "Draw a shape"),
        ({"regions": [Shape("rectangle", [(40, 40), (50, 50)])]}, "Draw a shape"),
        ({"regions": [Shape("rectangle", [(1.9, 1.9), (2.1, 2.1)])]}, "too small"),
        ({"pattern": None}, "give its pattern"),
    ],
)
def test_what_tells_no_colour_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        neutral_gains(mosaic_of(grey_scene(), "RGGB"), **{"pattern": "RGGB", **options})


@dataclass(frozen=True)
class Damaged(Step):
    frames: tuple[int, ...]

    def read(self, region):
        if set(region[0]) & set(self.frames):
            raise FormatError("shot.cine", "a frame is damaged")
        return self.source.read(region)


def test_damaged_frames_are_left_out_of_an_estimate():
    scene = 64 + np.random.default_rng(0).uniform(500, 2000, (7, 1, 1, 3)) * np.ones((4, 4, 3))
    light = scene[[1, 2, 3, 5, 6]].mean((0, 1, 2)) - 64
    data = from_source(Damaged(as_source(scene), (0, 4)))
    assert neutral_gains(data, black=64) == pytest.approx(light[1] / light)
    with pytest.raises(FormatError, match="damaged"):
        neutral_gains(from_source(Damaged(as_source(scene), tuple(range(7)))))
