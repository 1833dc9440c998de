"""What opening a file gives: a Dataset of lazy Images and Signals."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.streaming import stream_frames

Limits = tuple[float, float]
Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Sensor:
    """How to turn an image's values, as they now stand, into colour.

    Attributes:
        black: The value of no light.
        white: The value at which the sensor saturates.
        pattern: The colours of the top-left 2 × 2 pixels, such as "RGGB"; None unless a mosaic.
        pattern_choices: Every pattern the file allows, where it does not settle on one.
        gains: The recorded white balance (r, g, b).
        matrix: Rows of the matrix from white-balanced camera RGB to linear Rec.709.
        bad_from: Values at or above this mark bad pixels that are not yet repaired.
    """

    black: float
    white: float
    pattern: str | None = None
    pattern_choices: tuple[str, ...] = ()
    gains: Triple | None = None
    matrix: tuple[Triple, Triple, Triple] | None = None
    bad_from: float | None = None


@dataclass(frozen=True, eq=False)
class Display:
    """How an image should first look. These become layer settings and never touch values."""

    visible: bool = True
    # A function is called only when a layer is made. None means: estimate from the pixels.
    limits: Limits | Callable[[], Limits] | None = None
    limits_range: Limits | None = None
    gamma: float = 1.0
    # The name of a napari colormap, or (n, 3) colours from 0 to 1.
    colormap: str | NDArray[Any] = "gray"
    colorbar: bool = False
    # What the colour bar is titled, such as "ΔF/F". The image's name stands in for it.
    quantity: str = ""
    # The values are fractions, which the colour bar gives in percent.
    in_percent: bool = False
    # Zero stays in the middle of the limits. `diverging` implies it.
    signed: bool = False
    # A signed change drawn over other layers: a diverging colormap centred on zero, and clear
    # where the magnitude is below `threshold`. None means a fifth of the limit.
    diverging: bool = False
    threshold: float | None = None
    # Integer ids rather than brightness, with 0 as the background.
    labels: bool = False
    label_names: Mapping[int, str] = field(default_factory=dict)
    # The frame to show first, such as that of the trigger. None means the middle one.
    start_frame: int | None = None
    # The whole look, as judged from the pixels. It replaces this one while `limits` is a function.
    judged: "Callable[[], Display] | None" = None
    # The one channel of a colour image that tells it all, and so gets a layer of its own on top.
    only_channel: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """One lazy array, with its true scale.

    Attributes:
        name: The image's key in `Dataset.images`.
        data: The values, read when they are computed.
        axes: Some of "t", "y", "x" and "c", in that order.
        scale: The step along each axis except "c".
        translate: The position of the first sample along each axis except "c".
        units: "ms", "um" or "pixel" for each axis except "c".
        times: The time of each frame in ms, or None.
        value_unit: Such as "um" for heights, or None.
        channels: The stored channel names behind the data (EXR).
        metadata: This image's own facts, as plain values. "pitch_on" says whether the pixel size
            is on the "sensor" or the "specimen", and is None without one.
        sensor: Levels and colour description, for camera data.
        processing: The steps already applied, oldest first; each has a "step" and its settings.
        dataset: The recording that this image comes from, or None.
    """

    name: str
    data: da.Array
    axes: tuple[str, ...]
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    units: tuple[str, ...]
    times: NDArray[np.float64] | None = None
    value_unit: str | None = None
    channels: tuple[str, ...] = ()
    metadata: dict[str, Any] = field(default_factory=dict)
    sensor: Sensor | None = None
    processing: tuple[dict[str, Any], ...] = ()
    coarser_levels: tuple[da.Array, ...] = ()
    display: Display = field(default_factory=Display)
    dataset: "Dataset | None" = None

    def __post_init__(self) -> None:
        scaled = len(self.axes) - self.axes.count("c")
        if len(self.axes) != self.data.ndim or not (
            len(self.scale) == len(self.translate) == len(self.units) == scaled
        ):
            raise ValueError(
                f"Image {self.name!r} has shape {self.data.shape} and axes {self.axes}; it needs "
                "one axis per dimension, and a scale, translate and unit for each except 'c'."
            )

    @property
    def levels(self) -> tuple[da.Array, ...]:
        """The stored pyramid, finest first; `levels[0]` is `data`."""
        return (self.data, *self.coarser_levels)

    @property
    def scaled_axes(self) -> tuple[str, ...]:
        """The axes that `scale`, `translate` and `units` describe."""
        return tuple(axis for axis in self.axes if axis != "c")

    def applied(self, step: str) -> dict[str, Any] | None:
        """The settings with which `step` was last applied, or None if it never was."""
        return next((done for done in reversed(self.processing) if done["step"] == step), None)

    def frames(
        self, start: int | None = None, stop: int | None = None, step: int | None = None
    ) -> Iterator[NDArray[Any]]:
        """The frames of `data[start:stop:step]` as numpy arrays, one by one.

        They are read ahead in blocks and, where reading is slow, while you work on the ones
        before. That makes it the fastest way to loop over a movie. Each array is yours to keep.
        """
        if self.axes[0] != "t":
            raise ValueError(f"Image {self.name!r} is a still, not a movie.")
        return stream_frames(self.data, start, stop, step)

    def derive(self, data: da.Array, *steps: dict[str, Any], **changes: Any) -> "Image":
        """The image that `steps` made of this one: same place and times, new values."""
        changes = {"coarser_levels": (), **changes}
        return replace(self, data=data, processing=(*self.processing, *steps), **changes)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{a}={n}" for a, n in zip(self.axes, self.data.shape, strict=True))
        return f"<Image {self.name!r} {self.data.dtype} ({sizes})>"


@dataclass(frozen=True, eq=False)
class Signal:
    """One-dimensional values recorded beside the images.

    Attributes:
        values: A numpy array, or a dask array where reading it takes a pass over the file.
        times: The time of each value in ms, on the images' clock, or None if it is unknown.
        unit: The unit of the values, or None.
        kind: An "analog" or "digital" input, a fact about each "frame", or "raw" data whose
            layout is undocumented.
        metadata: This signal's own facts, as plain values.
    """

    values: NDArray[Any] | da.Array
    times: NDArray[np.float64] | None
    unit: str | None = None
    kind: Literal["analog", "digital", "frame", "raw"] = "analog"
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Everything in one recording.

    Attributes:
        format: "cine", "exr", "keyence" or "micam"; "ome" for an export that was opened again.
        path: The absolute path of the recording's main file, whichever member was opened.
        metadata: Every header field, as values that `json.dumps` accepts. "summary" holds the
            main facts under plain names.
        images: The images, in the order of their layers, bottom first.
        signals: Inputs recorded beside the images, and facts about each frame.
        extras: Stored arrays that get no layer by default, such as thumbnails and raw counts.
    """

    format: str
    path: Path
    metadata: dict[str, Any]
    images: dict[str, Image]
    signals: dict[str, Signal] = field(default_factory=dict)
    extras: dict[str, Image] = field(default_factory=dict)
    # Tells two openings of one file apart, also through copies: each has its own calibration.
    _opening: str = field(default_factory=lambda: os.urandom(16).hex())

    def __repr__(self) -> str:
        return f"<Dataset {self.format} {self.path.name!r} images={list(self.images)}>"


def title(image: Image) -> str:
    """What a layer or an export is called."""
    if image.dataset is None:
        return image.name
    name = recording_name(image.dataset.path)
    is_an_export = name != image.dataset.path.stem
    # An export is often named after its layer already.
    return (
        name if is_an_export and f" {name}".endswith(f" {image.name}") else f"{name} {image.name}"
    )


def recording_name(path: Path) -> str:
    """The name without its ending, which for "shot.ome.tif" is in two parts."""
    return path.stem[:-4] if path.stem.lower().endswith(".ome") else path.stem


def shortest(value: np.floating[Any]) -> float:
    """A float32 as it was typed: 2.2, not 2.200000047683716.

    `str` would not do: other packages switch numpy to printing fewer digits.
    """
    return float(np.format_float_scientific(value, unique=True))


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON. NaN and infinities become "nan", "inf" and "-inf"."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bytes | bytearray):
        return value.hex()
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
