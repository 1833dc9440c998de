"""The OME-Zarr 0.5 attributes of one image."""

from typing import Any

from napari_photosite.export.layout import Axis, is_color
from napari_photosite.export.record import spelled_out
from napari_photosite.model import Image, title
from napari_photosite.processing.contrast import with_settled_limits

_TYPES = {"t": "time", "c": "channel"}
_UNIT_NAMES = {"ms": "millisecond", "um": "micrometer"}
_RGBA = (("R", "FF0000"), ("G", "00FF00"), ("B", "0000FF"), ("A", "FFFFFF"))


def ome_attributes(image: Image, axes: tuple[Axis, ...]) -> dict[str, Any]:
    multiscale = {
        "name": spelled_out(title(image)),
        "axes": [_axis(axis) for axis in axes],
        "datasets": [
            {"path": str(number), "coordinateTransformations": _placement(axes, level.shape)}
            for number, level in enumerate(image.levels)
        ],
    }
    attributes: dict[str, Any] = {"version": "0.5", "multiscales": [multiscale]}
    if image.display.labels:
        names = image.display.label_names.items()
        properties = [{"label-value": int(id_), "name": spelled_out(name)} for id_, name in names]
        attributes["image-label"] = {"properties": properties} if properties else {}
    elif image.data.dtype.kind != "c":
        attributes["omero"] = _look(image, next((a.length for a in axes if a.name == "c"), 1))
    return attributes


def _axis(axis: Axis) -> dict[str, str]:
    unit = {"unit": _UNIT_NAMES[axis.unit]} if axis.unit else {}
    return {"name": axis.name, "type": _TYPES.get(axis.name, "space"), **unit}


def _placement(axes: tuple[Axis, ...], shape: tuple[Any, ...]) -> list[dict[str, Any]]:
    """A position is that of a pixel's centre, so a coarser level starts further in."""
    steps = [axis.step * (axis.length / shape[axis.index]) for axis in axes]
    starts = [axis.start + (step - axis.step) / 2 for axis, step in zip(axes, steps, strict=True)]
    return [{"type": "scale", "scale": steps}, {"type": "translation", "translation": starts}]


def _look(image: Image, count: int) -> dict[str, Any]:
    """Without this, viewers show the channels of a colour image in colours of their own."""
    display = with_settled_limits(image).display
    limits = display.limits
    assert isinstance(limits, tuple)
    low, high = limits
    widest = display.limits_range or limits
    window = {
        "start": low,
        "end": high,
        "min": min(low, float(widest[0])),
        "max": max(high, float(widest[1])),
    }
    if is_color(image):
        channels = list(_RGBA[:count])
    elif len(image.channels) == count:
        channels = [(name, "FFFFFF") for name in image.channels]
    else:
        channels = [
            (f"{image.name} {n}" if count > 1 else image.name, "FFFFFF") for n in range(count)
        ]
    return {
        "channels": [
            {
                "label": spelled_out(label),
                "color": color,
                "window": window,
                "active": number < (3 if is_color(image) else 1),
            }
            for number, (label, color) in enumerate(channels)
        ],
        "rdefs": {"model": "color" if is_color(image) else "greyscale"},
    }
