"""The OME-XML (schema 2016-06) of one image in one TIFF file."""

import json
import math
from collections.abc import Iterator
from itertools import product
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from napari_photosite.export.layout import Axis, is_color
from napari_photosite.export.record import CREATOR, spelled_out
from napari_photosite.formats.ome.conventions import NAMESPACE
from napari_photosite.model import Image, title

# Readers parse every Plane element before they show a pixel. Past this, only the first is written.
MAX_DESCRIBED_PLANES = 100_000

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
# In an attribute these would need character references.
_AS_SPACES = str.maketrans("\n\t", "  ")
_TYPE_NAMES = {
    "float32": "float",
    "float64": "double",
    "complex64": "complex",
    "complex128": "double-complex",
}


def ome_xml(
    image: Image, axes: tuple[Axis, ...], dtype: np.dtype[Any], record: dict[str, Any]
) -> bytes:
    """In UTF-8, as OME asks. Bio-Formats blanks character references, and then drops the XML."""
    annotations = [
        _element(
            "MapAnnotation",
            _element("Value", *(_element("M", _text(v), K=k) for k, v in _main_facts(record))),
            ID="Annotation:0",
            Namespace=f"{NAMESPACE}/summary",
        ),
        _element(
            "CommentAnnotation",
            _element("Value", escape(json.dumps(record))),
            ID="Annotation:1",
            Namespace=NAMESPACE,
        ),
    ]
    references = [_element("AnnotationRef", ID=f"Annotation:{n}") for n in range(len(annotations))]
    pixels = _pixels(image, {axis.name: axis for axis in axes}, dtype)
    document = _element(
        "OME",
        _element("Image", pixels, *references, ID="Image:0", Name=title(image)),
        _element("StructuredAnnotations", *annotations),
        xmlns=_SCHEMA,
        **{
            "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
            "xsi:schemaLocation": f"{_SCHEMA} {_SCHEMA}/ome.xsd",
        },
        Creator=CREATOR,
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>{document}'.encode()


def _pixels(image: Image, axes: dict[str, Axis], dtype: np.dtype[Any]) -> str:
    sizes = {name: axes[name].length if name in axes else 1 for name in "xyzct"}
    samples = sizes["c"] if is_color(image) else 1
    channels = sizes["c"] // samples
    steps: dict[str, Any] = {}
    for name, axis in axes.items():
        if axis.unit == "ms" and axis.step:
            steps.update(TimeIncrement=axis.step, TimeIncrementUnit="ms")
        elif axis.unit == "um" and axis.step:
            size = f"PhysicalSize{name.upper()}"
            steps.update({size: abs(axis.step), f"{size}Unit": "µm"})

    names: list[str | None] = [None] * channels
    if samples == 1 and len(image.channels) == channels:
        names = list(image.channels)
    stack = (sizes["t"], channels, sizes["z"])
    return _element(
        "Pixels",
        *(
            _element("Channel", ID=f"Channel:0:{number}", Name=name, SamplesPerPixel=samples)
            for number, name in enumerate(names)
        ),
        _element("TiffData", IFD=0, PlaneCount=math.prod(stack)),
        *_planes(image, axes, stack if math.prod(stack) <= MAX_DESCRIBED_PLANES else (1, 1, 1)),
        ID="Pixels:0",
        DimensionOrder="XYZCT",
        Type=_TYPE_NAMES.get(dtype.name, dtype.name),
        BigEndian="false",
        Interleaved="true" if samples > 1 else "false",
        **{f"Size{name.upper()}": size for name, size in sizes.items()},
        **steps,
    )


def _planes(image: Image, axes: dict[str, Axis], stack: tuple[int, int, int]) -> Iterator[str]:
    """Where and when each plane is. They hold only numbers, so nothing needs quoting."""
    times = _times(image, axes.get("t"), stack[0])
    exposures = _exposures(image, axes.get("t"), stack[0])
    placed = [
        axis for axis in axes.values() if axis.unit == "um" and (axis.start or axis.name == "z")
    ]
    if not (times or exposures or placed):
        return
    for t, c, z in product(*map(range, stack)):
        where = "".join(
            f' Position{axis.name.upper()}="{axis.start + axis.step * z * (axis.name == "z")}"'
            f' Position{axis.name.upper()}Unit="µm"'
            for axis in placed
        )
        when = f' DeltaT="{times[t]}" DeltaTUnit="ms"' if times and math.isfinite(times[t]) else ""
        when += f' ExposureTime="{exposures[t]}" ExposureTimeUnit="µs"' if exposures else ""
        yield f'<Plane TheT="{t}" TheC="{c}" TheZ="{z}"{when}{where}/>'


def _times(image: Image, axis: Axis | None, count: int) -> list[float]:
    if axis is None:
        return []
    if image.times is not None:
        return [float(time) for time in image.times[:count]]
    return [axis.start + axis.step * frame for frame in range(count)] if axis.unit else []


def _exposures(image: Image, axis: Axis | None, count: int) -> list[float]:
    signal = image.dataset.signals.get("exposure") if image.dataset else None
    if not (axis and signal and (signal.unit, len(signal.values)) == ("us", axis.length)):
        return []
    return [float(value) for value in np.asarray(signal.values[:count])]


def _main_facts(record: dict[str, Any]) -> list[tuple[str, Any]]:
    """The key-value pairs that Fiji and OMERO list."""
    facts = {
        **record["file_metadata"].get("summary", {}),
        **{key: record[key] for key in ("source", "image", "dtype", "value_unit")},
        "pitch_on": record["image_metadata"].get("pitch_on"),
        "processing": ", ".join(step["step"] for step in record["processing"]),
    }
    return [(key, value) for key, value in facts.items() if value not in (None, "")]


def _element(tag: str, /, *children: str, **attributes: Any) -> str:
    pairs = "".join(
        f" {name}={quoteattr(spelled_out(value).translate(_AS_SPACES))}"
        for name, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{pairs}>{''.join(children)}</{tag}>" if children else f"<{tag}{pairs}/>"


def _text(value: object) -> str:
    return escape(spelled_out(value))
