"""What ΔF/F starts from, whichever image of a recording was chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np

from napari_photosite.model import Image
from napari_photosite.processing.fluorescence.averaging import average_recordings

CHANNELS = {"mean": (0, 1, 2), "red": (0,), "green": (1,), "blue": (2,)}

_MOST_USUAL_BASELINE_FRAMES = 100
# A MiCAM stores differences from the mean of its first eight frames.
_MICAM_REFERENCE_FRAME = 3.5


@dataclass(frozen=True, eq=False)
class Fluorescence:
    """A movie of light.

    Attributes:
        image: The movie, with time first.
        dark: The camera's value of no light, as far as it is known.
        dark_removed: How much the reader has already taken off the values.
        resting: The recorded background, on the scale of the movie, if there is one.
        trials: How many trials the movie is the mean of.
        resting_frame: When the movie is as bright as `resting`.
    """

    image: Image
    dark: float
    dark_removed: float = 0.0
    resting: da.Array | None = None
    trials: float = 1.0
    resting_frame: float = 0.0


def fluorescence_behind(image: Image) -> Fluorescence:
    """The light that an image shows, or from which its reader derived it."""
    stored = image.dataset.images if image.dataset else {}
    trials = float(image.metadata.get("trials") or 1)
    is_as_read = image.name in stored and stored[image.name].data.name == image.data.name
    movie = stored.get(image.metadata.get("fluorescence", ""))
    # An export that is opened again holds the movie without its background.
    if movie and image.dataset and is_as_read and movie.metadata.get("background") in stored:
        background = movie.metadata["background"]
        dark = float(stored[background].metadata["dark_level"])
        resting = image.dataset.extras[background.replace("background", "f0")].data
        light = replace(image, data=movie.data, metadata=movie.metadata, processing=())
        first_frame = movie.translate[0] / movie.scale[0]
        return Fluorescence(
            light, dark, dark, resting, trials, _MICAM_REFERENCE_FRAME - first_frame
        )

    if image.applied("delta_f_over_f"):
        raise ValueError("This layer is a ΔF/F already. Choose the fluorescence that it came from.")
    if "factor" in image.metadata and "trials" in image.metadata:
        raise ValueError(
            "This layer holds MiCAM differences without their background, so it has no F0."
        )
    if "t" not in image.axes or image.data.shape[image.axes.index("t")] < 2:
        raise ValueError("ΔF/F needs a time series, and this layer is not one.")
    if image.axes[0] != "t":
        raise ValueError("ΔF/F needs time to be the layer's first axis.")
    return Fluorescence(image, image.sensor.black if image.sensor else 0.0, trials=trials)


def usual_baseline(image: Image) -> range:
    """The last frames before the trigger, or without one the first tenth; at most 100."""
    length = int(image.data.shape[0])
    before = 0 if image.times is None else int(np.count_nonzero(image.times < 0))
    # A trigger at the very end marks an event that is already over.
    if 0 < before <= 0.9 * length:
        return range(before)[-_MOST_USUAL_BASELINE_FRAMES:]
    return range(min(max(length // 10, 1), _MOST_USUAL_BASELINE_FRAMES))


def in_one_channel(light: Fluorescence, channel: str) -> Fluorescence:
    image = light.image
    if "c" not in image.axes:
        return light
    data = average_recordings([image.data[..., index] for index in CHANNELS[channel]])
    step = {"step": "channel", "channel": channel}
    return replace(light, image=image.derive(data, step, axes=image.scaled_axes, channels=()))


def averaged(first: Fluorescence, others: Sequence[Fluorescence]) -> Fluorescence:
    if not others:
        return first
    for other in others:
        _check_same_protocol(first, other)
    every = [first, *others]
    trials = [each.trials for each in every]
    backgrounds = [each.resting for each in every if each.resting is not None]
    step = {
        "step": "average_recordings",
        "recordings": [_name_of(each.image) for each in every],
        "trials": trials,
    }
    image = first.image.derive(
        average_recordings([each.image.data for each in every], trials),
        step,
        metadata={**first.image.metadata, "trials": sum(trials)},
    )
    resting = average_recordings(backgrounds, trials) if len(backgrounds) == len(every) else None
    return replace(first, image=image, resting=resting, trials=sum(trials))


def _check_same_protocol(first: Fluorescence, other: Fluorescence) -> None:
    ours, theirs = first.image.times, other.image.times
    cause = None
    if first.image.data.shape != other.image.data.shape:
        cause = "its size or its number of frames differs"
    elif first.dark - first.dark_removed != other.dark - other.dark_removed:
        cause = "its black level differs"
    elif ours is not None and theirs is not None:
        # A trigger falls anywhere within a frame.
        interval = abs(ours[-1] - ours[0]) / (len(ours) - 1)
        if np.abs(ours - theirs).max() > 0.999 * interval:
            cause = "its frames were taken at other times"
    if cause:
        raise ValueError(f"{_name_of(other.image)} cannot be averaged in, as {cause}.")


def _name_of(image: Image) -> str:
    return image.dataset.path.name if image.dataset else image.name
