"""A folder with one TIFF or PNG file for each frame, as PIV and DIC programs read them."""

import csv
import io
import math
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_photosite.export.csv_table import write_rows
from napari_photosite.export.frame_table import frame_columns, origin_of
from napari_photosite.export.layout import WIDER_TYPES, is_color, ome_axes
from napari_photosite.export.ome_tiff import resolution_tags
from napari_photosite.export.png import encode_png
from napari_photosite.export.record import CREATOR
from napari_photosite.export.staging import check_room, fit_for_a_name, output_path, staged
from napari_photosite.export.workers import run_all
from napari_photosite.lazy import as_source, read_in_blocks, whole
from napari_photosite.model import Image, Limits, recording_name
from napari_photosite.progress import Progress, unreported

TABLE_NAME = "frames.csv"

_ENDINGS = {"tiff": ".tif", "png": ".png"}
_BATCH_BYTES, _BATCH_FILES = 8 * 2**20, 64
_LEAST_DIGITS, _STEM_CHARACTERS = 4, 56
_LEFT_BY_FILE_BROWSERS = re.compile(r"Thumbs\.db|desktop\.ini|\.DS_Store|\._.*")


def write_frames(
    image: Image,
    path: str | os.PathLike[str],
    *,
    format: Literal["tiff", "png"] = "tiff",
    limits: Limits | None = None,
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write each frame as a file of its own, and "frames.csv" with their names and times.

    A name ends in the camera's frame number, as in "shot_0020.tif". Negative numbers would not
    sort, so with any of them a count from 0 comes first, as in "shot_0000_-0020.tif".

    Args:
        image: Raw or processed, whole or from `select`.
        path: A new or empty folder. The files appear only once all are complete.
        format: "tiff" holds any values; "png" holds 8 and 16-bit unsigned ones.
        limits: (low, high) to write 8 bits, with low as 0 and high as 255. NaN becomes 0.
            Without limits the values are exact.
        overwrite: Whether to replace a folder that holds an earlier export of frames and nothing
            else.
        progress: Called with the fraction done. If it raises, the export is cancelled.

    Returns:
        The absolute path of the folder.
    """
    limits = None if limits is None else (limits[0], limits[1])  # an array has no truth value
    dtype = _stored_type(image, format, limits)
    columns = frame_columns(image)
    names = _file_names(image, columns, _ENDINGS[format])
    source, is_series = as_source(image.data), image.axes[0] == "t"
    frame_shape = source.shape[is_series:]
    encode = encode_png if format == "png" else _tiff_encoder(image)

    def write(folder: Path, batch: range) -> None:
        region = (batch, *whole(frame_shape)) if is_series else whole(frame_shape)
        frames = read_in_blocks(source, region).reshape(-1, *frame_shape)
        for number, frame in zip(batch, frames, strict=True):
            stored = _to_8_bits(frame, limits) if limits else frame.astype(dtype, copy=False)
            (folder / names[number]).write_bytes(encode(stored))

    frame_bytes = math.prod(frame_shape) * source.dtype.itemsize
    length = min(max(_BATCH_BYTES // frame_bytes, 1), _BATCH_FILES)
    batches = [range(len(names))[at : at + length] for at in range(0, len(names), length)]
    target = output_path(path)
    with staged(target, image, overwrite=overwrite, is_own_folder=_holds_only_frames) as draft:
        progress(0.0)
        if format == "tiff":
            check_room(draft, math.prod(source.shape) * dtype.itemsize)
        draft.mkdir()
        run_all(partial(write, draft), [((batch,), len(batch)) for batch in batches], progress)
        write_rows(
            draft / TABLE_NAME,
            ["File", *columns],
            zip(names, *columns.values(), strict=True),
            settings={**origin_of(image), **_settings(image, limits)},
        )
    return target


def _stored_type(image: Image, format_: str, limits: Limits | None) -> np.dtype[Any]:
    """Raises ValueError for what such files cannot hold."""
    ome_axes(image)
    if format_ not in _ENDINGS:
        raise ValueError(f'frames are written as "tiff" or "png", not {format_!r}')
    if image.scaled_axes not in (("t", "y", "x"), ("y", "x")):
        raise ValueError(f"{image.name!r} has the axes {', '.join(image.axes)}; use OME-TIFF")
    if format_ == "png" and "c" in image.axes and not is_color(image):
        raise ValueError(f"PNG cannot hold the channels of {image.name!r}; use TIFF")
    if limits:
        if not -math.inf < limits[0] < limits[1] < math.inf or image.data.dtype.kind == "c":
            raise ValueError(f"8 bits need real values and two rising limits, not {limits}")
        return np.dtype(np.uint8)
    dtype = np.dtype(WIDER_TYPES.get(image.data.dtype.name, image.data.dtype.name))
    if format_ == "png" and dtype not in (np.uint8, np.uint16):
        raise ValueError(
            f"PNG cannot hold the {image.data.dtype} values of {image.name!r} exactly; write TIFF "
            "frames, or scale to 8 bits"
        )
    return dtype


def _file_names(image: Image, columns: dict[str, Any], ending: str) -> list[str]:
    name = recording_name(image.dataset.path) if image.dataset else image.name
    # In the table, a spreadsheet would take such characters for a formula, or pandas for a comment.
    stem = re.sub(r"^\W+|[;#]", "", fit_for_a_name(name))[:_STEM_CHARACTERS] or "frame"
    if not columns:
        return [stem + ending]
    numbers = [int(number) for number in columns.get("Camera frame", columns["Frame"])]
    digits = max(len(str(max(map(abs, numbers)))), _LEAST_DIGITS)
    if numbers[0] >= 0 and (np.diff(numbers) > 0).all():
        return [f"{stem}_{number:0{digits}}{ending}" for number in numbers]
    places = max(len(str(len(numbers) - 1)), _LEAST_DIGITS)
    return [
        f"{stem}_{count:0{places}}_{number:+0{digits + 1}}{ending}"
        for count, number in enumerate(numbers)
    ]


def _to_8_bits(frame: NDArray[Any], limits: Limits) -> NDArray[np.uint8]:
    low, high = limits
    levels = (np.clip(frame.astype(np.float64), low, high) - low) * (255 / (high - low))
    result: NDArray[np.uint8] = np.rint(np.nan_to_num(levels, copy=False)).astype(np.uint8)
    return result


def _tiff_encoder(image: Image) -> Callable[[NDArray[Any]], bytes]:
    import tifffile

    axes = ome_axes(image)
    options = {
        "photometric": "rgb" if is_color(image) else "minisblack",
        "planarconfig": "contig" if "c" in image.axes and image.data.shape[-1] > 1 else None,
        "software": CREATOR,
        "metadata": None,
        **resolution_tags(axes, tuple(axis.length for axis in axes)),
    }

    def encode(frame: NDArray[Any]) -> bytes:
        buffer = io.BytesIO()
        tifffile.imwrite(buffer, frame[..., 0] if frame.shape[2:] == (1,) else frame, **options)
        return buffer.getvalue()

    return encode


def _settings(image: Image, limits: Limits | None) -> dict[str, object]:
    settings: dict[str, object] = {"Values": "exact"}
    if limits:
        settings = {"Values": "8 bits", "Value at 0": limits[0], "Value at 255": limits[1]}
    if image.value_unit:
        settings["Unit of the values"] = image.value_unit
    if image.sensor and image.sensor.pattern:
        settings["Bayer pattern"] = image.sensor.pattern
    if image.units[-2:] == ("um", "um"):
        where = " on the sensor" if image.metadata.get("pitch_on") == "sensor" else ""
        settings[f"Pixel height{where} (µm)"] = image.scale[-2]
        settings[f"Pixel width{where} (µm)"] = image.scale[-1]
    for step in image.processing:
        if step["step"] == "crop":
            for axis, name in (("y", "First row"), ("x", "First column")):
                settings[name] = settings.get(name, 0) + step[axis][0]
    return settings


def _holds_only_frames(folder: Path) -> bool:
    """Whether our table is there and names every other file."""
    try:
        with (folder / TABLE_NAME).open(encoding="utf-8-sig", newline="") as file:
            listed = {row[0] for row in csv.reader(file) if row}
    except (OSError, ValueError, csv.Error):
        return False
    return {"# Written by", "File"} <= listed and all(
        path.name in listed
        or path.name == TABLE_NAME
        or _LEFT_BY_FILE_BROWSERS.fullmatch(path.name)
        for path in folder.iterdir()
    )
