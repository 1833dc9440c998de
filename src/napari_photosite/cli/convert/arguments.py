"""The flags of `convert`."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_photosite import formats
from napari_photosite.cli.convert.kinds import KINDS
from napari_photosite.cli.files import add_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] OUT [options]"
    add_files(parser)
    add = parser.add_argument
    endings = ", ".join(kind.endings[0] for kind in KINDS.values() if kind.endings)
    add("out", metavar="OUT", help=f"a name that ends in {endings}, or a folder")
    main_images = ", ".join(each.main_image for each in formats.FORMATS if each.main_image)
    add(
        "--image",
        action="append",
        default=[],
        metavar="NAME",
        help=f"an image that `photosite info` lists; may be repeated (default: {main_images} or "
        "the main picture; for a movie or a figure, what napari shows on top)",
    )
    add(
        "--format",
        choices=KINDS,
        metavar="FORMAT",
        help=f"for a folder: {', '.join(KINDS)}. tiff, the default, is OME-TIFF; tiff-frames and "
        "png write a file for each frame",
    )
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--scheduler", metavar="ADDRESS", help="write OME-Zarr from this dask cluster's workers")
    add("--quiet", "-q", action="store_true", help="print only errors and warnings")
    _add_part(parser.add_argument_group("part to write (a STOP is left out)"))
    # What is not given is not passed on, so the defaults stay those of the functions.
    group = partial(parser.add_argument_group, argument_default=argparse.SUPPRESS)
    _add_look(group("frames, movies and figures").add_argument)
    _add_reading(group("reading").add_argument)


def _add_part(group: Any) -> None:
    add = partial(group.add_mutually_exclusive_group().add_argument, metavar="START:STOP[:STRIDE]")
    add(
        "--frames",
        type=partial(_range, int),
        help="as a Python slice, counted from 0: 100:200, ::10, or -50: for the last 50",
    )
    add(
        "--camera-frames",
        type=partial(_range, int),
        help="in the camera's own numbers, which are negative before the trigger: -20:80",
    )
    add("--time", type=partial(_range, _finite), help="in ms: -2:8. The stride counts frames")
    group.add_argument(
        "--stride", type=_stride, default=1, metavar="N", help="keep every Nth frame"
    )
    group.add_argument("--crop", type=_crop, metavar="Y0:Y1,X0:X1", help="rows and columns")


def _add_look(add: Callable[..., object]) -> None:
    add("--8-bit", action="store_true", help="scale frames to 8 bits, as napari first shows them")
    add("--limits", type=_limits, metavar="LOW:HIGH", help="black and white; frames become 8-bit")
    add("--gamma", type=_positive, help="as in napari: below 1 brightens")
    add("--colormap", metavar="NAME", help="such as gray, viridis or magma")
    add("--colorbar", action="store_true", help="add a colour bar")
    add("--no-time", action="store_true", help="leave out the time")
    add(
        "--scale-bar",
        choices=("specimen", "sensor", "none"),
        help="by default only a length on the specimen gets one; sensor also allows one there",
    )
    add("--zoom", type=_positive, metavar="FACTOR", help="(default: small frames are enlarged)")
    add("--background", metavar="COLOR", help="of margins and clear pixels (default: black)")
    add("--fps", type=_positive, help="frames played each second (default: 30)")


def _add_reading(add: Callable[..., object]) -> None:
    add("--pixel-size", type=_pixel_size, metavar="UM", help="in µm on the specimen; or H,W")
    for format_ in formats.FORMATS:
        for option in format_.options:
            flag, text = option.name.replace("_", "-"), f"{format_.title}: {option.help}"
            if option.parse is None:
                add(f"--no-{flag}", dest=option.name, action="store_false", help=text)
            else:
                kind = {"type": option.parse, "choices": option.choices, "metavar": option.metavar}
                add(f"--{flag}", help=text, **kind)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _parts(text: str, *parsers: Callable[[str], Any], expected: str) -> list[Any]:
    """Two or more numbers between colons. One that is left empty is None."""
    parts = text.split(":")
    try:
        if 2 <= len(parts) <= len(parsers):
            pairs = zip(parsers, parts, strict=False)
            return [parse(part) if part.strip() else None for parse, part in pairs]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not {expected}")


def _range(number: Callable[[str], Any], text: str) -> slice:
    expected = "START:STOP or START:STOP:STRIDE"
    return slice(*_parts(text, number, number, _stride, expected=expected))


def _stride(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("the stride must be at least 1, and a whole number")
    return int(text)


def _crop(text: str) -> tuple[slice, slice]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not Y0:Y1,X0:X1")
    rows, columns = (_parts(part, int, int, expected="START:STOP") for part in text.split(","))
    return slice(*rows), slice(*columns)


def _limits(text: str) -> tuple[float, float]:
    low, high = _parts(text, _finite, _finite, expected="LOW:HIGH")
    if low is None or high is None or low >= high:
        raise argparse.ArgumentTypeError(f"{text!r} is not two rising numbers")
    return low, high


def _positive(text: str) -> float:
    try:
        if (number := _finite(text)) > 0:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def _pixel_size(text: str) -> tuple[float, float]:
    from napari_photosite.opening.pixel_size import as_pixel_size

    try:
        sizes: Any = [float(part) for part in text.split(",")]
        return as_pixel_size(sizes)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one or two positive numbers") from None
