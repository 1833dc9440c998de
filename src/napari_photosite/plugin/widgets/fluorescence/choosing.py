"""Which of a recording's layers the ΔF/F and Maps widgets start with."""

from typing import Any

from napari_photosite.model import Image
from napari_photosite.processing.fluorescence.light import fluorescence_behind


def is_the_light(image: Image, viewer: Any) -> bool:
    """Of a MiCAM's layers, only the fluorescence of the camera that the user is looking at is."""
    try:
        movie = fluorescence_behind(image).image
    except ValueError:
        return False
    active = viewer.layers.selection.active
    selected = str(active and active.metadata.get("image"))
    is_same_camera = image.name.endswith("_2") == selected.endswith("_2")
    return movie.data.name == image.data.name and (
        is_same_camera or "fluorescence" not in image.metadata
    )
