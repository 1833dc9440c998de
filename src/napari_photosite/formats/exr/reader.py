"""Open a file, or a sequence of them, reading headers and offset tables but no pixels."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_photosite.errors import FormatError
from napari_photosite.formats.exr import limits, sequence
from napari_photosite.formats.exr.dataset import ExrDataset
from napari_photosite.formats.exr.images import Clock, PartImages
from napari_photosite.formats.exr.layout import LostFrame, Part
from napari_photosite.formats.exr.recipes import recipes_of
from napari_photosite.formats.exr.survey import Files
from napari_photosite.model import Image, Signal, plain

_SUMMARISED = {
    "software": "software",
    "owner": "owner",
    "comments": "comments",
    "capDate": "capture_date",
    "colorInteropID": "color_space",
}


def read(path: Path) -> ExrDataset:
    """One file, as a still."""
    return _dataset(Files([path]), None, {})


def read_sequence(paths: Sequence[Path]) -> ExrDataset:
    """Files as one time series, in the natural order of their names."""
    ordered = sequence.natural_order(paths)
    files = Files(ordered)
    numbers = sequence.frame_numbers(ordered)
    elapsed = np.array(numbers or range(len(ordered)), np.float64)
    elapsed -= elapsed[0]
    step = float(np.diff(elapsed).min()) if len(ordered) > 1 else 1.0
    rate = sequence.frame_rate(files.first.headers[0])
    clock = Clock(step * 1000 / rate, elapsed * 1000 / rate) if rate else Clock(step, None)
    signals = {}
    if numbers:
        signals["frame_number"] = Signal(np.array(numbers, np.int64), clock.times, kind="frame")
    return _dataset(files, clock, signals)


def _dataset(files: Files, clock: Clock | None, signals: dict[str, Signal]) -> ExrDataset:
    makers = [
        PartImages(_on_one_canvas(files.slots(index)), header, clock)
        for index, header in enumerate(files.first.headers)
    ]
    recipes = recipes_of(files.first)
    images: dict[str, Image] = {}
    extras = [preview for maker in makers if (preview := maker.preview())]
    # The last layer is on top and selected, so the main picture goes last.
    for recipe in reversed(recipes):
        maker = makers[recipe.part]
        image = maker.image(recipe, files.label_names, main=recipes[0])
        images[image.name] = image
        extras += maker.other_levels(recipe, image.display)
    return ExrDataset(
        format="exr",
        path=files.slots(0)[0].file.path,
        metadata=_metadata(files, makers[recipes[0].part], recipes[0].name),
        images=images,
        signals=signals,
        extras={extra.name: extra for extra in extras},
        _frames=tuple(files.frames),
    )


def _on_one_canvas(slots: tuple[Part | LostFrame, ...]) -> sequence.Frames:
    frames = sequence.Frames.of(slots)
    canvas, parts = frames.canvas, frames.parts
    largest = max(part.window.height * part.window.width for part in parts)
    if canvas.height * canvas.width > max(limits.MAX_CANVAS_PIXELS, 4 * largest):
        first = parts[0].window
        furthest = max(
            parts, key=lambda p: abs(p.window.top - first.top) + abs(p.window.left - first.left)
        )
        raise FormatError(
            furthest.file.path,
            "this frame does not fit the sequence: its data window lies so far from the others "
            f"that they would need a canvas of {canvas.width:,} × {canvas.height:,} pixels",
        )
    return frames


def _metadata(files: Files, main: PartImages, main_name: str) -> dict[str, Any]:
    contents, part, header = files.first, main.part, main.header
    summary = {
        "main_image": main_name,
        "width": main.frames.canvas.width,
        "height": main.frames.canvas.height,
        "frames": len(files.frames),
        "frame_rate_hz": sequence.frame_rate(contents.headers[0]),
        "parts": len(contents.parts),
        "channels": sum(len(each.channels) for each in contents.parts),
        "storage": ", ".join(dict.fromkeys(each.type for each in contents.parts)),
        "compression": ", ".join(dict.fromkeys(each.compression for each in contents.parts)),
        "levels": len(part.levels),
        "pixel_pitch_um": main.pitch,
        "missing_chunks": sum(files.missing.values()),
        "unreadable_frames": len(files.lost),
        **{key: header.get(name, "string") for name, key in _SUMMARISED.items()},
    }
    return {
        "summary": summary,
        "version_flags": contents.flags,
        "parts": [plain(each.values) for each in contents.headers],
        "attribute_types": [each.types for each in contents.headers],
    }
