"""Layers that are turned, stretched or cropped by other tools."""

import numpy as np
import pytest
from napari.layers import Image, Points

import napari_photosite as ps
from napari_photosite.plugin.layers.adapter import layer_data
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.layers.placement import as_placed, lay_on
from napari_photosite.samples import sample_path

STRETCH = np.array([[1, 0, 0, 0], [0, 2, 0, 5], [0, 0, 3, -7], [0, 0, 0, 1]])


@pytest.mark.parametrize("transform", [{}, {"rotate": 30}, {"affine": STRETCH}])
def test_a_flat_result_lies_on_its_movie(transform):
    movie = Image(np.zeros((3, 8, 9)), scale=(1, 2, 4), translate=(0, 10, 20), **transform)
    flat = Points(ndim=2)
    lay_on(flat, movie)
    np.testing.assert_allclose(flat.data_to_world((5, 6)), movie.data_to_world((0, 5, 6))[1:])


def test_an_affine_counts_towards_the_pixel_size():
    movie = Image(np.zeros((3, 8, 9)), scale=(1, 2, 4), affine=STRETCH)
    assert as_placed(movie, image_of(movie)).scale == pytest.approx((1, 4, 12))


def test_a_sensors_pitch_stays_the_sensors_after_another_tool_crops_the_layer():
    data, settings, _ = layer_data(ps.open(sample_path("cine")).images["raw"])
    assert image_of(Image(data[:, :10], **settings)).metadata["pitch_on"] == "sensor"
