"""A new white balance for an image, applied as early in its making as possible.

Gains belong on the mosaic. After the colour matrix they would mix the colours wrongly, and
could not bring back what the first gains clipped.
"""

from collections.abc import Callable
from dataclasses import replace

from napari_photosite.model import Image, Triple
from napari_photosite.processing.color import steps
from napari_photosite.processing.color.neutral import Neutral
from napari_photosite.progress import Progress

GainFinder = Callable[[Image, Progress], Neutral]


def mosaic_behind(picture: Image) -> Image | None:
    """The file's mosaic, placed as the picture now is, if the picture is just that, developed."""
    dataset = picture.dataset
    if dataset is None or not steps.is_color(picture):
        return None
    mosaic = dataset.extras.get("linear", dataset.images.get("raw"))
    if mosaic is None or mosaic.sensor is None or not steps.pattern_of(mosaic):
        return None
    since = picture.processing[len(mosaic.processing) :]
    gains = next((step["gains"] for step in since if step["step"] == "white_balance"), None)
    try:
        again = steps.developed(mosaic, gains)
    except ValueError:
        return None
    if again.data.name != picture.data.name:  # a name stands for everything behind the values
        return None
    return replace(
        mosaic,
        scale=picture.scale,
        translate=picture.translate,
        units=picture.units,
        times=picture.times,
        metadata=picture.metadata,
    )


def with_white_balance(
    image: Image,
    find_gains: GainFinder,
    progress: Progress,
    *,
    pattern: str | None = None,
    clip: bool = True,
    repair: bool = True,
    matrix: bool = True,
) -> Image:
    """Balance a developed picture on its mosaic, and any other image as it is.

    The options are for the latter: a picture is developed again just as `open` developed it.
    """
    if (mosaic := mosaic_behind(image)) is not None:
        found = find_gains(steps.repaired(mosaic), progress)
        result = steps.developed(mosaic, found.gains)
    else:
        image = steps.repaired(image) if repair else image
        found = find_gains(image, progress)
        result = steps.balanced(image, found.gains, pattern, clip=clip)
        result = steps.color_corrected(result) if matrix else result
    if not found.doubt:
        return result
    ours = result.applied("white_balance")
    noted = ({**step, "doubt": found.doubt} if step is ours else step for step in result.processing)
    return replace(result, processing=tuple(noted))


def recorded_gains(image: Image) -> Triple | None:
    """The file's gains, where they can still be chosen for this image."""
    return steps.pending_gains(mosaic_behind(image) or image)
