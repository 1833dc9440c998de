"""The Image that saving a layer writes: in ms and µm, with the layer's kind and look."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.colormaps import ALL_COLORMAPS

from napari_photosite.model import Image, plain
from napari_photosite.plugin.layers.origin import image_from, in_unit

_AXIS_LABELS = {"z": "z", **dict.fromkeys(("c", "ch", "channel", "channels"), "channel")}


def image_to_save(data: Any, attributes: Mapping[str, Any]) -> Image:
    image = _in_our_units(image_from(data, attributes))
    image = _with_transform(_with_labelled_axes(image, attributes), attributes)
    # A writer is not told the layer's kind, but only an Image layer has contrast limits.
    if limits := attributes.get("contrast_limits"):
        display = replace(image.display, labels=False, limits=(limits[0], limits[1]))
        display = replace(display, gamma=attributes.get("gamma", display.gamma))
        # Any other colormap is the image's own, or has a name that a later session would not know.
        if (name := attributes.get("colormap", {}).get("name")) in ALL_COLORMAPS:
            signed = display.signed or display.diverging
            display = replace(display, colormap=name, diverging=False, signed=signed)
    else:
        display = replace(image.display, labels=image.data.dtype.kind in "biu")
    return replace(image, display=display)


def _in_our_units(image: Image) -> Image:
    axes = []
    for step, start, unit in zip(image.scale, image.translate, image.units, strict=True):
        for ours in {"um", "ms"} - {unit}:
            if factor := in_unit(1, unit, ours):
                # Rounded, so that 500 nm is 0.5 µm and not 0.49999999999999994.
                step, start = (float(f"{value * factor:.15g}") for value in (step, start))
                unit = ours
        axes.append((step, start, unit))
    scale, translate, units = zip(*axes, strict=True)
    return replace(image, scale=scale, translate=translate, units=units)


def _with_labelled_axes(image: Image, attributes: Mapping[str, Any]) -> Image:
    """A stack's axis labelled as channels or depth is that, wherever it stands."""
    axes = list(image.axes)
    for at, label in enumerate(attributes.get("axis_labels", ())[:-2]):
        if name := _AXIS_LABELS.get(str(label).lower()):
            axes = [f"axis{number}" if axis == name else axis for number, axis in enumerate(axes)]
            axes[at] = name
    return replace(image, axes=tuple(axes))


def _with_transform(image: Image, attributes: Mapping[str, Any]) -> Image:
    """OME has only a scale and a position for each axis; the rest is kept as metadata."""
    transform = {}
    for name in ("rotate", "shear", "affine"):
        value = np.asarray(attributes.get(name, ()), float)
        if not np.allclose(value, np.eye(len(value)) if value.ndim == 2 else 0, rtol=0):
            transform[name] = plain(value)
    if not transform:
        return image
    warnings.warn(
        f"{image.name}: OME has no field for the layer's {' and '.join(transform)}, so other "
        'programs will not apply it. It is in the metadata, as "layer_transform".',
        stacklevel=2,
    )
    return replace(image, metadata={**image.metadata, "layer_transform": transform})
