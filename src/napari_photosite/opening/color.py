"""The images that `open` derives from a cine's `raw`."""

from collections.abc import Callable
from dataclasses import replace

from napari_photosite.errors import warn
from napari_photosite.model import Dataset, Image
from napari_photosite.processing.color.bad_pixels import with_marks
from napari_photosite.processing.color.look import with_look
from napari_photosite.processing.color.steps import developed, pattern_of


def add_derived(dataset: Dataset, *, look: bool = False) -> Dataset:
    """Add `color` above a mosaic and, if asked, `look` above that. Only the topmost is shown."""
    raw = dataset.extras.get("linear", dataset.images.get("raw"))
    if raw is None:
        return dataset
    raw = replace(raw, dataset=dataset)
    if pattern_of(raw):
        dataset = _topped_with(dataset, "color", lambda: developed(with_marks(raw)))
    if look:
        dataset = _topped_with(dataset, "look", lambda: with_look(raw))
    return dataset


def _topped_with(dataset: Dataset, name: str, derive: Callable[[], Image]) -> Dataset:
    try:
        top = derive()
    except ValueError as error:  # unusable settings must not cost the user the stored pixels
        warn(dataset.path, f"the image {name!r} is left out. {error}")
        return dataset
    start_frame = dataset.images["raw"].display.start_frame
    top = replace(top, display=replace(top.display, start_frame=start_frame))
    hidden = {
        key: replace(image, display=replace(image.display, visible=False))
        for key, image in dataset.images.items()
    }
    return replace(dataset, images={**hidden, name: top})
