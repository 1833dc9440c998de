"""What the Export widget can write: for which layers, with which controls, and how."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from napari_photosite import export
from napari_photosite.export.cine import cine_refusal
from napari_photosite.export.frame_range import Crop, describe_frames
from napari_photosite.export.rendering.h264 import coded_size
from napari_photosite.export.rendering.scene import Composition
from napari_photosite.export.rendering.shown import is_movie
from napari_photosite.export.rendering.writers import (
    figure_scene,
    movie_scene,
    save_figure,
    save_movie,
)
from napari_photosite.formats import EXPORT_ENDINGS
from napari_photosite.model import Image, Limits
from napari_photosite.processing.topography.units import Calibration
from napari_photosite.timing import frame_times

Control = Literal["range", "stride", "crop", "fps", "captions", "8 bits"]


@dataclass(frozen=True)
class Request:
    """The widget's settings. Those that the output has no control for are left at their defaults.

    Attributes:
        frames: None for all of them.
        composition: For an output with captions: the layers as they are shown.
        limits: To scale to 8 bits.
    """

    image: Image
    frames: slice | None = None
    crop: Crop | None = None
    composition: Composition | None = None
    fps: float = 30
    limits: Limits | None = None


@dataclass(frozen=True)
class Plan:
    """`write(path, overwrite=, progress=)` makes the file that `facts` describe."""

    facts: list[str]
    write: Callable[..., Path]


@dataclass(frozen=True)
class Output:
    """`kind` and `endings` are for the Save dialog. A folder has the ending ""."""

    name: str
    kind: str
    endings: tuple[str, ...]
    controls: tuple[Control, ...]
    suits: Callable[[Image], bool]
    plan: Callable[[Request], Plan]
    suffix: str = ""


def _movie(request: Request) -> Plan:
    assert request.composition is not None
    fps, frames = request.fps, request.frames
    scene = movie_scene(request.composition, frames, fps)
    chosen = export.select(request.image, frames=frames)
    playing = f"Plays for {_rounded(len(scene.frames) / fps)} s{_pace(chosen, fps)}"
    facts = [describe_frames(chosen), _pixels(*coded_size(scene.size)), playing]
    return Plan(facts, partial(save_movie, request.composition, frames=frames, fps=fps))


def _pace(chosen: Image, fps: float) -> str:
    times = frame_times(chosen)
    if times is None or len(times) < 2:
        return ""
    slowing = 1000 / fps / ((times[-1] - times[0]) / (len(times) - 1))
    if abs(slowing - 1) < 0.005:
        return ", at true speed"
    return f", {_rounded(max(slowing, 1 / slowing))} times {'slower' if slowing > 1 else 'faster'}"


def _figure(request: Request) -> Plan:
    assert request.composition is not None
    frame = request.frames and request.frames.start
    chosen = export.select(request.image, frames=request.frames)
    size = figure_scene(request.composition, frame).size
    facts = [describe_frames(chosen) if request.frames else "", _pixels(*size)]
    return Plan(facts, partial(save_figure, request.composition, frame=frame))


def _values(write: Callable[..., Path], request: Request, bytes_each: int | None = None) -> Plan:
    chosen = export.select(request.image, frames=request.frames, crop=request.crop)
    at = chosen.axes.index("y")
    height, width = map(int, chosen.data.shape[at : at + 2])
    size = _size(chosen.data.size * (bytes_each or chosen.data.dtype.itemsize))
    facts = [describe_frames(chosen), f"{_pixels(width, height)}, {size} of values"]
    return Plan(facts, partial(write, chosen))


def _frames(format_: Literal["tiff", "png"], request: Request) -> Plan:
    limits = request.limits
    write = partial(export.write_frames, format=format_, limits=limits)
    plan = _values(write, request, 1 if limits else None)
    values = (
        f"8 bits, with {limits[0]:g} as 0 and {limits[1]:g} as 255" if limits else "Exact values"
    )
    return Plan([*plan.facts, values], plan.write)


def _table(request: Request) -> Plan:
    chosen = export.select(request.image, frames=request.frames)
    return Plan([describe_frames(chosen)], partial(export.write_frame_table, chosen))


def _cine(request: Request) -> Plan:
    raw = _stored_cine(request.image)
    assert raw is not None and raw.dataset is not None
    chosen = export.select(raw, frames=request.frames)
    size = raw.dataset.path.stat().st_size * chosen.data.shape[0] / raw.data.shape[0]
    facts = [
        describe_frames(chosen),
        f"About {_size(size)} of frames as the camera stored them, without any processing or "
        "calibration",
        "The vendor's software has not been tried on trimmed cines",
    ]
    return Plan(facts, partial(export.write_cine, chosen))


def _stored_cine(image: Image) -> Image | None:
    """The cine's own frames, if the image has one frame for each of them."""
    raw = image.dataset.images.get("raw") if image.dataset else None
    if raw is None or not is_movie(image) or image.data.shape[0] != raw.data.shape[0]:
        return None
    return None if cine_refusal(raw) else raw


def _any(image: Image) -> bool:
    return True


def _is_series(image: Image) -> bool:
    return image.axes[0] == "t" and image.data.shape[0] > 1


def _has_frames(image: Image) -> bool:
    return is_movie(image) and _is_series(image)


def _fits_png(image: Image) -> bool:
    return _has_frames(image) and (is_exact_in_png(image) or not image.display.labels)


def is_exact_in_png(image: Image) -> bool:
    return image.data.dtype in (np.bool_, np.uint8, np.uint16)


def _is_height_map(image: Image) -> bool:
    return image.axes == ("y", "x") and not Calibration.of(image).missing


def _pixels(width: int, height: int) -> str:
    return f"{width} × {height} pixels"


def _size(count: float) -> str:
    unit, size = next(
        u for u in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("bytes", 1)) if count >= u[1]
    )
    return f"{_rounded(count / size)} {unit}"


def _rounded(number: Any) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


_PART: tuple[Control, ...] = ("range", "stride", "crop")

OUTPUTS = (
    Output(
        "Movie as shown (MP4)", "MP4", (".mp4",), (*_PART, "fps", "captions"), _is_series, _movie
    ),
    Output("Figure as shown (PNG)", "PNG", (".png",), ("crop", "captions"), _any, _figure),
    Output(
        "OME-TIFF",
        "OME-TIFF",
        EXPORT_ENDINGS["tiff"],
        _PART,
        _any,
        partial(_values, export.write_ome_tiff),
    ),
    Output(
        "OME-Zarr",
        "OME-Zarr",
        EXPORT_ENDINGS["zarr"],
        _PART,
        _any,
        partial(_values, export.write_ome_zarr),
    ),
    Output(
        "TIFF frames (numbered)",
        "a new folder",
        ("",),
        (*_PART, "8 bits"),
        _has_frames,
        partial(_frames, "tiff"),
        "frames",
    ),
    Output(
        "PNG frames (numbered)",
        "a new folder",
        ("",),
        (*_PART, "8 bits"),
        _fits_png,
        partial(_frames, "png"),
        "frames",
    ),
    Output("Frame times (CSV)", "CSV", (".csv",), ("range", "stride"), _is_series, _table, "times"),
    Output(
        "Trimmed cine",
        "cine",
        (".cine",),
        ("range",),
        lambda image: _stored_cine(image) is not None,
        _cine,
        "clip",
    ),
    Output(
        "Height map (X3P)",
        "X3P",
        (".x3p",),
        ("crop",),
        _is_height_map,
        partial(_values, export.write_x3p),
    ),
)
