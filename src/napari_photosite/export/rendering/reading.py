"""The frames that a movie is rendered from. A damaged one does not end it."""

from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.streaming import stream_frames

# So many in a row are more likely a file that has changed, or a disk that is gone.
_MOST_IN_A_ROW = 10

Frames = Generator[NDArray[Any] | None, None, None]


def read_frames(data: Any, frames: NDArray[np.intp]) -> Frames:
    """The frames in turn, with None for a damaged one. One wanted again at once comes only once."""
    frames = frames[np.diff(frames, prepend=-1) != 0]
    done = in_a_row = 0
    has_warned = False
    while done < len(frames):
        try:
            with closing(_stream(data, frames[done:])) as stream:
                for values in stream:
                    done, in_a_row = done + 1, 0
                    yield values
        except FormatError as error:
            done, in_a_row = done + 1, in_a_row + 1
            if in_a_row == min(_MOST_IN_A_ROW, len(frames)):
                raise
            if not has_warned:
                has_warned = True
                warn(error.path, f"{error.cause}. Damaged frames are blank in the movie")
            yield None


def _stream(data: Any, frames: NDArray[np.intp]) -> Generator[NDArray[Any], None, None]:
    steps = np.unique(np.diff(frames))
    if len(steps) == 1 and steps[0] > 0:
        return stream_frames(data, int(frames[0]), int(frames[-1]) + 1, int(steps[0]))
    return (np.asarray(data[int(frame)]) for frame in frames)
