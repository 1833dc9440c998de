"""The pixel chunks of our Zarr stores: one Blosc buffer to a file.

They are read and written here, not through zarr, which fills a lost chunk with zeros and goes on
writing in the background after an error.
"""

import math
import struct
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Region

BLOSC = {"cname": "lz4", "clevel": 5}
_SIZES = struct.Struct("<4xI4xI")  # of the values, and of the buffer itself

Cuts = tuple[slice, ...]


def touched(region: Region, chunks: tuple[int, ...]) -> Iterator[tuple[Path, Cuts, Cuts]]:
    """For each chunk that holds some of `region`: its file, that part of it, and of the region."""
    for pieces in product(*map(_along, region, chunks)):
        numbers, in_chunk, in_region = zip(*pieces, strict=True)
        yield Path("c", *map(str, numbers)), in_chunk, in_region


def _along(axis: range, side: int) -> Iterator[tuple[int, slice, slice]]:
    done = 0
    while done < len(axis):
        number, first = divmod(axis[done], side)
        inside = range(first, side, axis.step)[: len(axis) - done]
        yield number, slice(first, inside[-1] + 1, axis.step), slice(done, done + len(inside))
        done += len(inside)


def encode(chunk: NDArray[Any]) -> bytes:
    from numcodecs import Blosc

    stored = np.ascontiguousarray(chunk, chunk.dtype.newbyteorder("<"))
    packed: bytes = Blosc(**BLOSC, shuffle=Blosc.SHUFFLE).encode(stored)
    return packed


def decode(packed: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Raises ValueError for a damaged chunk."""
    from numcodecs import Blosc

    # Blosc trusts its header, and would read past the end of a file that was cut.
    sizes = (math.prod(shape) * dtype.itemsize, len(packed))
    if len(packed) < _SIZES.size or _SIZES.unpack_from(packed) != sizes:
        raise ValueError("it has the wrong size")
    chunk = np.empty(shape, dtype.newbyteorder("<"))
    try:
        Blosc().decode(packed, chunk)
    except RuntimeError as error:
        raise ValueError("it does not decompress") from error
    return chunk
