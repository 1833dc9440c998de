"""The inputs that the ULTIMA and the MiCAM05 record in the left margin of each frame."""

from itertools import islice
from typing import Literal

import numpy as np

from napari_photosite import lazy
from napari_photosite.errors import warn
from napari_photosite.formats.micam.blocks import Layout
from napari_photosite.formats.micam.recording import Recording
from napari_photosite.formats.micam.sources import Channel, Frames
from napari_photosite.model import Signal

_ROWS, _ROWS_PER_SAMPLE = 80, 4
_FRAMES_TRIED = 2  # one may be damaged
# The column of each input, and for a digital one its bits.
_ULTIMA = {
    "analog_1": (12, None),
    "analog_2": (14, None),
    "stimulus_1": (8, range(8, 9)),
    "stimulus_2": (8, range(9, 10)),
    "trigger_in": (8, range(10, 11)),
    "triggered": (8, range(11, 12)),
    "digital_in": (8, range(12, 16)),
}
_MICAM05 = {"analog_1": (2, None)}


def add_signals(recording: Recording, stored: Frames, layout: Layout, *, is_micam05: bool) -> None:
    """`stored` holds the frames of the first camera; a second repeats the same samples."""
    if layout.left_skip != Layout().left_skip or layout.height < _ROWS:
        recording.assumptions.append("Where these frames keep their analog inputs is unknown.")
        return
    if not is_micam05 and not _repeats_samples(stored):
        warn(recording.path, "the left margin is not laid out as documented; distrust the signals")
    per_frame = _ROWS // _ROWS_PER_SAMPLE
    times = recording.times(stored.shape[0] * per_frame, per_frame=per_frame)
    for name, (column, bits) in (_MICAM05 if is_micam05 else _ULTIMA).items():
        words = stored.part(
            rows=slice(0, _ROWS, _ROWS_PER_SAMPLE), columns=slice(column, column + 1)
        )
        kind: Literal["analog", "digital"] = "analog" if bits is None else "digital"
        recording.signals[name] = Signal(lazy.from_source(Channel(words, bits)), times, kind=kind)
    recording.assumptions.append(
        f"Inputs are sampled {per_frame} times a frame, and are not summed over the trials."
    )
    if is_micam05:
        recording.assumptions.append("The analog input is every fourth row of column 2.")


def _repeats_samples(stored: Frames) -> bool:
    """The ULTIMA writes each analog sample to four rows and two columns."""
    for index in islice(filter(stored.holds, range(stored.shape[0])), _FRAMES_TRIED):
        words = stored.read((range(index, index + 1), range(_ROWS), range(12, 16)))
        cells = words.reshape(-1, _ROWS_PER_SAMPLE, 2, 2)
        if np.all(cells == cells[:, :1, :, :1]):
            return True
    return False
