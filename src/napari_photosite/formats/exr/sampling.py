"""Pixels to judge an image by, from a few of its chunks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.exr.pixels import Channels
from napari_photosite.lazy import whole

Pieces = list[NDArray[np.float64]]
"""Thinned-out rectangles of an image, each (rows, columns, channels)."""

_MOST_CHUNKS, _MOST_CHUNKS_OF_A_WIDE_SAMPLE, _SAMPLE_SIDE = 15, 63, 256
_LARGEST_READ_WHOLE = 128 * 2**20
_GOLDEN_RATIO = 0.618034


def quick_sample(source: Channels, is_part_shown: bool) -> Pieces:
    """A hidden part may never be looked at, so only a small share of it is decoded."""
    level = source.part.levels[source.level]
    total = level.rows * level.columns
    share = total if is_part_shown else max(total // 16, min(total // 3, 3))
    return _spread_chunks(source, min(share, _MOST_CHUNKS))


def wide_sample(source: Channels) -> Pieces:
    """All of a picture that is decoded for the screen anyway, and many chunks of any other."""
    part, level = source.part, source.part.levels[source.level]
    size = level.height * level.width * part.pixel_bytes
    if len(part.levels) > 1 or size > _LARGEST_READ_WHOLE:
        count = min(level.rows * level.columns, _MOST_CHUNKS_OF_A_WIDE_SAMPLE)
        return _spread_chunks(source, count)
    rows, columns, *channels = whole(source.shape)
    thinned = (axis[:: max(len(axis) // _SAMPLE_SIDE, 1)] for axis in (rows, columns))
    return [_as_piece(source.read((*thinned, *channels)))]


def as_rows(pieces: Pieces) -> NDArray[np.float64]:
    """One row for each pixel."""
    return np.concatenate([piece.reshape(-1, piece.shape[-1]) for piece in pieces])


def _spread_chunks(source: Channels, count: int) -> Pieces:
    """Chunks from all over the image, the middle one among them."""
    level, (down, across) = source.part.levels[source.level], source.sampling
    count |= 1
    everything = whole(source.shape)
    pieces = []
    for number in range(count):
        row = level.rows * (2 * number + 1) // (2 * count)
        column = int((0.5 + (number - count // 2) * _GOLDEN_RATIO) % 1 * level.columns)
        pixels = level.chunk_pixels(row, column)
        region = [
            axis[span.start // step : -(-span.stop // step) : max(len(span) // _SAMPLE_SIDE, 1)]
            for axis, span, step in zip(everything, pixels, (down, across), strict=False)
        ]
        pieces.append(_as_piece(source.read((*region, *everything[2:]))))
    return pieces


def _as_piece(pixels: NDArray[Any]) -> NDArray[np.float64]:
    return np.atleast_3d(pixels).astype(np.float64)
