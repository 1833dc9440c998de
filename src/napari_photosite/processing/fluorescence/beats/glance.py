"""A quick look at whether a movie beats, for choosing a widget's first settings."""

import math
from dataclasses import dataclass

from napari_photosite.lazy import Source
from napari_photosite.processing.fluorescence.beats.finding import pulse_of
from napari_photosite.processing.fluorescence.beats.survey import survey_of
from napari_photosite.progress import Progress

_MOST_PIXELS = 3 * 10**8
# Longer movies are high-speed recordings of other things, and a glance would miss their events.
_LONGEST_MOVIE = 200_000


@dataclass(frozen=True)
class Glance:
    """How many beats were seen, and their `Pulse.direction`."""

    beats: int = 0
    direction: int = 0


def glance_at(source: Source, progress: Progress) -> Glance:
    """It reads as much of the start as takes a second or so."""
    length = source.shape[0]
    if len(source.shape) != 3 or length > _LONGEST_MOVIE:
        return Glance()
    frames = min(length, _MOST_PIXELS // math.prod(source.shape[1:]) + 1)
    pulse = pulse_of(survey_of(source, range(frames), progress))
    beats = len(pulse.beats(pulse.direction or 1))
    return Glance(beats, pulse.direction if beats else 0)
