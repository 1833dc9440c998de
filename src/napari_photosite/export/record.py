"""What an export says about itself, beyond what OME has fields for."""

import re
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite import __version__
from napari_photosite.formats.ome.conventions import NAMESPACE
from napari_photosite.model import Image, plain
from napari_photosite.processing.contrast import with_settled_limits

CREATOR = f"{NAMESPACE} {__version__}"

_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def describe(image: Image) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The record, as strict JSON values, and the arrays that it refers to by name."""
    dataset = image.dataset
    arrays: dict[str, NDArray[Any]] = {}

    def kept(name: str, values: Any) -> str | None:
        if values is None:
            return None
        arrays[name] = np.asarray(values)
        return name

    times = kept("times", image.times)
    signals = {}
    # Numbered, since a signal's name comes from the file and may be no fit name for a folder.
    for number, (name, signal) in enumerate(dataset.signals.items() if dataset else ()):
        on_frames = (
            times and signal.times is not None and np.array_equal(signal.times, arrays[times])
        )
        signals[name] = {
            "values": kept(f"signal_{number}", signal.values),
            "times": times if on_frames else kept(f"signal_{number}_times", signal.times),
            "unit": signal.unit,
            "kind": signal.kind,
            "metadata": signal.metadata,
        }

    facts = ("axes", "scale", "translate", "units", "value_unit", "channels", "processing")
    record = {
        "version": __version__,
        "format": dataset and dataset.format,
        "source": dataset and dataset.path.name,
        "image": image.name,
        "dtype": image.data.dtype.name,
        **{fact: getattr(image, fact) for fact in facts},
        "sensor": image.sensor and asdict(image.sensor),
        "display": _look(image),
        "label_names": image.display.label_names,
        "times": times,
        "signals": signals,
        "image_metadata": image.metadata,
        "file_metadata": dataset.metadata if dataset else {},
    }
    return plain(record), arrays


def _look(image: Image) -> dict[str, Any]:
    """What only the source file can work out is worked out now; the rest can wait for a viewer."""
    display = (
        with_settled_limits(image).display if callable(image.display.limits) else image.display
    )
    look = {field.name: getattr(display, field.name) for field in fields(display)}
    del look["visible"], look["label_names"], look["judged"]
    if callable(display.limits):  # labels have none
        look["limits"] = None
    if "c" not in image.axes:
        look["only_channel"] = None
    return look


def spelled_out(text: object) -> str:
    """Text with the characters that XML or UTF-8 cannot hold written as Python escapes."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))
