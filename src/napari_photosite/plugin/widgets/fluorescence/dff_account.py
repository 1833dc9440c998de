"""What the ΔF/F widget says about a movie and its result."""

import math

from napari_photosite.model import Image
from napari_photosite.processing.fluorescence.beats.glance import Glance


def account_of(result: Image | None, glance: Glance, *, is_resting: bool, invert: bool) -> str:
    sentences = []
    if is_resting and glance.beats > 1:
        sentences.append("The movie beats, so F0 is the rest between the beats.")
    elif glance.beats > 1:
        sentences.append("The movie beats. If this F0 falls within a beat, rest will not read 0.")
    if glance.direction == (1 if invert else -1):
        remedy = "Untick" if invert else "Tick"
        sentences.append(f"The signal looks inverted. {remedy} “Dye dims with activity”.")
    return " ".join(sentences + (_about(result) if result else []))


def _about(result: Image) -> list[str]:
    sentences = list((result.applied("remove_bleaching") or {}).get("doubts", ()))
    if average := result.applied("average_recordings"):
        trials = average["trials"]
        sentences.append(f"Mean of {len(trials)} recordings, {sum(trials):g} trials in all.")
    if masked := result.metadata["masked_pixels"]:
        pixels = math.prod(result.data.shape[1:])
        sentences.append(f"{masked:,} of {pixels:,} pixels are masked.")
    if result.applied("look"):
        sentences.append("The camera's look bends the values; measure a linear layer instead.")
    return sentences
