"""One image of an open recording to one output."""

import argparse
from pathlib import Path
from typing import Any

from napari_photosite import export
from napari_photosite.cli.convert.kinds import Kind
from napari_photosite.cli.reporting import show_warning
from napari_photosite.export.frame_range import describe_frames, frame_range, span_text
from napari_photosite.formats import Format
from napari_photosite.model import Dataset, Image
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.timing import camera_numbers, frame_to_show

_SCALE_BARS = {"specimen": True, "sensor": "sensor", "none": False}


def choose(dataset: Dataset, format_: Format, name: str | None, kind: Kind) -> Image:
    images = {**dataset.extras, **dataset.images}
    if not dataset.images:
        raise ValueError("this file holds headers but no pictures")
    if name is None:
        visible = [key for key, image in dataset.images.items() if image.display.visible]
        first = visible[-1:] if kind.is_rendered else [format_.main_image, *visible]
        name = next(key for key in (*first, *dataset.images) if key and key in images)
    if name not in images:
        known = ", ".join((*dataset.images, *dataset.extras))
        raise ValueError(f"there is no image {name!r}; the file has {known}")
    return images[name]


def write(
    image: Image, kind: Kind, path: Path, arguments: argparse.Namespace, **common: Any
) -> str:
    """Write the part that the arguments ask for, and say what it holds."""
    given, frames = vars(arguments), _frames(image, kind, arguments)
    part = export.select(image, frames=frames, crop=arguments.crop)
    if kind.is_rendered:
        _render(image, kind, path, frames, given, common)
    elif not kind.endings:
        limits = given.get("limits")
        if given.get("8_bit") and not limits:
            if image.display.labels:
                raise ValueError(f"{image.name!r} holds ids, which have no limits; omit --8-bit")
            limits = with_settled_limits(image).display.limits
        format_: Any = kind.name.removesuffix("-frames")
        export.write_frames(part, path, format=format_, limits=limits, **common)
    else:
        writers: dict[str, Any] = {
            "tiff": export.write_ome_tiff,
            "zarr": export.write_ome_zarr,
            "csv": export.write_frame_table,
            "cine": export.write_cine,
            "x3p": export.write_x3p,
        }
        writers[kind.name](part, path, **common)

    shape = " × ".join(map(str, part.data.shape))
    held = describe_frames(part)
    if frames is not None:
        kept = range(frames.start, frames.stop, frames.step)
        every = f" in steps of {kept.step}" if kept.step > 1 and len(kept) > 1 else ""
        held += f" ({span_text('frame', kept)}{every}, counted from 0)"
    return f"({image.name}, {shape}) -> {path}{held and ': '}{held}"


def _frames(image: Image, kind: Kind, arguments: argparse.Namespace) -> slice | None:
    """The positions to write, or None for all."""
    given, stride = vars(arguments), arguments.stride
    asked = {way: given[way] for way in ("frames", "camera_frames", "time") if given[way]}
    if arguments.frames:
        _warn_of_mistaken_numbers(image, arguments.frames)
    is_one_frame = kind.name == "figure" and image.axes[0] == "t"
    if not (asked or stride > 1 or is_one_frame):
        return None
    kept = frame_range(image, stride=stride, **asked)
    if is_one_frame:
        first = kept[0] if asked else frame_to_show(image)
        kept = range(first, first + 1)
    return slice(kept.start, kept.stop, kept.step)


def _warn_of_mistaken_numbers(image: Image, frames: slice) -> None:
    numbers = camera_numbers(image)
    if numbers is not None and numbers[0] <= (frames.start or 0) < 0 and frames.stop is not None:
        # With the frames that it does name, as --quiet hides the line that lists them.
        meant = numbers[frames]
        named = f", so this is {span_text('camera frame', meant)}" if len(meant) else ""
        show_warning(
            f"--frames counts negative numbers from the end{named}. For frames before the "
            f"trigger, use --camera-frames={frames.start}:{frames.stop}"
        )


def _render(
    image: Image,
    kind: Kind,
    path: Path,
    frames: slice | None,
    given: dict[str, Any],
    common: dict[str, Any],
) -> None:
    def among(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    shown = export.Shown(image, **among("limits", "gamma", "colormap"))
    options = {
        "crop": given["crop"],
        "under": _anatomy(image),
        "time_stamp": "no_time" not in given,
        "scale_bar": _SCALE_BARS[given.get("scale_bar", "specimen")],
        **among("colorbar", "zoom", "background", "fps"),
        **common,
    }
    if kind.name == "figure":
        export.write_figure(shown, path, frame=frames and frames.start, **options)
    else:
        export.write_movie(shown, path, frames=frames, **options)


def _anatomy(image: Image) -> list[Image]:
    """A signed change is clear at rest, and napari shows it over the images below it."""
    images = image.dataset.images.values() if image.dataset and image.display.diverging else ()
    return [other for other in images if other.display.visible and not other.display.diverging]
