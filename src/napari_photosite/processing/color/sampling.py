"""A bounded sample of a recording of any length, for estimates."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.lazy import Region, Source, read_in_blocks
from napari_photosite.progress import Progress

# Data with no more values than this is measured in full.
SAMPLE_VALUES = 2**23
_FEWEST_FRAMES, _MOST_FRAMES = 5, 256


def plan(stack_shape: tuple[int, ...], frame_values: int) -> tuple[list[Region], int]:
    """Evenly spread frames, and the stride along y and x that keeps them within the sample."""
    total = math.prod(stack_shape)
    if total == 0 or frame_values == 0:
        return [], 1
    if total * frame_values <= SAMPLE_VALUES:
        return [tuple(map(range, stack_shape))], 1
    count = min(max(SAMPLE_VALUES // frame_values, _FEWEST_FRAMES), _MOST_FRAMES, total)
    numbers = (total * (2 * n + 1) // (2 * count) for n in range(count))
    frames = [tuple(range(i, i + 1) for i in np.unravel_index(n, stack_shape)) for n in numbers]
    stride = math.ceil(math.sqrt(count * frame_values / SAMPLE_VALUES))
    return frames, stride | 1  # odd, to meet every colour of a mosaic


def read_each(
    source: Source, frames: list[Region], parts: list[Region], progress: Progress
) -> Iterator[list[NDArray[Any]]]:
    """These parts of each run of frames. Damaged frames are left out, unless all are damaged."""
    waiting, failure, has_read = frames[::-1], None, False
    done, total = 0, sum(math.prod(map(len, run)) for run in frames)
    while waiting:
        progress(done / total)
        run = waiting.pop()
        try:
            found = [read_in_blocks(source, (*run, *part)) for part in parts]
        except FormatError as error:
            failure = error
            if run and len(run[0]) > 1:
                half = len(run[0]) // 2
                waiting += [(run[0][half:], *run[1:]), (run[0][:half], *run[1:])]
                continue
        else:
            has_read = True
            yield found
        done += math.prod(map(len, run))
    if failure and not has_read:
        raise failure
    progress(1.0)
