"""The arithmetic behind the Exposure widget."""

from dataclasses import replace

import numpy as np
import pytest
from napari.layers import Image as ImageLayer

import napari_photosite as ps
from napari_photosite.lazy import files_read
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.processing.color import census
from napari_photosite.processing.color.difference import difference
from napari_photosite.processing.color.exposure import exposed, fitted_range, stops_of
from napari_photosite.samples.exr import Part, write

NAN, INF = np.nan, np.inf


def image(values, rgb=False):
    return image_of(ImageLayer(np.asarray(values), rgb=rgb, contrast_limits=(0, 1)))


@pytest.mark.parametrize("dtype", ["f2", ">f4", "f8"])
def test_odd_values_are_counted_and_left_out_of_the_figures(dtype):
    found = census.take_census(np.array([[NAN, NAN, INF, -INF], [-3, -0.0, 60000, 60000]], dtype))
    assert (found.total, list(found.counts.values())) == (8, [2, 1, 1, 1])
    assert (found.lowest, found.highest, found.mean) == (-3, 60000, 119997 / 4)
    assert found.rms == pytest.approx(np.sqrt((9 + 2 * 60000**2) / 4))


def test_every_half_value_is_counted(samples):
    found = census.take_census(
        ps.open(samples / "exr/ilm/AllHalfValues.exr").images["RGB"].data[..., 0]
    )
    # 2 × 1023 bit patterns are NaN, and 31 × 1024 − 1 are finite and below zero.
    assert list(found.counts.values()) == [2046, 1, 1, 31743]
    assert (found.lowest, found.highest) == (-65504, 65504)


def test_marks_name_each_kind_and_ring_a_lone_pixel():
    rgb = np.ones((2, 30, 300, 3), np.float32)
    rgb[1, 10, 10], rgb[1, 10, 50, 1] = (-1, INF, NAN), INF
    rgb[1, 10, 90, 2], rgb[1, 0, 299, 0] = -INF, -1e-9
    marks = census.marks_of(image(rgb, rgb=True)).data
    assert np.asarray(marks[1, 10, 10:91:40]).tolist() == [5, 4, 3] and marks[1, 0, 299] == 2
    assert np.count_nonzero(np.asarray(marks) == census.NEAR) == 3 * 24 + 8
    np.testing.assert_array_equal(marks[1, 11::1, 9::2], np.asarray(marks)[1, 11::1, 9::2])
    only_negative = census.marks_of(image(rgb, rgb=True), not_finite=False).data
    assert np.argwhere(np.asarray(only_negative[1]) > 1).tolist() == [[0, 299], [10, 10]]


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        (np.float16([[60000, 1]]), np.float16([[-60000, 2**-24]]), [[120000, 1 - 2**-24]]),
        (np.uint8([[1, 2]]), np.uint8([[3, 2]]), [[-2, 0]]),
        ([[INF, INF, NAN, 1]], [[INF, 1, NAN, NAN]], [[0, INF, NAN, NAN]]),
        ([[[1.0, 2]], [[3, 4]]], [[1.0, 1]], [[[0, 1]], [[2, 3]]]),
    ],
)
def test_a_difference_neither_wraps_nor_overflows(ours, theirs, expected):
    np.testing.assert_array_equal(difference(image(ours), image(theirs), "b").data, expected)


def test_unlike_layers_are_not_subtracted():
    grey = image(np.ones((4, 5)))
    for other, cause in [
        (image(np.ones((4, 6))), "4 × 5 and 4 × 6"),
        (image(np.ones((2, 4, 5))), "differ in size"),
        (image(np.ones((4, 5, 3)), rgb=True), "one channel"),
        (replace(grey, value_unit="ms"), "um and ms"),
    ]:
        with pytest.raises(ValueError, match=cause):
            difference(replace(grey, value_unit="um"), other, "b")


def test_a_difference_reads_both_files(tmp_path):
    paths = [write(tmp_path / f"{n}.exr", Part({"Y": np.ones((4, 4), "f4")})) for n in "ab"]
    ours, theirs = (ps.open(path).images["Y"] for path in paths)
    assert files_read(difference(ours, theirs, "b").data) == set(paths)


def test_a_fitted_range_leaves_out_a_far_plane_but_no_channel_of_a_vector():
    depth = np.full((40, 40), 1000.0)
    depth[:20] = np.linspace(2, 3, 40)
    assert fitted_range(image(np.dstack([depth] * 3), rgb=True), ()) == (2, 3)
    vectors = np.dstack([np.linspace(2, 3, 40) * np.ones((40, 1))] * 2 + [np.full((40, 40), 50)])
    assert fitted_range(image(vectors, rgb=True), ()) == (2, 50)


@pytest.mark.parametrize(
    ("limits", "brighter"),
    [((0, 2), (0, 1)), ((9, 11), (9, 10)), ((-2, 2), (-1, 1)), ((-1.5, 0.5), (-0.75, 0.25))],
)
def test_a_stop_never_pushes_zero_out_of_the_range(limits, brighter):
    floats = np.dtype("f4")
    assert stops_of(limits, floats) == -1
    assert exposed(limits, 0, floats) == brighter
