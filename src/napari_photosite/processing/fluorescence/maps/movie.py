"""An image as something to map: its values, its clock, and where its beats come from."""

from dataclasses import dataclass, field

import numpy as np

from napari_photosite.lazy import as_source
from napari_photosite.model import Image
from napari_photosite.processing.fluorescence.beats.finding import Floats
from napari_photosite.processing.fluorescence.beats.train import BeatSearch, Train
from napari_photosite.processing.fluorescence.inputs import (
    inputs_of,
    is_square,
    pulse_starts,
    values_of,
)
from napari_photosite.processing.fluorescence.light import (
    Fluorescence,
    fluorescence_behind,
    in_one_channel,
)
from napari_photosite.progress import Progress, part_of
from napari_photosite.timing import frame_times


def movie_behind(image: Image) -> Fluorescence:
    """The light behind a recording's image or, of a ΔF/F made from it, the image itself."""
    if image.scaled_axes != ("t", "y", "x") or image.data.shape[0] < 2:
        raise ValueError(
            "Maps need a movie with the axes time, y and x, and this layer is not one."
        )
    try:
        return in_one_channel(fluorescence_behind(image), "mean")
    except ValueError:
        return in_one_channel(Fluorescence(image, 0.0), "mean")


@dataclass(frozen=True, eq=False)
class SearchedMovie:
    """A movie that has been read once, with the frames of the pulses in each of its inputs.

    Attributes:
        usual_input: The input whose pulses set off the beats, or "" if none does.
    """

    light: Fluorescence
    search: BeatSearch
    stimuli: dict[str, Floats] = field(default_factory=dict)
    usual_input: str = ""

    @classmethod
    def of(cls, image: Image, progress: Progress) -> "SearchedMovie":
        light, inputs = movie_behind(image), inputs_of(image)
        search = BeatSearch.of(as_source(light.image.data), part_of(progress, 0, 0.7))
        beats = search.pulse.beats(search.pulse.direction or 1)
        stimuli, usual, reading = {}, "", part_of(progress, 0.7, 1)
        shown_at = frame_times(image)
        for done, (name, signal) in enumerate(inputs.items()):
            assert signal.times is not None and shown_at is not None
            values = values_of(
                signal, part_of(reading, done / len(inputs), (done + 1) / len(inputs))
            )
            times = signal.times[pulse_starts(values)]
            frames = np.interp(times, shown_at, np.arange(len(shown_at)), -1, -1)
            if len(frames := frames[frames >= 0]):
                stimuli[name] = frames
                is_stimulator = is_square(values) and not name.startswith("trigger")
                usual = usual or (name if is_stimulator and _sets_off(frames, beats) else "")
        return cls(light, search, stimuli, usual)

    @property
    def is_light(self) -> bool:
        image = self.light.image
        if image.applied("delta_f_over_f") or "factor" in image.metadata:
            return False
        return self.light.resting is not None or self.search.is_light

    @property
    def dark(self) -> float:
        return self.light.dark - self.light.dark_removed

    def train(self, input_name: str, *, invert: bool) -> Train:
        return self.search.train(invert=invert, stimuli=self.stimuli.get(input_name))


def frame_interval(image: Image) -> float | None:
    """In ms, or None if the image has no times."""
    if (times := frame_times(image)) is None or len(times) < 2:
        return None
    if _is_judged(image):
        return image.scale[0]
    steps = np.diff(times)
    return float(np.median(steps) if uneven_frames(image) else steps.mean())


def _is_judged(image: Image) -> bool:
    """A reader that has looked at the stamps knows their rounding, and which are junk."""
    return image.metadata.get("evenly_spaced") is not None and image.units[0] == "ms"


def uneven_frames(image: Image) -> list[str]:
    """A sentence if the frames' times are not evenly spaced."""
    if image.times is None:
        return []
    steps = np.diff(image.times)
    if (
        image.metadata["evenly_spaced"]
        if _is_judged(image)
        else np.abs(steps - np.median(steps)).max() <= abs(np.median(steps)) / 20
    ):
        return []
    return ["The frames are unevenly spaced in time, but the maps take them for even."]


def _sets_off(stimuli: Floats, beats: Floats) -> bool:
    """Whether each beat follows its own stimulus, after much the same time."""
    if not len(beats):
        return True  # too faint to be found without them
    last = np.searchsorted(stimuli, beats) - 1
    lags = (beats - stimuli[last])[last >= 0]
    if len(lags) < max(len(beats), len(stimuli)) - 1 or not len(lags):
        return False
    cycle = np.diff(stimuli).min(initial=np.inf)
    return bool(np.ptp(lags) <= 0.1 * cycle and lags.max() <= 0.6 * cycle)
