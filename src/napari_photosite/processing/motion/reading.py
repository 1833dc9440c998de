"""Reading grey and colour movies, past their damaged frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.lazy import Region, Source
from napari_photosite.processing.movies import movie_source

# A run is worked on while it is still in the processor's cache.
RUN_BYTES = 2 * 2**20
_FRAMES_NAMED = 5


def picture_source(data: Any) -> Source:
    """`data` as a source with the axes t, y, x, and perhaps colours."""
    source = movie_source(data)
    if not (len(source.shape) == 3 or (len(source.shape) == 4 and source.shape[3] in (1, 3, 4))):
        raise ValueError(
            f"This needs a movie of t, y, x and perhaps RGB, not the shape {source.shape}."
        )
    return source


def as_floats(values: ArrayLike) -> NDArray[np.float64]:
    """With NaN for what a masked array masks."""
    return np.asarray(np.ma.filled(np.ma.asarray(values, np.float64), np.nan))


def area_of(source: Source, rows: slice = slice(None), columns: slice = slice(None)) -> Region:
    """A box of one frame, with its colours but without alpha."""
    _, height, width, *colors = source.shape
    return range(height)[rows], range(width)[columns], *(range(min(n, 3)) for n in colors)


def frames_per_run(source: Source, area: Region) -> int:
    return max(RUN_BYTES // (math.prod(map(len, area)) * source.dtype.itemsize), 1)


@dataclass
class Damage:
    """The frames that could not be read, and the first error."""

    frames: set[int] = field(default_factory=set)
    error: FormatError | None = None

    def describe(self) -> str:
        """A sentence without its capital and full stop, or "" if nothing is damaged."""
        if not self.frames:
            return ""
        named = ", ".join(map(str, sorted(self.frames)[:_FRAMES_NAMED]))
        if len(self.frames) == 1:
            return f"frame {named} is damaged and was left out"
        more = ", ..." * (len(self.frames) > _FRAMES_NAMED)
        return f"{len(self.frames):,} frames are damaged and were left out ({named}{more})"

    def warn(self) -> None:
        if self.error is not None:
            warn(self.error.path, self.describe())


def sound_parts(
    source: Source, frames: range, area: Region, damage: Damage
) -> Iterator[tuple[slice, NDArray[Any]]]:
    """The readable stretches of a run of frames, each with its place in the run."""
    pending = [slice(0, len(frames))]
    while pending:
        place = pending.pop()
        try:
            block = source.read_view((frames[place], *area))
        except FormatError as error:
            if place.stop - place.start > 1:
                middle = (place.start + place.stop) // 2
                pending += [slice(middle, place.stop), slice(place.start, middle)]
            elif _has_a_readable_frame(source):
                damage.frames.add(frames[place.start])
                damage.error = damage.error or error
            else:
                raise
        else:
            yield place, block


def _has_a_readable_frame(source: Source) -> bool:
    """Tells a damaged frame from a file that was moved or changed."""
    corner = [range(1)] * (len(source.shape) - 1)
    for frame in np.unique(np.linspace(0, source.shape[0] - 1, 9).astype(int)).tolist():
        try:
            source.read((range(frame, frame + 1), *corner))
        except FormatError:
            continue
        return True
    return False
