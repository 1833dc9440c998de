"""What the steps on height maps share."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.model import Image
from napari_photosite.processing.step import real_source
from napari_photosite.progress import Progress, unreported

Pair = tuple[float, float]

Warn = Callable[[str], object]
"""Receives a sentence for each condition of a method that the data do not meet."""

# Temporaries of this many pixels stay in the processor's cache.
BAND_PIXELS = 2**16
_READ_PIXELS = 2**21


class MemoryNotice(str):
    """A sentence for `Warn` that is about the work to come, and no part of its result."""


def python_warning(sentence: str) -> None:
    """The default `Warn`."""
    warnings.warn(sentence, UserWarning, stacklevel=3)


def height_source(data: Any, *, may_be_a_stack: bool = False) -> Source:
    if isinstance(data, Image):
        raise ValueError("This takes an array of heights, such as `image.data`, and not an Image.")
    source = data if isinstance(data, Source) else real_source(data)
    shape = source.shape
    if len(shape) < 2 or 0 in shape or (len(shape) > 2 and not may_be_a_stack):
        raise ValueError(f"A height map has rows and columns, not the shape {shape}.")
    return source


def check_pitch(pitch: Pair) -> None:
    if np.shape(pitch) != (2,) or not all(0 < abs(step) < math.inf for step in pitch):
        raise ValueError(f"The pitch is a pixel's height and width, not {pitch!r}.")


def pixel_size(pitch: Pair) -> Pair:
    """A checked pitch, without the sign of a flipped axis."""
    check_pitch(pitch)
    return abs(float(pitch[0])), abs(float(pitch[1]))


def check_length(what: str, length: float) -> None:
    if not 0 < length < math.inf:
        raise ValueError(f"The {what} must be a length above 0, not {length!r}.")


def cuts(count: int, each: int, progress: Progress = unreported) -> Iterator[slice]:
    """Slices that cover `count` rows of `each` pixels, a band at a time."""
    step = max(BAND_PIXELS // each, 16 if each > 1 else 1)
    for start in range(0, count, step):
        progress(start / count)
        yield slice(start, min(start + step, count))


def bands(
    source: Source, progress: Progress = unreported, frame: tuple[int, ...] = ()
) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """A map from top to bottom, as rows and their heights. Infinities become NaN."""
    rows, columns = source.shape[-2:]
    # Somebody else's large chunk is computed whole for each piece that is cut from it.
    step = max(_READ_PIXELS // columns, source.chunk_shape[-2] // 8, 1)
    for top in range(0, rows, step):
        within = range(top, min(top + step, rows)), range(columns)
        piece = source.read((*(range(i, i + 1) for i in frame), *within)).reshape(-1, columns)
        for cut in cuts(len(piece), columns):
            progress((top + cut.start) / rows)
            heights = piece[cut].astype(np.float64)
            heights[np.isinf(heights)] = np.nan
            yield slice(top + cut.start, top + cut.stop), heights
