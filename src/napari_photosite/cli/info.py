"""Describe files."""

import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from napari_photosite.cli.files import add_files
from napari_photosite.cli.reporting import printable, show_error
from napari_photosite.errors import EXPLAINED_ERRORS

if TYPE_CHECKING:
    from napari_photosite.model import Dataset, Image


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser)
    parser.add_argument(
        "--json", action="store_true", help="print a list with every header field of each file"
    )


def run(arguments: argparse.Namespace) -> int:
    from napari_photosite.opening import open
    from napari_photosite.opening.paths import recordings

    status, described = 0, []
    for path in recordings(arguments.files):
        try:
            dataset = open(path)
        except EXPLAINED_ERRORS as error:
            show_error(error)
            status = 1
            continue
        if arguments.json:
            described.append(describe(dataset))
        else:
            print(*map(printable, _lines(dataset)), sep="\n")
    if arguments.json:
        print(json.dumps(described, indent=1))
    return status


def describe(dataset: "Dataset") -> dict[str, Any]:
    from napari_photosite.model import plain

    signals = {
        name: {"length": len(s.values), "unit": s.unit, "kind": s.kind, "metadata": s.metadata}
        for name, s in dataset.signals.items()
    }
    description: dict[str, Any] = plain(
        {
            "path": dataset.path,
            "format": dataset.format,
            "images": {name: _describe_image(image) for name, image in dataset.images.items()},
            "extras": {name: _describe_image(image) for name, image in dataset.extras.items()},
            "signals": signals,
            "metadata": dataset.metadata,
        }
    )
    return description


def _describe_image(image: "Image") -> dict[str, Any]:
    facts = ("axes", "scale", "translate", "units", "value_unit", "channels", "metadata")
    return {
        "shape": image.data.shape,
        "dtype": image.data.dtype,
        "levels": [level.shape for level in image.levels],
        **{fact: getattr(image, fact) for fact in facts},
        "processing": image.processing,
    }


def _lines(dataset: "Dataset") -> Iterator[str]:
    yield f"{dataset.path} ({dataset.format})"
    for name, value in dataset.metadata["summary"].items():
        if value not in (None, "", []):
            yield f"  {name}: {f'{value:.8g}' if isinstance(value, float) else value}"
    for name, image in dataset.images.items():
        shape = " × ".join(map(str, image.data.shape))
        steps = ", ".join(
            f"{axis} {step:.6g} {unit}"
            for axis, step, unit in zip(image.scaled_axes, image.scale, image.units, strict=True)
        )
        values = f"{image.data.dtype}{f' {image.value_unit}' if image.value_unit else ''}"
        yield f"  image {name}: {shape} ({', '.join(image.axes)}), {values}; step {steps}"
    for name, signal in dataset.signals.items():
        unit = f" in {signal.unit}" if signal.unit else ""
        yield f"  signal {name}: {len(signal.values)} values{unit}"
