"""The beats of a whole movie, ready to be averaged, and what is doubtful about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.fluorescence.beats.averaging import window_for
from napari_photosite.processing.fluorescence.beats.conditions import unmet_conditions
from napari_photosite.processing.fluorescence.beats.finding import (
    SHORTEST_CYCLE,
    Floats,
    Pulse,
    pulse_of,
)
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm, rhythm_of
from napari_photosite.processing.fluorescence.beats.survey import (
    Survey,
    survey_of,
)
from napari_photosite.progress import Progress


@dataclass(frozen=True, eq=False)
class Train:
    """Beats as found.

    Attributes:
        sign: 1 if activity brightens the movie, and −1 if it dims it.
    """

    source: Source
    pulse: Pulse
    rhythm: Rhythm
    sign: int
    is_stimulated: bool

    @cached_property
    def is_whole(self) -> NDArray[np.bool_]:
        """Which beats are not cut off by an end of the movie."""
        return window_for(self.rhythm, np.ones(len(self.rhythm.times), bool))[1]

    def chosen(self, use: Sequence[int] | None) -> tuple[range, NDArray[np.bool_]]:
        """The window to cut, and which beats to cut it from."""
        count = len(self.rhythm.times)
        wanted = np.full(count, use is None)
        if use is not None:
            if not len(use):
                raise ValueError("No beat is chosen.")
            if not all(-count <= number < count for number in use):
                raise ValueError(f"There are {count} beats, so these cannot be used: {list(use)}.")
            wanted[list(use)] = True
        window, used = window_for(self.rhythm, wanted)
        if not used.any() and self.rhythm.survey.gaps:
            raise ValueError("No whole beat is left: each is cut by missing frames or by an end.")
        if not used.any():
            raise ValueError("No whole beat is left: each is cut off by an end of the movie.")
        return window, used

    def doubts(self, window: range, used: NDArray[np.bool_]) -> list[str]:
        """Of the beats' timing and likeness, for a signal that is the right way up."""
        doubts = []
        lag = np.median(self.rhythm.upstrokes[self.rhythm.is_active]) / self.rhythm.cycle
        if self.is_stimulated and len(self.rhythm.times) > 1 and lag > 0.6:
            doubts.append(
                "The beats come shortly before the stimuli, which may not be their cause."
            )
        return doubts + unmet_conditions(self.pulse, self.rhythm, window, np.flatnonzero(used))


@dataclass(frozen=True, eq=False)
class BeatSearch:
    """One pass over a movie, from which its beats follow for either sign or any stimuli."""

    source: Source
    survey: Survey
    pulse: Pulse

    @classmethod
    def of(cls, source: Source, progress: Progress) -> "BeatSearch":
        if len(source.shape) != 3:
            raise ValueError(f"Beats need the axes t, y and x, not the shape {source.shape}.")
        survey = survey_of(source, range(source.shape[0]), progress)
        return cls(source, survey, pulse_of(survey))

    @property
    def is_light(self) -> bool:
        """Whether the values are fluorescence, which stays well above zero, rather than ΔF/F."""
        changes = self.survey.changes
        lowest, swing = self.survey.levels + changes.min(axis=0), np.ptp(changes, axis=0)
        is_known = np.isfinite(lowest)
        return bool(is_known.any() and np.mean((lowest > 0.1 * swing)[is_known]) > 0.5)

    def train(self, *, invert: bool, stimuli: Floats | None = None) -> Train:
        """`stimuli` are in frames. Without beats, it raises a ValueError that says why."""
        sign = -1 if invert else 1
        times = self.pulse.beats(sign) if stimuli is None else self._within(stimuli)
        rhythm = None
        if len(times):
            rhythm = rhythm_of(
                self.survey, times, sign, self.pulse.sigma, are_stimuli=stimuli is not None
            )
        if rhythm is not None:
            return Train(self.source, self.pulse, rhythm, sign, stimuli is not None)
        if self.pulse.direction == -sign and len(self.pulse.beats(-sign)):
            raise ValueError(f"No beats were found. {inverted_look(sign)}")
        if stimuli is not None:
            raise ValueError(
                "No beats were found: nothing rises out of the noise after the stimuli."
            )
        raise ValueError("No beats were found: nothing in this movie rises as a beat does.")

    def _within(self, stimuli: Floats) -> Floats:
        times = np.unique(stimuli[(stimuli >= 0) & (stimuli < self.source.shape[0] - 1)])
        if not len(times):
            raise ValueError("No stimulus falls within the movie.")
        if len(times) > 1 and np.diff(times).min() < SHORTEST_CYCLE:
            raise ValueError(
                f"Some stimuli are less than {SHORTEST_CYCLE} frames apart, too close to map. "
                "Find the beats in the signal instead."
            )
        return times


def inverted_look(sign: int) -> str:
    if sign > 0:
        return "The signal looks inverted: it falls faster than it rises, like a dye that dims."
    return "The signal looks inverted: the movie brightens with each beat, yet it is set to dim."
