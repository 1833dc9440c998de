"""From a napari layer, made by any reader, back to an Image."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_photosite.lazy import as_lazy
from napari_photosite.model import Display, Image
from napari_photosite.plugin.layers.time_axis import layer_placement

_UNIT_NAMES = {"micrometer": "um", "micron": "um", "millisecond": "ms"}
_TIME_LABELS = ("t", "time", "frame", "frames")


def image_of(layer: Any) -> Image:
    """The layer as it now stands, with all that is known about its values."""
    data, attributes, kind = layer.as_layer_data_tuple()
    image = image_from(data, attributes)
    if kind == "labels":
        return replace(image, display=replace(image.display, labels=True))
    return image


def image_from(data: Any, attributes: Mapping[str, Any]) -> Image:
    """`image_of` for a layer's data and attributes, as a writer receives them."""
    levels = [as_lazy(level) for level in (data if attributes.get("multiscale") else [data])]
    is_color = bool(attributes.get("rgb"))
    count = levels[0].ndim - is_color
    scale, translate = (
        tuple(float(value) for value in attributes.get(key, [default] * count))
        for key, default in (("scale", 1), ("translate", 0))
    )
    units = tuple(
        _UNIT_NAMES.get(str(u), str(u)) for u in attributes.get("units", ["pixel"] * count)
    )
    current: dict[str, Any] = {"data": levels[0], "coarser_levels": tuple(levels[1:])}

    known = attributes.get("metadata", {}).get("photosite")
    if isinstance(known, Image) and known.data.shape == levels[0].shape:
        placed = layer_placement(known)
        if (scale[0], translate[0], units[0]) == (placed[0][0], placed[1][0], known.units[0]):
            scale, translate = (known.scale[0], *scale[1:]), (known.translate[0], *translate[1:])
        elif known.axes[0] == "t":  # the user has set a time step of their own
            current["times"] = _times(scale[0], translate[0], units[0], known.data.shape[0])
        return replace(known, scale=scale, translate=translate, units=units, **current)

    axes = _axes(attributes.get("axis_labels", [""] * count), units)
    if axes[0] == "t":
        current["times"] = _times(scale[0], translate[0], units[0], levels[0].shape[0])
    if isinstance(known, Image):
        # Another tool cropped or projected our layer: its history holds, its geometry does not.
        facts = {"pitch_on": known.metadata.get("pitch_on")}
        current.update(processing=known.processing, value_unit=known.value_unit, metadata=facts)
    return Image(
        name=attributes.get("name", "image"),
        axes=(*axes, "c") if is_color else axes,
        scale=scale,
        translate=translate,
        units=units,
        display=Display(gamma=attributes.get("gamma", 1.0)),
        **current,
    )


def _axes(labels: Sequence[str], units: Sequence[str]) -> tuple[str, ...]:
    """The first axis is time unless a label or a unit says otherwise; the last two are y, x."""
    leading = [f"axis{number}" for number in range(len(labels) - 2)]
    timed = [
        number
        for number in range(len(leading))
        if str(labels[number]).lower() in _TIME_LABELS or in_unit(1, units[number], "ms")
    ]
    if timed:
        leading[timed[0]] = "t"
    elif leading and not in_unit(1, units[0], "um") and str(labels[0]).lower() != "z":
        leading[0] = "t"
    if leading and leading[-1] != "t":
        leading[-1] = "z"
    return (*leading, "y", "x")


def _times(step: float, start: float, unit: str, frames: Any) -> Any:
    factor = in_unit(1, unit, "ms")
    return None if factor is None else (start + step * np.arange(frames)) * factor


def in_unit(value: float, unit: str, target: str) -> float | None:
    """`value` converted, or None if the units measure different things."""
    import pint

    quantity = pint.get_application_registry().Quantity(value, unit)
    return float(quantity.to(target).magnitude) if quantity.is_compatible_with(target) else None


def recording_of(layer: Any) -> str:
    """A key shared by the layers opened together from a file, and all derived from them."""
    image = layer.metadata.get("photosite")
    if isinstance(image, Image) and image.dataset is not None:
        return image.dataset._opening
    return str(layer.metadata.get("recording", layer.unique_id))
