"""A recording's first contrast limits, from frames throughout it and around its trigger."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.formats.cine.levels import Levels
from napari_photosite.formats.cine.source import CineFrames
from napari_photosite.model import Limits

_SPREAD_FRAMES, _SAMPLED_SIDE = 5, 256
# A flash may last one frame, so every frame is sampled from the trigger on, while that is cheap.
_RUN_BYTES, _SHORTEST_RUN, _LONGEST_RUN = 2**23, 5, 48
_FURTHER_FROM_TRIGGER = (-64, -16, -8, -4, -2, -1, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512)
_FEWEST_SPARK_PIXELS = 4
_HEADROOM = 1.25  # so that an evenly lit background does not turn white


def first_limits(source: CineFrames, levels: Levels, trigger: int | None) -> Limits:
    """The file's levels, with white brought down where the recording would look dark."""
    samples = _samples(source, trigger)
    light = _highlight(np.array(samples), levels.black) if samples else 0
    is_dark = 0 < light < (levels.white - levels.black) / 2
    return levels.black, levels.black + math.ceil(_HEADROOM * light) if is_dark else levels.white


def _samples(source: CineFrames, trigger: int | None) -> list[NDArray[Any]]:
    count, height, width, *channels = source.shape
    frames = set(np.linspace(0, count - 1, _SPREAD_FRAMES).astype(int).tolist())
    if trigger is not None:
        run = min(max(_RUN_BYTES // source.layout.frame_bytes, _SHORTEST_RUN), _LONGEST_RUN)
        frames |= {trigger + away for away in (*range(run), *_FURTHER_FROM_TRIGGER)}
    # Odd steps visit every colour of a mosaic.
    thinned = [range(0, side, side // _SAMPLED_SIDE | 1) for side in (height, width)]
    samples = []
    for frame in sorted(frame for frame in frames if 0 <= frame < count):
        with suppress(FormatError):  # a damaged frame says so when it is shown
            region = (range(frame, frame + 1), *thinned, *map(range, channels))
            samples.append(source.read(region).ravel())
    return samples


def _highlight(samples: NDArray[Any], black: int) -> float:
    """How far above black the brightest of these (frame, pixel) samples reach."""
    rank = math.ceil(0.999 * (samples.shape[1] - 1))
    light = float(np.partition(samples, rank, axis=1)[:, rank].max()) - black
    # A spark is too small for that rank. Unlike a hot pixel, it is dark in some other frame.
    bright = black + 2 * max(light, 0)
    sparks = samples[(samples > bright) & (samples.min(axis=0) <= black + light)]
    return (
        float(np.percentile(sparks, 90)) - black if len(sparks) >= _FEWEST_SPARK_PIXELS else light
    )
