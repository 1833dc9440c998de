import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel
from skimage.measure import grid_points_in_poly

from napari_photosite.plugin.layers.shapes import add_shapes_layer, shapes_in_pixels
from napari_photosite.processing import Shape, trace

SIZE = (14, 19)


def covered(shape):
    return [tuple(pixel) for pixel in np.argwhere(shape.mask(SIZE)).tolist()]


def corners(seed, count):
    return np.random.default_rng(seed).uniform(-5, 24, (count, 2))


@given(st.integers(0, 999), st.integers(3, 8))
def test_a_polygon_agrees_with_scikit_image(seed, count):
    vertices = corners(seed, count)
    np.testing.assert_array_equal(
        Shape("polygon", vertices).mask(SIZE), grid_points_in_poly(SIZE, vertices)
    )


@given(st.integers(0, 999), st.sampled_from(["rectangle", "ellipse", "line", "path", "polygon"]))
def test_the_bounds_hold_the_whole_mask(seed, kind):
    shape = Shape(kind, corners(seed, 5 if kind in ("path", "polygon") else 2))
    mask, box = shape.mask(SIZE), shape.bounds(SIZE)
    assert mask[box].sum() == mask.sum()
    np.testing.assert_array_equal(shape.mask(SIZE, box), mask[box])


def test_a_turned_ellipse():
    along, across = np.array([3.0, 4.0]), np.array([-1.6, 1.2])
    box = [(7.1, 9.2) + a * along + b * across for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    offsets = np.moveaxis(np.indices(SIZE), 0, -1) - (7.1, 9.2)
    expected = (offsets @ along / 25) ** 2 + (offsets @ across / 4) ** 2 < 1
    np.testing.assert_array_equal(Shape("ellipse", box).mask(SIZE), expected)


def test_rectangles_that_share_an_edge_share_no_pixel():
    assert covered(Shape("rectangle", [(1, 1), (2, 3)])) == [(1, 1), (1, 2)]
    assert covered(Shape("rectangle", [(2, 5), (1, 3 + 1e-12)])) == [(1, 3), (1, 4)]


def test_a_line_covers_the_pixels_it_runs_through():
    assert covered(Shape("line", [(3, 3), (2, 0)])) == [(2, 0), (2, 1), (3, 2), (3, 3)]
    assert covered(Shape("line", [(-1e12, 2), (1, 2)])) == [(0, 2), (1, 2)]


@pytest.mark.parametrize(
    "arguments",
    [("star", [(0, 0)]), ("line", [0, 1]), ("line", [(0, np.nan)]), ("ellipse", [(0, 0)] * 3)],
)
def test_a_bad_shape_is_refused(arguments):
    with pytest.raises(ValueError, match=r"shape|corners"):
        Shape(*arguments)


def test_a_trace_is_the_mean_of_the_known_pixels():
    movie = np.random.default_rng(0).random((300, *SIZE), np.float32)
    movie[:, 3, 4] = movie[7] = np.nan
    found = trace(movie, Shape("rectangle", [(1.5, -9), (4.5, 5.5)]))
    expected = np.ma.masked_invalid(movie[:, 2:5, :6].astype(float)).mean(axis=(1, 2))
    np.testing.assert_allclose(found, expected.filled(np.nan))
    np.testing.assert_array_equal(trace(movie, (13, 2)), movie[:, 13, 2])
    assert np.isnan(trace(movie, Shape("ellipse", [(50, 50), (60, 60)]))).all()
    with pytest.raises(ValueError, match="outside the image"):
        trace(movie, (14, 2))
    with pytest.raises(ValueError, match="axes t, y and x"):
        trace(movie[0], (1, 2))


@pytest.fixture
def placed(qtbot):
    model = ViewerModel()
    geometry = {"scale": (0.5, 2, 4), "translate": (-9, 10, 20), "units": ("ms", "um", "um")}
    return model, model.add_image(np.zeros((3, *SIZE)), **geometry)


def test_a_new_layer_lies_on_the_image_and_is_ready_for_drawing(placed):
    model, image = placed
    layer = add_shapes_layer(model, image, "regions")
    layer.add([[(1, 2), (1, 8), (5, 8), (5, 2)]], shape_type="ellipse")
    (shape,) = shapes_in_pixels(layer, image)
    assert (shape.kind, shape.name, layer.mode) == ("ellipse", "ellipse 1", "add_rectangle")
    assert layer.units == image.units[1:]
    np.testing.assert_allclose(shape.vertices, layer.data[0])


def test_shapes_go_through_both_transforms_and_their_units(placed):
    model, image = placed
    layer = model.add_shapes(
        [[(1, 6, 14), (1, 8, 20)]],
        shape_type="line",
        scale=(1, 0.002, 0.002),
        units=("ms", "mm", "mm"),
        features={"name": ["CA1"]},
    )
    (shape,) = shapes_in_pixels(layer, image)
    assert shape.name == "CA1"
    np.testing.assert_allclose(shape.vertices, [(1, 2), (3, 5)], atol=1e-5)
    image.rotate = 30
    turned = shapes_in_pixels(layer, image)[0].vertices
    np.testing.assert_allclose(image.data_to_world((0, *turned[1]))[1:], (16, 40), atol=1e-4)
