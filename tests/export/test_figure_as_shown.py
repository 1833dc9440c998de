"""Layers as they stand in napari, rendered and compared with the canvas itself."""

from dataclasses import replace

import numpy as np
import pytest
from napari.components import ViewerModel
from PIL import Image as Pillow
from support.gui import PLUGIN
from support.rendering import read_mp4

from napari_photosite.export.rendering.writers import figure_scene, save_movie
from napari_photosite.plugin.layers.as_shown import as_shown
from napari_photosite.progress import unreported
from napari_photosite.samples import sample_path

Y, X = np.mgrid[:40, :60]
PLACED = {"scale": (0.5, 10, 10), "translate": (-2, 0, 0), "units": ("ms", "um", "um")}
FLAT = {key: value[1:] for key, value in PLACED.items()}


def rendered(viewer, layer, frame=None, zoom=1):
    composition, _ = as_shown(viewer, layer)
    composition = replace(composition, time_stamp=False, scale_bar=False, zoom=zoom)
    [picture] = figure_scene(composition, frame).pictures()
    return np.asarray(picture.convert("RGB")).astype(int)


def add_movie(viewer):
    data = (X * 50 + Y * 20 + np.arange(12)[:, None, None] * 70).astype("u2")
    return viewer.add_image(data, contrast_limits=(200, 4500), gamma=0.7, **PLACED)


def differences(viewer, layer, frame):
    """For each pixel, how far our picture is from the canvas's."""
    viewer.dims.set_current_step(0, frame)
    canvas = viewer.export_figure(scale_factor=10, flash=False)[..., :3]
    ours = rendered(viewer, layer, frame, zoom=10)
    assert np.abs(np.subtract(canvas.shape, ours.shape)).max() <= 2
    canvas = np.asarray(Pillow.fromarray(canvas).resize(ours.shape[1::-1], Pillow.NEAREST))
    return np.abs(canvas - ours).max(axis=2)


def test_images_look_as_on_the_canvas(viewer):
    movie = add_movie(viewer)
    ramp = np.where(Y[:20, :30] == 7, np.nan, X[:20, :30] / 29).astype("f4")
    top = viewer.add_image(ramp, scale=(0.01, 0.01), translate=(0.1, 0.2), units=("mm", "mm"))
    for colormap, blending, opacity, limits in [
        ("turbo", "translucent", 0.6, (0, 1)),
        ("HiLo", "opaque", 1, (0.2, 0.8)),
        ("green", "additive", 0.7, (0, 2)),
        ("PiYG", "minimum", 1, (0, 1)),
        ("magma", "multiplicative", 1, (0, 0.7)),
    ]:
        top.colormap, top.blending, top.opacity = colormap, blending, opacity
        top.contrast_limits, top.gamma = limits, 1.4
        assert np.percentile(differences(viewer, movie, 5), 97) <= 3, blending

    top.blending, top.rotate = "translucent", 15
    viewer.add_labels(((X // 9) * (Y > 25)).astype("u1"), **FLAT)
    viewer.scene.camera.orientation2d = ("up", "right")
    assert np.percentile(differences(viewer, movie, 9), 97) <= 3
    viewer.layers[-1].contour = 1
    assert np.percentile(differences(viewer, movie, 2), 97) <= 3


def test_drawn_layers_look_as_on_the_canvas(viewer):
    movie = add_movie(viewer)
    viewer.add_shapes(
        [[(3, 3), (12, 18)], [(20, 10), (5, 7)], [(30, 4), (36, 14), (31, 25)]],
        shape_type=["rectangle", "ellipse", "path"],
        edge_color="yellow",
        face_color="blue",
        **FLAT,
    )
    arrows = np.array([[(5, 25), (3, 9)], [(20, 25), (-6, 8)]])
    viewer.add_vectors(arrows, edge_width=2, vector_style="arrow", opacity=1, **FLAT)
    viewer.add_points([(4, 8, 48), (5, 28, 48)], size=9, face_color="lime", **PLACED)
    viewer.layers.selection.active = movie
    for frame in (4, 5):
        assert (differences(viewer, movie, frame) > 40).mean() < 0.012


def test_a_track_ends_at_the_frame_shown():
    viewer = ViewerModel()
    movie = viewer.add_image(np.zeros((12, 40, 60), "u1"), contrast_limits=(0, 1), **PLACED)
    viewer.add_tracks([(1, t, 20, 5 * t) for t in range(12)], tail_length=4, **PLACED)
    [columns] = np.nonzero(rendered(viewer, movie, 8, zoom=10).any(axis=(0, 2)))
    assert (columns[0], columns[-1]) == pytest.approx((205, 405), abs=2)
    assert not rendered(viewer, movie, 0).any()


def test_a_movie_over_a_movie_of_another_pace_follows_the_slider(tmp_path):
    viewer = ViewerModel()
    movie = viewer.add_image(np.zeros((7, 48, 48), "u1"), contrast_limits=(0, 1), **PLACED)
    levels = np.broadcast_to(np.array([90, 200], "u1")[:, None, None], (2, 48, 48))
    slower = {"scale": (0.0015, 10, 10), "translate": (-0.001, 0, 0), "units": ("s", "um", "um")}
    viewer.add_image(levels, contrast_limits=(0, 255), **slower)
    composition = replace(as_shown(viewer, movie)[0], time_stamp=False, scale_bar=False, zoom=1)
    path = save_movie(
        composition, tmp_path / "a.mp4", None, 30, overwrite=True, progress=unreported
    )
    assert read_mp4(path).mean(axis=(1, 2, 3)) == pytest.approx([0, *[90] * 3, *[200] * 3], abs=3)


def test_other_axes_are_cut_where_their_sliders_stand():
    viewer = ViewerModel()
    data = np.broadcast_to(np.arange(20, dtype="u1").reshape(4, 5, 1, 1), (4, 5, 6, 6))
    stack = viewer.add_image(data, contrast_limits=(0, 255), axis_labels=("t", "z", "y", "x"))
    viewer.dims.set_current_step(1, 3)
    assert (rendered(viewer, stack, 2) == 13).all()


def test_what_is_left_out_is_named():
    viewer = ViewerModel()
    viewer.open(sample_path("keyence"), plugin=PLUGIN)
    scan = [layer.name for layer in viewer.layers if layer.visible]
    movie = viewer.open(sample_path("cine"), plugin=PLUGIN)[-1]
    for layer in viewer.layers:
        layer.visible = layer is movie or layer.name in scan
    viewer.add_points([(0, 0)], text=["here"], name="notes", units=("um", "um"))
    viewer.add_surface((np.eye(3), np.array([[0, 1, 2]])), name="mesh", units=movie.units)
    assert as_shown(viewer, movie)[1] == [
        *(f"{name} (another recording)" for name in scan),
        "the text of notes",
        "mesh",
    ]


def test_a_hidden_layer_is_not_drawn_even_if_it_is_the_chosen_one():
    viewer = ViewerModel()
    viewer.add_image(np.full((40, 60), 7, "u1"), contrast_limits=(0, 255), **FLAT)
    movie = add_movie(viewer)
    movie.visible = False
    assert (rendered(viewer, movie) == 7).all()
    assert as_shown(viewer, movie)[1] == [f"{movie.name} (hidden)"]
    viewer.layers[0].visible = False
    with pytest.raises(ValueError, match="is hidden"):
        as_shown(viewer, movie)
