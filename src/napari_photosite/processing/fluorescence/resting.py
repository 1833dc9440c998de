"""F0 from the rest between beats."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, Source, as_slices, like
from napari_photosite.processing.fluorescence.beats.averaging import mean_beat
from napari_photosite.processing.fluorescence.beats.train import BeatSearch, Train, inverted_look
from napari_photosite.processing.fluorescence.doubts import warn_of
from napari_photosite.processing.fluorescence.maps.pixels import read_pixels
from napari_photosite.processing.movies import movie_source
from napari_photosite.processing.step import Step
from napari_photosite.progress import Progress, part_of, unreported


def resting_baseline(
    data: ArrayT, *, invert: bool = False, progress: Progress = unreported
) -> ArrayT:
    """Each pixel's mean just before its upstrokes, computed now, as F0 for `delta_f_over_f`.

    A pixel that does not beat gets its mean. It warns if the signal looks inverted.

    Args:
        data: The fluorescence, with the axes t, y, x.
        invert: For a dye that dims with activity.
        progress: Called with the fraction done.

    Returns:
        One frame of floats.

    Raises:
        ValueError: If the movie has no beats.
    """
    search = BeatSearch.of(movie_source(data), part_of(progress, 0, 0.4))
    train = search.train(invert=invert)
    if search.pulse.direction == -train.sign:
        warn_of([f"{inverted_look(train.sign)} F0 may be the peak of the beats, not their rest."])
    return like(data, rest_of(train, part_of(progress, 0.4, 1)))


def rest_of(train: Train, progress: Progress) -> Source:
    window, used = train.chosen(None)
    beat = mean_beat(
        train.source, train.rhythm, window, used, train.sign, part_of(progress, 0, 0.6)
    )
    read = read_pixels(
        replace(beat, alternating=()),
        train.rhythm,
        spatial=1.0,
        recovery=80,
        progress=part_of(progress, 0.6, 1),
    )
    return _Rest(train.source, beat.offset + train.sign * read.rest)


@dataclass(frozen=True, eq=False)
class _Rest(Step):
    image: NDArray[np.float64]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape

    def read(self, region: Region) -> NDArray[Any]:
        return self.image[as_slices(region)].astype(self.dtype)
