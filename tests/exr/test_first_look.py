"""Data in a picture's channels looks right when dropped, and a picture stays a picture."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import napari_photosite as ps
from napari_photosite.plugin.reader import read_layers
from napari_photosite.samples.exr import Part, write, write_sample
from napari_photosite.value_range import data_range

Y, X = np.mgrid[-1:1:96j, -1:1:128j].astype(np.float32)
BALL = X**2 + Y**2 < 0.3
BULGE = np.sqrt(np.clip(1 - (X**2 + Y**2) / 0.3, 0, 1))
GRAIN = np.random.default_rng(0).normal(size=(3, *X.shape)).astype(np.float32)
GREY = (0.02 + 0.3 * (1 + np.sin(5 * X) * np.cos(3 * Y)) ** 2) * (1 + 0.03 * GRAIN[0])
COLOR = [GREY, GREY * (1.2 + X) / 2, GREY * (1.2 - Y) / 2]
ZERO = 0 * GREY
PICTURE_GAMMA = 1 / 2.2


def rgb(*planes, layer=""):
    return {layer + c: np.float32(p) for c, p in zip("RGB", planes * 3, strict=False)}


@pytest.fixture
def layers(tmp_path):
    """The settings of each layer that a drop makes, by its name."""

    def drop(channels, compression="ZIP"):
        path = write(tmp_path / "a.exr", Part(channels, compression))
        return {settings["name"]: settings for _, settings, _ in read_layers(path)}

    return drop


@pytest.fixture
def top(layers):
    """The settings of the one visible layer."""

    def drop(*arguments):
        *under, layer = layers(*arguments).values()
        assert [each["visible"] for each in (*under, layer)] == [False] * len(under) + [True]
        return layer

    return drop


def assert_spans(layer, values):
    assert layer["gamma"] == 1
    margin = 0.12 * float(np.ptp(values))
    assert layer["contrast_limits"] == pytest.approx((values.min(), values.max()), abs=margin)


@pytest.mark.parametrize("background", [1e10, 65504, 3.4e38, np.inf, 1000, 100, -1, 0, np.nan])
@pytest.mark.parametrize("channels", ["RGB", "Y", "V"])
@pytest.mark.parametrize(("near", "far"), [(2.3, 2.7), (3, 19)])
def test_depth_in_rgb_far_1000_and_empty_minus_one(top, channels, background, near, far):
    depth = np.where(BALL, far - (far - near) * BULGE, background).astype(np.float32)
    layer = top(dict.fromkeys(channels, depth))
    assert layer["name"] == f"a {channels}"
    if (channels, background, far) == ("V", 0, 19):  # nothing says that this 0 is no value
        assert layer["contrast_limits"] == (0, pytest.approx(far, rel=0.2))
    else:
        assert_spans(layer, depth[BALL])


def test_depth_with_blended_edges_and_both_kinds_of_background(top):
    depth = np.where(BALL, 3 - BULGE, np.where(Y > 0.8, -1, 1000))
    is_edge = BALL & (BULGE < 0.2)
    depth[is_edge] = np.linspace(100, 900, is_edge.sum())
    assert_spans(top(rgb(depth)), depth[BALL & ~is_edge])


def test_depth_before_a_sky_dome(top):
    depth = np.where(BALL, 30 - 9 * BULGE, 9000 + 500 * X)
    assert_spans(top(rgb(depth)), depth[BALL])


def test_depth_of_a_wall_needs_no_background(top):
    assert_spans(top(rgb(42 + X)), 42 + X)


def test_a_small_object_between_the_sampled_rows(top):
    depth = np.full((600, 128), 1e10, np.float32)
    depth[25:55] = 5 + X[:30]
    assert_spans(top(rgb(depth), "ZIPS"), depth[25:55])


@pytest.mark.parametrize("live", range(3))
@pytest.mark.parametrize("layer", ["", "depth."])
def test_depth_in_red(layers, live, layer):
    planes = [11 + 8 * X if index == live else ZERO for index in range(3)]
    stored = f"a {layer[:-1] or 'RGB'}"
    made = layers(rgb(*planes, layer=layer))
    assert list(made) == [stored, f"{stored}.{'RGB'[live]}"]
    color, grey = made.values()
    assert (color["visible"], color["rgb"], grey["visible"], grey["rgb"]) == (0, 1, 1, 0)
    assert_spans(grey, planes[live])


@pytest.mark.parametrize(
    "planes",
    [
        (X - 2, Y - 1.5, ZERO),
        (X - 2, Y + 3, ZERO),
        (X / 500, Y / 900, ZERO + 1),
        (X / 500, Y / 900, -X / 700),
        (BALL * X / 0.3**0.5, BALL * Y / 0.3**0.5, BULGE),
        (6 * X, 1 + Y / 2, 2 + X * Y),
    ],
    ids=["flow", "flow to one side", "slow flow", "slow scene flow", "normals", "positions"],
)
def test_flow_in_rgb(top, planes):
    layer = top(rgb(*planes))
    low, high = layer["contrast_limits"]
    assert (layer["name"], layer["gamma"], low) == ("a RGB", 1, -high)
    moving = np.abs([plane for plane in planes if np.ptp(plane)]).max()
    assert high == pytest.approx(moving, rel=0.05)


@pytest.mark.parametrize(("channels", "name"), [("RGB", "a RGB.R"), ("Y", "a Y")])
@pytest.mark.parametrize("step", [1, 1000])
def test_ids_are_told_apart_by_color(top, channels, name, step):
    ids = np.where(BALL, np.floor(4 * X) + 4, 0) * step
    ids[0, :9] = 9 * step
    layer = top(dict.fromkeys(channels, ids))
    assert (layer["name"], layer["gamma"]) == (name, 1)
    assert layer["contrast_limits"] == (0, 9 * step)
    assert "turbo" in str(layer["colormap"])


def test_one_large_id_leaves_the_others_their_colors(top):
    ids = np.float32([0, 4, 23, 512, 77000])
    layer = top({"Y": ids[np.int32(2.49 * (X + 1))]})
    assert np.diff((ids / layer["contrast_limits"][1]) ** layer["gamma"]).min() > 0.05


@pytest.mark.parametrize(
    "depth",
    [0.5 + X / 3, np.where(BALL, 0.2 - BULGE / 50, 0.8 + X / 9)],
    ids=["a slope", "an object before a wall"],
)
def test_depth_in_red_below_1(top, depth):
    layer = top(rgb(depth, ZERO, ZERO))
    assert layer["name"] == "a RGB.R"
    assert_spans(layer, depth)


def test_depth_around_1_on_black(top):
    assert_spans(top(rgb(BALL * (1.3 - BULGE / 2))), (1.3 - BULGE / 2)[BALL])


def test_a_depth_buffer(top):
    depth = 1 - 0.1 / np.where(BALL, 3 - BULGE, 9 + X)
    assert_spans(top(rgb(depth)), depth)


@pytest.mark.parametrize("empty", [0, -1, np.nan])
def test_the_nearest_object_is_not_lost_in_an_empty_background(top, empty):
    depth = np.where(BALL, 4, np.where(X > 0.6, 9 + Y, empty))
    low, high = top(rgb(depth))["contrast_limits"]
    assert 0.05 < (4 - low) / (high - low) < 0.15


def test_a_floor_up_to_the_horizon_does_not_blacken_the_objects(top):
    depth = np.where(BALL, 3 - BULGE, np.where(Y > 0, 1 / np.abs(Y), 1e10))
    assert 3 < top(rgb(depth))["contrast_limits"][1] < 8


def test_a_hidden_pass_of_the_shown_part_reaches_its_nearest_object(tmp_path):
    depth = ps.open(write_sample(tmp_path)).images["Z"]
    low, high = depth.display.limits()
    assert low == pytest.approx(np.quantile(np.asarray(depth.data), 0.01), abs=0.15)
    assert high < 20


def test_flow_of_one_object_on_a_still_background(top):
    assert top(rgb(-4 * BALL, 2 * BALL, ZERO))["contrast_limits"] == (-4, 4)


def test_depth_in_red_among_channels_of_another_type(top):
    layer = top({"R": 11 + 8 * X, "G": np.float16(ZERO), "B": np.float16(ZERO)})
    assert_spans(layer, 11 + 8 * X)


PICTURES = {
    "colour": rgb(*COLOR),
    "grey": rgb(GREY),
    "luminance": {"Y": GREY},
    "grey in nits": rgb(300 * GREY),
    "grey from 8 bits": rgb(np.rint(200 * GREY)),
    "grey on black": rgb(BULGE),
    "bright grey on black": rgb(4 * BULGE),
    "grey on white": rgb(np.where(BALL, 0.4 * BULGE, 1)),
    "grey with a clipped sky": rgb(np.minimum(GREY + 90 * np.maximum(-Y, 0) ** 2, 16)),
    "grey with a lamp": rgb(np.where(BULGE > 0.5, 65504, GREY)),
    "colour with a lamp": rgb(*np.where(BALL, 5000, COLOR)),
    "noise below zero": rgb(*(np.multiply(COLOR, BALL) + 0.01 * GRAIN)),
    "grey noise below zero": rgb(GREY * BALL + 0.01 * GRAIN[0]),
    "stars": rgb(*(0.005 * GRAIN + 9 * (GRAIN[0] > 3))),
    "outside the gamut": rgb(-0.59 * GREY, 1.13 * GREY, -0.1 * GREY + 0.2 * (X > 0)),
    "no blue": rgb(*COLOR[:2], ZERO),
    "a red lamp's pass": rgb(GREY, ZERO, ZERO, layer="emission."),
    "in red": rgb(GREY, ZERO, ZERO),
    "in bright green": rgb(ZERO, 5 * GREY, ZERO),
    "a blue ball": rgb(ZERO, ZERO, 0.1 * BALL + 0.7 * BULGE),
    "a red disc": rgb(BALL, ZERO, ZERO),
    "from red to yellow": rgb(ZERO + 1, (X + 1) / 2, ZERO),
    "flat greys above 1": rgb(BALL * np.where(X > 0, 1.2, 3.1)),
    "a flat lamp": rgb(2 * BALL),
    "lit from one side": rgb(BALL * (0.5 + X / 3)),
    "few photons": {"Y": np.float32(np.random.default_rng(0).poisson(GREY / 4))},
    "a mask": rgb(BALL),
    "black": rgb(ZERO),
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_stays_one(layers, name):
    (layer,) = layers(PICTURES[name]).values()
    assert (layer["gamma"], layer["contrast_limits"][0]) == (PICTURE_GAMMA, 0)


@given(st.sampled_from(["RGB", "Y", "Z", "UV"]), st.data())
def test_any_values_get_finite_limits(opened, channels, data):
    odd = st.sampled_from([0, 1, -1, 3, 65504, 1e10, np.inf, -np.inf, np.nan])
    shape = data.draw(st.tuples(st.integers(1, 6), st.integers(1, 12)))
    planes = arrays(np.float32, shape, elements=odd | st.floats(width=32))
    (image,) = opened(Part({name: data.draw(planes) for name in channels})).images.values()
    assert np.isfinite(image.display.limits()).all()


def test_opening_reads_no_pixel_and_keeps_the_stored_image(opened, decoded):
    dataset = opened(Part(rgb(X, ZERO, ZERO)))
    assert (list(dataset.images), decoded) == (["RGB"], [])
    np.testing.assert_array_equal(dataset.images["RGB"].data, np.dstack([X, ZERO, ZERO]))


@pytest.mark.parametrize(
    ("passes", "main"),
    [
        (["FinalImageQueue_AmbientOcclusion", "FinalImageQueue_Beauty"], 1),
        (["FinalImage", "FinalImageQueue_AmbientOcclusion", "FinalImageQueue_BaseColor"], 0),
        (["FinalImage_AO", "FinalImage_Beauty_denoised", "mask"], 1),
        (["DepthTest_AO", "DepthTest_Beauty"], 1),
        (["AO", "diffuse"], 1),
    ],
)
@pytest.mark.parametrize("as_parts", [False, True])
def test_prefixed_passes(opened, passes, main, as_parts):
    if as_parts:
        dataset = opened(*(Part(rgb(GREY), name=name) for name in passes))
    else:
        dataset = opened(Part({f"{name}.{c}": GREY for name in passes for c in "RGB"}))
    assert dataset.metadata["summary"]["main_image"] == passes[main]


def test_the_public_pictures_stay_pictures(samples):
    names = ["Garden", "GrayRampsHorizontal", "GammaChart", "WideColorGamut", "AllHalfValues"]
    for name in [*names, "BrightRingsNanInf", "CandleGlass", "ColorCodedLevels", "XYZ"]:
        *_, picture = ps.open(samples / "exr" / "ilm" / f"{name}.exr").images.values()
        assert picture.display.judged().gamma == PICTURE_GAMMA, name


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([np.nan, np.inf], {}, (0, 1)),
        ([0, 0, 1, 1], {}, (0, 1)),
        ([2e12, 3e12], {}, (2e12, 3e12)),
        ([5, 1e10, 1e10], {}, (0, 10)),
        ([-1, 4, 1e10], {"centered": True}, (-4, 4)),
        ([*range(100, 301), *[5000] * 99], {}, (102, 298)),
        ([*range(100, 301), *[5000] * 99], {"are_vectors": True}, (103, 5000)),
    ],
)
def test_the_range_of_few_values(values, options, expected):
    assert data_range(np.array(values), **options) == expected
