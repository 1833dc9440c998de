"""Heights along a line."""

import math
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.maps import Pair, check_pitch, height_source
from napari_photosite.progress import Progress, unreported

LONGEST_PROFILE = 2_000_000

# A slanting line is read as a chain of small boxes, never as one box around it all.
_SAMPLES_AT_ONCE = 3072
# Rounding on the way through world coordinates must not bring in a neighbouring pixel.
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class NearestPixels:
    """The measured pixel nearest to a line in each column, or each row, that the line crosses.

    Attributes:
        distance: Of each crossing from the line's start.
        height: The pixel's own height.
        offset: How far the line passes from the pixel's centre, in pixels, up to ±0.5.
        rise: How much the map rises for each pixel in the direction of `offset`.
    """

    distance: NDArray[np.float64]
    height: NDArray[np.float64]
    offset: NDArray[np.float64]
    rise: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Profile:
    """Heights along a line.

    Attributes:
        distance: From the line's start, in the unit of the pitch.
        height: NaN where the map is unmeasured, or the line is outside it.
        pixels: The heights as they were measured, without interpolation. Roughness is
            computed from these, since interpolation smooths.
    """

    distance: NDArray[np.float64]
    height: NDArray[np.float64]
    pixels: NearestPixels | None = field(default=None, repr=False)

    @property
    def length(self) -> float:
        """The length of the line, as seen from above."""
        return float(self.distance[-1])

    @property
    def peak_to_valley(self) -> float:
        """The highest height minus the lowest; NaN if there is none."""
        return float(np.fmax.reduce(self.height) - np.fmin.reduce(self.height))

    def step_height(self, first: Pair, second: Pair) -> float:
        """The mean height over `second` minus that over `first`; NaN if either has none.

        Each is a stretch of distance, (from, to), with both ends included.
        """
        return self._mean(second) - self._mean(first)

    def heights_in(self, stretch: Pair) -> NDArray[np.float64]:
        """The samples over a stretch of distance, (from, to), with both ends included."""
        return self.height[self.is_in(stretch)]

    def is_in(self, stretch: Pair) -> NDArray[np.bool_]:
        """For each sample, whether it is one of `heights_in(stretch)`."""
        slack = self.length * 1e-9
        return (self.distance >= min(stretch) - slack) & (self.distance <= max(stretch) + slack)

    def _mean(self, stretch: Pair) -> float:
        heights = self.heights_in(stretch)
        heights = heights[np.isfinite(heights)]
        return float(heights.mean()) if heights.size else math.nan


def height_profile(
    data: Any, vertices: ArrayLike, *, pitch: Pair = (1.0, 1.0), progress: Progress = unreported
) -> Profile:
    """Sample a height map along a line or a path, at most a pixel apart.

    A sample is interpolated linearly from the pixels around it, and is NaN if one of them is.
    Only the pixels near the line are read.

    Args:
        data: One height map.
        vertices: Two or more rows of y, x, in pixels.
        pitch: The height and width of a pixel, as in `Image.scale`.
        progress: Called with the fraction done.
    """
    source = height_source(data)
    check_pitch(pitch)
    corners = np.round(Shape("path", vertices).vertices, _DECIMALS)
    points = _points_along(corners)
    steps = np.hypot(*(np.diff(points, axis=0) * pitch).T)
    distance = np.concatenate([[0], np.cumsum(steps)])
    crossings, sideways, crossed_at = _crossings(corners, pitch)
    nearest = np.ceil(crossings - 0.5)

    # Both kinds of sample are taken in their order along the line, so the map is read once.
    wanted = np.concatenate([points, nearest - sideways, nearest, nearest + sideways])
    order = np.argsort(np.concatenate([distance, *[crossed_at] * 3]))
    heights = np.empty(len(wanted))
    heights[order] = _sample(source, wanted[order], progress)
    before, own, after = heights[len(points) :].reshape(3, -1)
    offset = (crossings - nearest).sum(axis=1)
    pixels = NearestPixels(crossed_at, own, offset, (after - before) / 2)
    return Profile(distance, heights[: len(points)], pixels)


def _sample(source: Source, points: NDArray[np.float64], progress: Progress) -> NDArray[np.float64]:
    points, last = np.round(points, _DECIMALS), np.array(source.shape) - 1
    on_map = np.flatnonzero(((points >= -0.5) & (points <= last + 0.5)).all(axis=1))
    heights = np.full(len(points), np.nan)
    for start in range(0, len(points), _SAMPLES_AT_ONCE):
        progress(start / len(points))
        run = on_map[slice(*np.searchsorted(on_map, (start, start + _SAMPLES_AT_ONCE)))]
        if run.size:
            heights[run] = _interpolate(source, np.clip(points[run], 0, last))
    return heights


def _crossings(corners: NDArray[np.float64], pitch: Pair) -> tuple[NDArray[np.float64], ...]:
    """Where a line crosses each column, or a steep one each row: point, direction, distance."""
    crossings, sideways, distances, travelled = [], [], [], 0.0
    for start, stop in pairwise(corners):
        if not (move := stop - start).any():
            continue
        along = int(abs(move[1]) >= abs(move[0]))
        low, high = sorted((start[along], stop[along]))
        whole = np.arange(math.ceil(low), math.floor(high) + 1)[:: 1 if move[along] > 0 else -1]
        share, length = (whole - start[along]) / move[along], math.hypot(*(move * pitch))
        share = share[share > 0] if travelled else share  # a corner belongs to one segment
        crossings.append(np.round(start + share[:, None] * move, _DECIMALS))
        sideways.append(np.tile((along, 1 - along), (len(share), 1)))
        distances.append(travelled + share * length)
        travelled += length
    return np.concatenate(crossings), np.concatenate(sideways), np.concatenate(distances)


def _points_along(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    lengths = np.hypot(*np.diff(corners, axis=0).T)
    if not lengths.any():
        raise ValueError("The line has no length.")
    if lengths.sum() > LONGEST_PROFILE:
        raise ValueError(f"The line is longer than {LONGEST_PROFILE:,} pixels.")
    segments = [
        np.linspace(start, stop, math.ceil(length), endpoint=False)
        for (start, stop), length in zip(pairwise(corners), lengths, strict=True)
    ]
    return np.concatenate([*segments, corners[-1:]])


def _interpolate(source: Source, points: NDArray[np.float64]) -> NDArray[np.float64]:
    below, above = np.floor(points).astype(np.intp), np.ceil(points).astype(np.intp)
    corner, beyond = below.min(axis=0), above.max(axis=0) + 1
    box = source.read(tuple(map(range, corner.tolist(), beyond.tolist())))
    # On a pixel's centre line `above` is `below`, so a NaN beside it does not count.
    sides = (below - corner, 1 - (points - below)), (above - corner, points - below)
    heights = np.zeros(len(points))
    for (rows, row_weights), (columns, column_weights) in product(sides, sides):
        values = box[rows[:, 0], columns[:, 1]].astype(np.float64)
        values[np.isinf(values)] = np.nan
        heights += values * row_weights[:, 0] * column_weights[:, 1]
    return heights
