"""A paced heart, as a MiCAM stores it."""

from pathlib import Path

import numpy as np

from napari_photosite.samples.heart_scene import PacedSheet
from napari_photosite.samples.micam import write_gsd

# The movie starts inside a beat, so the recorded background is no resting level.
HEART = PacedSheet(first=-32.0, cycle=140.0, alternans=8, snr=20, bleaching=0.01, is_round=True)

_SAMPLES_PER_FRAME = 4
_REFERENCE_FRAMES = 8
_PULSE_MS, _PULSE_COUNTS = 2.0, 8000


def write_sample(folder: Path) -> Path:
    """One second at 1 kHz, with 0.1 mm pixels, a dye that dims, and the stimulus as an input."""
    movie = HEART.record()
    background = movie[:_REFERENCE_FRAMES].mean(axis=0).round()
    times = np.arange(HEART.frames * _SAMPLES_PER_FRAME) * HEART.interval / _SAMPLES_PER_FRAME
    is_on = (times - HEART.first) % HEART.cycle < _PULSE_MS
    return write_gsd(
        folder / "heart.gsd",
        background,
        (movie - background).round(),
        interval_ms=HEART.interval,
        analog=(_PULSE_COUNTS * is_on).reshape(1, HEART.frames, _SAMPLES_PER_FRAME),
    )
