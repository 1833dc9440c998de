"""The beats of a whole movie, ready to be averaged, and what is doubtful about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.fluorescence.beats.averaging import window_for
from napari_photosite.processing.fluorescence.beats.finding import (
    SHORTEST_CYCLE,
    Floats,
    Pulse,
    is_regular,
    pulse_of,
)
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm, rhythm_of
from napari_photosite.processing.fluorescence.beats.survey import (
    Survey,
    frame_noise,
    noise_left,
    survey_of,
)
from napari_photosite.progress import Progress

# As a root mean square, in heights of the usual beat.
_UNUSUAL = 0.2
_WANDERING = 0.04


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
        if not used.any():
            raise ValueError("No whole beat is left: each is cut off by an end of the movie.")
        return window, used

    def doubts(self, window: range, used: NDArray[np.bool_]) -> list[str]:
        doubts = [inverted_look(self.sign)] if self.pulse.direction == -self.sign else []
        times = self.rhythm.times
        numbers = np.flatnonzero(used)
        if len(numbers) > 1 and not is_regular(times[max(numbers[0] - 1, 0) : numbers[-1] + 1]):
            doubts.append("The beats come at uneven times, so their mean may mix unlike beats.")
        if not self.rhythm.is_repeated:
            doubts.append(
                "Much of the field does not follow every beat, so it has no typical beat."
            )
        lag = np.median(self.rhythm.upstrokes[self.rhythm.is_active]) / self.rhythm.cycle
        if self.is_stimulated and len(times) > 1 and lag > 0.6:
            doubts.append(
                "The beats come shortly before the stimuli, which may not be their cause."
            )
        if (wander := self._wander(numbers)) > _WANDERING:
            doubts.append(
                f"The resting level wanders by {wander:.0%} of a beat, as when tissue moves. "
                "That can lengthen durations, and mimic alternans."
            )
        if unusual := self._unusual(window, numbers):
            listed = ", ".join(str(number + 1) for number in unusual[:8])
            doubts.append(
                f"These beats are unlike the others, or missing: {listed}"
                f"{' and more' * (len(unusual) > 8)} (counted from 1). Consider leaving them out."
            )
        return doubts

    def _wander(self, numbers: NDArray[np.intp]) -> float:
        """The largest miss, in beats, of a smooth or alternating course through five rests."""
        rhythm, trace = self.rhythm, self.pulse.trace
        foot = int(rhythm.feet[rhythm.is_active].min())
        stops = np.rint(rhythm.times[numbers[0] : numbers[-1] + 2]).astype(np.intp) + foot
        stops = stops[stops >= 3][int(not rhythm.has_rest) :]
        if len(stops) < 5 or not is_regular(rhythm.times):
            return 0.0
        rests = trace[stops[:, None] - np.arange(1, 4)].mean(axis=1)
        height = np.median([np.ptp(trace[start:stop]) for start, stop in pairwise(stops)])
        # These weights cancel a parabola, and also a level that alternates.
        misses = np.abs(np.convolve(rests, [0.5, -1, 0, 1, -0.5], "valid"))
        return float((misses.max() - 3 * frame_noise(trace)) / height)

    def _unusual(self, window: range, numbers: NDArray[np.intp]) -> list[int]:
        from scipy.ndimage import gaussian_filter1d

        if len(numbers) < 2:
            return []
        trace = gaussian_filter1d(self.sign * self.pulse.trace, self.pulse.sigma)
        phases = np.array(window[: self.rhythm.cycle])
        beats = np.interp(self.rhythm.times[numbers, None] + phases, np.arange(len(trace)), trace)
        beats -= beats.mean(axis=1, keepdims=True)
        heights = np.ptp(beats, axis=1)
        height = float(np.percentile(heights, 75))
        usual = np.median(beats[heights >= height / 3], axis=0)
        noise = float(frame_noise(self.pulse.trace)) * noise_left(self.pulse.sigma)
        is_unlike = (beats - usual).std(axis=1) > _UNUSUAL * height + 2 * noise
        return [int(number) for number in numbers[is_unlike | (heights < height / 3)]]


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
