"""What the colour sources share: chunks, halos and the Bayer phase."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_photosite.lazy import CHUNK_BYTES, Region
from napari_photosite.processing.step import Step
from napari_photosite.threads import run_split

COLORS = ("red", "green", "blue")
# Below this, handing a band to another thread costs more than it saves.
_PIXELS_PER_THREAD = 2**16


@dataclass(frozen=True)
class ColorStep(Step):
    """A step that keeps the chunks of an input that comes in large ones."""

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        theirs = self.source.chunk_shape
        if math.prod(theirs) * self.source.dtype.itemsize > CHUNK_BYTES:
            # The input cannot be had in smaller pieces, so smaller ones would compute it again.
            return (*theirs, *self.shape[len(theirs) :])
        return super().chunk_shape


def full_scale(dtype: np.dtype[Any]) -> float:
    """White, or an opaque alpha, in an image of this type."""
    return float(np.iinfo(dtype).max) if dtype.kind in "ui" else 1.0


def with_halo(region: Region, shape: tuple[int, ...], halo: int) -> tuple[Region, tuple[Any, ...]]:
    """A window that reaches `halo` past the region in its last two axes, and the index back."""
    window, back = list(region[:-2]), [slice(None)] * (len(region) - 2)
    for axis, length in zip(region[-2:], shape[-2:], strict=True):
        start = max(axis[0] - halo, 0)
        window.append(range(start, min(axis[-1] + 1 + halo, length)))
        back.append(slice(axis[0] - start, axis[-1] + 1 - start, axis.step))
    return tuple(window), tuple(back)


def channel_at(pattern: str, y: int, x: int) -> int:
    """0, 1 or 2 for a red, green or blue pixel."""
    return "RGB".index(pattern[y % 2 * 2 + x % 2])


def as_frames(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """(frame, y, x) in C order: the one layout that the kernels are compiled for."""
    return np.ascontiguousarray(values, dtype).reshape(-1, *values.shape[-2:])


def run_on_rows(work: Callable[[int, int], object], rows: int, width: int) -> None:
    run_split(work, rows, at_least=math.ceil(_PIXELS_PER_THREAD / width))
