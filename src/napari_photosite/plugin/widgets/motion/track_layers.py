"""Tracks on the canvas: a Tracks layer, and a box around each target."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Points, Tracks
from napari.utils.colormaps import Colormap

from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.widgets.common.plot import COLORS
from napari_photosite.plugin.widgets.common.results import GEOMETRY
from napari_photosite.plugin.widgets.motion.movie import Movie
from napari_photosite.processing.motion.targets import Target


def color_of(number: int) -> str:
    return COLORS[(number - 1) % len(COLORS)]


def show_tracks(movie: Movie, targets: Mapping[int, Target]) -> None:
    """Replace the recording's two layers. The targets are kept in them, by their numbers."""
    viewer, active = movie.viewer, movie.viewer.layers.selection.active
    for layer in _layers_of(movie):
        viewer.layers.remove(layer)
    if targets:
        viewer.layers.extend(_make_layers(movie, targets))
    viewer.layers.selection.active = active if active in viewer.layers else movie.layer


def shown_targets(movie: Movie) -> dict[int, Target]:
    """The targets in the recording's layers, so that they outlive the widget."""
    for layer in _layers_of(movie):
        if layer.metadata["movie_shape"] == movie.image.data.shape[:3]:
            return dict(layer.metadata["targets"])
    return {}


def _layers_of(movie: Movie) -> list[Any]:
    return [
        layer
        for layer in movie.viewer.layers
        if isinstance(layer, Points | Tracks)
        and "targets" in layer.metadata
        and recording_of(layer) == recording_of(movie.layer)
    ]


def _make_layers(movie: Movie, targets: Mapping[int, Target]) -> list[Any]:
    parts = [
        np.column_stack([np.full(len(each.frames), number), each.frames, each.positions])[
            each.is_found
        ]
        for number, each in sorted(targets.items())
    ]
    rows = np.concatenate(parts)
    numbers = rows[:, 0].astype(int)
    state = movie.layer.as_layer_data_tuple()[1]
    stem = movie.image.dataset.path.stem if movie.image.dataset else movie.layer.name
    metadata = {
        "recording": recording_of(movie.layer),
        "movie_shape": movie.image.data.shape[:3],
        "targets": dict(targets),
    }
    common = {key: state[key] for key in GEOMETRY}
    palette = Colormap(COLORS, name="targets", interpolation="zero")
    places = (numbers - 1) % len(COLORS)
    tracks = Tracks(
        rows,
        name=f"{stem} tracks",
        features={"target": (places + 0.5) / len(COLORS)},
        color_by="target",
        colormaps_dict={"target": palette},
        tail_length=max(len(each.frames) for each in targets.values()),
        blending="translucent_no_depth",
        metadata=dict(metadata),
        **common,
    )
    boxes = Points(
        rows[:, 1:],
        name=f"{stem} targets",
        symbol="square",
        size=[targets[number].size for number in numbers.tolist()],
        face_color="transparent",
        border_color=palette.colors[places],
        border_width=max(movie.image.data.shape[1:3]) / 300,
        border_width_is_relative=False,
        metadata=dict(metadata),
        **common,
    )
    boxes.editable = False  # moving a box would not move the measurement
    return [tracks, boxes]
