"""A movie boiled down to the traces of a few tiles, in which beats show through the noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source, whole
from napari_photosite.processing.movies import ratio, runs
from napari_photosite.progress import Progress, unreported

_TILES_ACROSS = 8
_SMALLEST_TILE = 4
_SHORTEST_GAP = 4
_FRAMES_AT_ONCE = 128
_STRETCHES, _STRETCH_FRAMES = 3, 4096
_MOST_PIXELS_READ_WHOLE = 2 * 10**9


@dataclass(frozen=True, eq=False)
class Survey:
    """Each tile's mean in each frame.

    Attributes:
        frames: The frames of the movie that were read.
        changes: (frames, tiles), less `levels`. Gaps are bridged, and an unknown tile is 0.
        levels: Each tile's mean at the start.
        tiles: The tile of each pixel, in the shape of a frame.
        gaps: The runs of missing frames that are too long to bridge, as places in `changes`.
    """

    frames: range
    changes: NDArray[np.float32]
    levels: NDArray[np.float64]
    tiles: NDArray[np.intp]
    gaps: tuple[range, ...]

    def is_unbroken(self, starts: NDArray[Any], stops: NDArray[Any]) -> NDArray[np.bool_]:
        """Which of these stretches touch no gap."""
        is_free = np.ones(np.shape(starts), bool)
        for gap in self.gaps:
            is_free &= (stops <= gap.start) | (starts >= gap.stop)
        return is_free


def survey_of(source: Source, frames: range, progress: Progress = unreported) -> Survey:
    frame = source.shape[1:]
    width = frame[-1] if frame else 1
    height = math.prod(frame) // width
    rows, columns = _members(height), _members(width)

    def tile_sums(images: NDArray[Any]) -> NDArray[Any]:
        across = images.astype(np.float32, copy=False) @ columns
        return np.asarray(rows.T @ across).reshape(len(images), -1)

    pixels = tile_sums(np.ones((1, height, width)))
    changes = np.empty((len(frames), pixels.size), np.float32)
    first = np.full((height, width), np.nan, np.result_type(np.float32, source.dtype))
    for place, block in _short_runs(source, frames, progress):
        values = block.reshape(-1, height, width).astype(first.dtype, copy=False)
        is_known = np.isfinite(values)
        # Changes rather than values, so that a pixel that drops out makes no step in its tile.
        if (is_new := np.isnan(first) & is_known.any(axis=0)).any():
            at = (
                is_known.argmax(axis=0)[None] if not is_known[0].all() else np.zeros((1, 1, 1), int)
            )
            first[is_new] = np.take_along_axis(values, at, 0)[0][is_new]
        values -= first
        if is_known.all():
            changes[place] = tile_sums(values) / pixels
        else:
            np.copyto(values, 0, where=~is_known)
            changes[place] = ratio(tile_sums(values), tile_sums(is_known))
    is_lost = np.isnan(changes).all(axis=1)
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2).tolist()
    gaps = tuple(range(start, stop) for start, stop in edges if stop - start >= _SHORTEST_GAP)
    _bridge_gaps(changes)
    levels = ratio(tile_sums(np.nan_to_num(first[None])), tile_sums(~np.isnan(first[None])))[0]
    tiles = np.add.outer(rows.argmax(axis=1) * columns.shape[1], columns.argmax(axis=1))
    return Survey(frames, changes, levels.astype(np.float64), tiles.reshape(frame), gaps)


def _short_runs(
    source: Source, frames: range, progress: Progress
) -> Iterator[tuple[slice, NDArray[Any]]]:
    """A chunk can hold thousands of frames, and working on it takes several times its memory."""
    for place, block in runs(source, (frames, *whole(source.shape[1:])), progress):
        for start in range(0, len(block), _FRAMES_AT_ONCE):
            part = block[start : start + _FRAMES_AT_ONCE]
            yield slice(place.start + start, place.start + start + len(part)), part


def stretches_of(shape: tuple[int, ...]) -> list[range]:
    """The whole movie or, of a huge one, its start, middle and end."""
    length = shape[0]
    if length <= _STRETCHES * _STRETCH_FRAMES or math.prod(shape) <= _MOST_PIXELS_READ_WHOLE:
        return [range(length)]
    starts = np.linspace(0, length - _STRETCH_FRAMES, _STRETCHES).astype(int).tolist()
    return [range(start, start + _STRETCH_FRAMES) for start in starts]


def frame_noise(traces: NDArray[Any], lag: int = 1) -> NDArray[Any]:
    """The standard deviation of the noise along the first axis, whatever slow signal is there."""
    bends = np.abs(traces[2 * lag :] - 2 * traces[lag:-lag] + traces[: -2 * lag])
    # Sorting rows is several times as fast as `np.median` along the first axis.
    rows = np.ascontiguousarray(np.moveaxis(bends, 0, -1))
    rows.sort()
    return np.asarray(rows[..., len(bends) // 2] * (1.4826 / math.sqrt(6)))


def noise_left(sigma: float) -> float:
    """The share of white noise that a Gaussian of this many samples leaves."""
    return min(1 / math.sqrt(2 * math.sqrt(math.pi) * sigma), 1.0) if sigma else 1.0


def _members(length: int) -> NDArray[np.float32]:
    """(pixels, tiles) along one axis: 1 where the pixel is in the tile."""
    count = max(min(length // _SMALLEST_TILE, _TILES_ACROSS), 1)
    return np.eye(count, dtype=np.float32)[np.arange(length) * count // length]


def _bridge_gaps(changes: NDArray[np.float32]) -> None:
    for trace in changes.T:
        is_gap = ~np.isfinite(trace)
        if is_gap.all():
            trace[:] = 0
        elif is_gap.any():
            known = np.flatnonzero(~is_gap)
            trace[is_gap] = np.interp(np.flatnonzero(is_gap), known, trace[known])
