"""Give every layer of a recording a new pixel size."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image as ImageLayer

from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import in_unit, recording_of
from napari_photosite.plugin.layers.surface_view import surface_view


def stored_image(image: Image) -> Image | None:
    """The image as `open` gave it, with the file's own pixel size."""
    return image.dataset.images.get(image.name) if image.dataset else None


def sensor_pitch(image: Image) -> tuple[float, float] | None:
    """(height, width) of a pixel on the sensor in µm, if the file says."""
    stored = stored_image(image)
    on_sensor = stored is not None and stored.metadata.get("pitch_on") == "sensor"
    return (stored.scale[-2], stored.scale[-1]) if stored and on_sensor else None


def calibrate(
    viewer: Any,
    layer: Any,
    pitch: tuple[float, ...],
    *,
    unit: str = "um",
    pitch_on: str | None = "specimen",
) -> int:
    """Give `layer` the pixel size (height, width), and stretch its recording along with it.

    Coarser layers and drawn shapes keep their place on the image. Returns how many layers moved.
    """
    if surface_view(viewer).layer is not None:  # its mesh holds the old pixel size
        surface_view(viewer).leave()
    stretch = np.divide(pitch, np.abs(layer.scale[-2:]))
    old_units = [str(each) for each in layer.units[-2:]]
    family = [each for each in viewer.layers if _belongs(viewer, each, layer)]
    placements = []
    for each in family:
        units = zip(each.units[-2:], old_units, strict=True)
        factors = stretch * [in_unit(1, str(theirs), ours) or 1 for theirs, ours in units]
        scale = pitch * np.sign(each.scale[-2:]) if each is layer else each.scale[-2:] * factors
        placements.append((scale, each.translate[-2:] * factors))
    # Worked out first, as a result layer moves along with its source.
    for each, (scale, corner) in zip(family, placements, strict=True):
        _record(each, pitch_on)
        each.units = (*each.units[:-2], unit, unit)
        each.translate = (*each.translate[:-2], *corner)
        each.scale = (*each.scale[:-2], *scale)
        if not isinstance(each, ImageLayer):
            each.metadata["recording"] = recording_of(layer)
    viewer.canvas.overlays.scale_bar.visible = True
    layer.events.units()  # for its listeners, even where only "pitch_on" has changed
    viewer.fit_to_view()
    return len(family)


def _belongs(viewer: Any, candidate: Any, layer: Any) -> bool:
    recording = recording_of(layer)
    if recording_of(candidate) == recording:
        return True
    if isinstance(candidate, ImageLayer) or recording_of(candidate) != str(candidate.unique_id):
        return False
    # Drawn with napari's own buttons, which leave no mark but the scale they inherit.
    images = [each for each in viewer.layers if isinstance(each, ImageLayer)]
    alike = [each for each in images if _same_pixels(each, candidate)] or images
    below = [each for each in alike if viewer.layers.index(each) < viewer.layers.index(candidate)]
    named = [each for each in alike if candidate.name.startswith(f"{each.name} - ")]
    return recording_of((named or below or alike)[-1]) == recording


def _same_pixels(one: Any, other: Any) -> bool:
    return one.units[-2:] == other.units[-2:] and np.allclose(one.scale[-2:], other.scale[-2:])


def _record(layer: Any, pitch_on: str | None) -> None:
    image = layer.metadata.get("photosite")
    if isinstance(image, Image):
        facts = {**image.metadata, "pitch_on": pitch_on}
        layer.metadata.update(photosite=replace(image, metadata=facts), image_metadata=facts)
