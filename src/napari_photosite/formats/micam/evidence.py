"""Tests of what a reader assumes against a few of the frames."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.formats.micam.recording import Camera, Recording
from napari_photosite.formats.micam.sources import Frames, Subtracted, wrapped
from napari_photosite.lazy import Source

# A level, in counts, that noise and dark current do not reach.
NOISE_CEILING = 32
_SAMPLE_SIDE = 128
_NEARLY_WRAPPED = 30_000
_FIRST_FRAMES, _MOST_TRIED = 4, 32


def sample(source: Source, *frames: range) -> NDArray[np.float64]:
    """A thinned-out still, or frames of a movie, without the top row that a header may fill."""
    height, width = source.shape[-2:]
    rows = range(min(1, height - 1), height, -(-height // _SAMPLE_SIDE))
    columns = range(0, width, -(-width // _SAMPLE_SIDE))
    return source.read((*frames, rows, columns)).astype(np.float64)


def first_whole_frames(movie: Source, indices: range, count: int) -> list[NDArray[np.float64]]:
    """Samples of the first `count` of these frames, passing over lost and damaged ones."""
    held = (at for at in indices if not isinstance(movie, Frames) or movie.holds(at))
    frames: list[NDArray[np.float64]] = []
    for index in islice(held, _MOST_TRIED):
        with suppress(FormatError):  # raised again when this frame is asked for
            frames.append(sample(movie, range(index, index + 1))[0])
        if len(frames) == count:
            break
    return frames


def checked(
    recording: Recording,
    camera: Camera,
    *,
    documented: bool = True,
    whole_images: bool | None = None,
) -> Camera:
    """The camera, with a warning where its frames are a surprise.

    Frames that the vendor has `documented` as differences are read as such, however they look.
    Any others may prove to be whole images, and `whole_images` is what the header hints at.
    """
    movie = camera.difference
    if movie is None or camera.background is None:
        return camera
    background = sample(camera.background)
    # The reference is the mean of the first frames, so these differ from it by noise alone.
    start = first_whole_frames(movie, range(movie.shape[0]), _FIRST_FRAMES)
    if not start:
        return camera
    trials = round(1 / abs(camera.factor))
    summed = _images_summed(start, background, trials, whole_images)

    if summed and documented:
        warn(
            recording.path,
            "the frames look like whole images, but are read as the differences that this kind "
            "of file holds; if they are whole images, `fluorescence` and ΔF/F are too large, and "
            "`difference` is the light itself",
        )
        return camera
    if whole_images is not None and whole_images != bool(summed):
        kinds = ("differences", "whole images")
        warn(
            recording.path,
            f"the frames should be {kinds[whole_images]}, but they look like "
            f"{kinds[not whole_images]}, and are read as such",
        )
    light = float(np.abs(background - recording.dark_level).mean())
    factor = 1 / summed if summed else camera.factor
    misfit = _misfit(start, summed * background) * abs(factor)
    if misfit > max(light / 2, NOISE_CEILING):
        warn(
            recording.path,
            f"the first frames differ from the background by {misfit:.0f} counts, where it has "
            f"{light:.0f}; the file may be damaged or laid out otherwise, so distrust ΔF/F",
        )
    elif trials > 1 and not summed:
        _check_range(recording, movie)

    if not summed:
        return camera
    if summed > 1 and summed * background.max() >= 2**15:
        warn(
            recording.path,
            f"the sum of {summed} whole images has overflowed its 16 bits; `difference` is right "
            "as long as the summed change stays within ±32,767",
        )
    recording.assumptions.append(
        f"The frames are whole images, each the sum of {summed}; `difference` is computed by "
        "subtracting as many backgrounds."
    )
    return replace(camera, difference=Subtracted(movie, camera.background, summed), factor=factor)


def _misfit(start: list[NDArray[Any]], expected: NDArray[Any]) -> float:
    return float(np.abs(wrapped(np.subtract(start, expected)).mean(axis=0)).mean())


def _images_summed(
    start: list[NDArray[Any]], background: NDArray[Any], trials: int, whole_images: bool | None
) -> int:
    """How many backgrounds a frame holds: 0, 1 or `trials`. Only clear evidence beats a hint."""
    misfit = {count: _misfit(start, count * background) for count in (0, 1, trials)}
    expected = min((1, trials), key=misfit.__getitem__) if whole_images else 0
    best = min(misfit, key=misfit.__getitem__)
    return best if misfit[expected] > max(4 * misfit[best], NOISE_CEILING) else expected


def _check_range(recording: Recording, movie: Source) -> None:
    count = movie.shape[0]
    frames = first_whole_frames(movie, range(count // 32, count, -(-count // 16)), 16)
    peak = np.abs(frames).max(initial=0)
    if peak >= _NEARLY_WRAPPED:
        warn(
            recording.path,
            f"differences summed over {recording.trials:g} trials reach {peak:.0f}, near the end "
            "of their 16 bits; larger ones have wrapped round to the opposite sign",
        )


def check_dark_level(recording: Recording, background: Source) -> None:
    """No light is the least that a pixel can see."""
    below = float(np.mean(sample(background) < recording.dark_level - NOISE_CEILING))
    if below > 0.05:
        warn(
            recording.path,
            f"{below:.0%} of the background lies below the assumed dark level of "
            f"{recording.dark_level:g}, so ΔF/F is too large; measure it and pass dark_level",
        )
