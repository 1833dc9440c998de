"""Shapes, Points, Vectors and Tracks layers as strokes.

Each function copies what it needs at once, and returns one that a worker calls for each frame.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from napari.layers import Points, Shapes, Tracks, Vectors
from numpy.typing import NDArray

from napari_photosite.export.rendering.shown import Color, Drawing, Stroke
from napari_photosite.plugin.layers.as_shown.placing import Place

StrokesOf = Callable[[int], Sequence[Stroke]]

_SHADES = 64
_ANGLES = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_CIRCLE = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)]) / 2
_ARM = np.array([(-1, -1), (-3, -1), (-3, 1)]) / 6
_CROSS = np.concatenate([_ARM @ np.linalg.matrix_power([[0, -1], [1, 0]], n) for n in range(4)])
# In a box of side 1. A point with another symbol is drawn as a disc.
_SYMBOLS = {
    "square": np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) / 2,
    "diamond": np.array([(-1, 0), (0, 1), (1, 0), (0, -1)]) / 2,
    "cross": _CROSS,
    "x": _CROSS @ np.array([(1, -1), (1, 1)]) / np.sqrt(2),
    "ring": np.concatenate([_CIRCLE, _CIRCLE[:1], _CIRCLE[:1] / 2, _CIRCLE[::-1] / 2, _CIRCLE[:1]]),
}
# As shares of a vector's length along it, and of its width across it.
_VECTOR_OUTLINES = {
    "line": [(0, -0.5), (1, -0.5), (1, 0.5), (0, 0.5)],
    "triangle": [(0, -0.5), (1, 0), (0, 0.5)],
    "arrow": [(0, -0.5), (0.75, -0.5), (0.75, -1), (1, 0), (0.75, 1), (0.75, 0.5), (0, 0.5)],
}


def drawing_of(layer: Any, place: Place) -> Drawing | None:
    """None for a kind of layer that cannot be drawn."""
    kinds = ((Shapes, _shapes), (Points, _points), (Vectors, _vectors), (Tracks, _tracks))
    for kind, strokes_of in kinds:
        if isinstance(layer, kind):
            return Drawing(strokes_of(layer, place), float(layer.opacity))
    return None


def _shapes(layer: Any, place: Place) -> StrokesOf:
    order = np.argsort(layer.z_index, kind="stable")
    data, kinds, widths = [np.array(d) for d in layer.data], layer.shape_type, layer.edge_width
    edges, faces = np.array(layer.edge_color), np.array(layer.face_color)

    def stroke(rank: int) -> Stroke:
        at = order[rank]
        points = place.to_world(data[at])
        if kinds[at] == "ellipse":  # napari keeps the corners of the box around it
            points = points.mean(0) + _CIRCLE @ (points[[1, 3]] - points[0])
        fill = None if kinds[at] in ("line", "path") else _color(faces[at])
        return Stroke(points, _color(edges[at]), widths[at] * place.pitch, fill)

    return _sliced([data[at][0, :-2] for at in order], place, stroke)


def _points(layer: Any, place: Place) -> StrokesOf:
    kept = np.flatnonzero(layer.shown)
    data, sizes, symbols, edges, faces, borders = (
        np.array(getattr(layer, name))[kept]
        for name in ("data", "size", "symbol", "border_color", "face_color", "border_width")
    )
    borders = borders * sizes if layer.border_width_is_relative else borders

    def stroke(at: int) -> Stroke:
        outline = _SYMBOLS.get(str(symbols[at]), _CIRCLE) * sizes[at] * place.pitch
        width = borders[at] * place.pitch
        return Stroke(
            place.to_world(data[at]) + outline, _color(edges[at]), width, _color(faces[at])
        )

    return _sliced(data[:, :-2], place, stroke)


def _vectors(layer: Any, place: Place) -> StrokesOf:
    data, colors = np.array(layer.data), np.array(layer.edge_color)
    outline = np.array(_VECTOR_OUTLINES[str(layer.vector_style)])
    length, width = float(layer.length), float(layer.edge_width)

    def stroke(at: int) -> Stroke:
        start, (down, right) = data[at, :, -2:]
        across = np.array([right, -down]) * width / (np.hypot(down, right) or np.inf)
        points = start + outline @ [(down * length, right * length), across]
        return Stroke(place.to_world(points), _color(colors[at]), 0, _color(colors[at]))

    return _sliced(data[:, 0, :-2], place, stroke)


def _tracks(layer: Any, place: Place) -> StrokesOf:
    data, colors = np.array(layer.data), np.array(layer.track_colors)
    ids, times, points = data[:, 0], data[:, 1], place.to_world(data)
    head, tail, width = layer.head_length, layer.tail_length, float(layer.tail_width)
    joined = np.flatnonzero((ids[1:] == ids[:-1]) & bool(layer.display_tail))
    ends = times[np.searchsorted(ids, ids[joined], "right") - 1]
    ends = np.where(layer.hide_completed_tracks, ends, np.inf)

    def strokes(frame: int) -> list[Stroke]:
        now = round(place.plane_at(frame)[0], 3)
        ages = now + head - (times[joined] + times[joined + 1]) / 2
        strengths = 1 - ages / max(head + tail, 1)
        shown = (times[joined + 1] <= now + head) & (strengths > 0) & (ends >= now)
        # A long tail is drawn as a few lines, each of one shade, rather than piece by piece.
        pieces = joined[shown]
        shades = colors[pieces].astype(float)
        shades[:, 3] *= strengths[shown]
        shades = np.ceil(shades * _SHADES) / _SHADES
        is_new = (np.diff(pieces, prepend=-2) > 1) | np.diff(shades, axis=0, prepend=-1).any(axis=1)
        runs = pairwise([*np.flatnonzero(is_new), len(pieces)])
        return [
            Stroke(points[pieces[a] : pieces[b - 1] + 2], _color(shades[a]), width, on_screen=True)
            for a, b in runs
        ]

    return strokes


def _sliced(planes: Any, place: Place, stroke: Callable[[int], Stroke]) -> StrokesOf:
    """`planes` has each item's position along the axes before y and x."""
    planes = np.reshape(planes, (len(planes), len(place.plane)))

    @lru_cache(maxsize=1)
    def in_plane(plane: tuple[float, ...]) -> list[Stroke]:
        return [stroke(int(at)) for at in np.flatnonzero((abs(planes - plane) <= 0.5).all(axis=1))]

    return lambda frame: in_plane(place.plane_at(frame))


def _color(rgba: NDArray[Any]) -> Color:
    red, green, blue, alpha = np.nan_to_num(rgba).tolist()
    return red, green, blue, alpha
