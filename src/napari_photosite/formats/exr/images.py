"""From recipes to Images, each in its place."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.exr.header import Header
from napari_photosite.formats.exr.labels import LabelNames
from napari_photosite.formats.exr.layout import FULL_RESOLUTION, LevelNumber, Part
from napari_photosite.formats.exr.looks import display_for
from napari_photosite.formats.exr.recipes import Recipe
from napari_photosite.formats.exr.sequence import Frames, Series
from napari_photosite.lazy import Region, Source, from_source
from napari_photosite.model import Display, Image

_SANE_RATIOS = (1e-6, 1e6)
# For a first look, in case some are damaged.
_FRAMES_TRIED = 4


@dataclass(frozen=True, eq=False)
class Clock:
    """The time axis of a sequence: in ms, or in frames where no rate is stated."""

    step: float
    times: NDArray[np.float64] | None


class PartImages:
    """Makes the images of one part."""

    def __init__(self, frames: Frames, header: Header, clock: Clock | None) -> None:
        self.frames, self.header, self.clock = frames, header, clock
        self.part = frames.first
        self._sampled = frames.nearest_the_middle(_FRAMES_TRIED)
        self.pitch = _pitch(self.part, header)
        height = self.pitch or 1.0
        self.pixel = height, height * _aspect_ratio(self.part, header)

    def image(self, recipe: Recipe, label_names: LabelNames, *, main: Recipe) -> Image:
        pyramid = self.part.pyramid if self.frames.share_levels else [FULL_RESOLUTION]
        return replace(
            self._at_level(recipe, FULL_RESOLUTION),
            coarser_levels=tuple(from_source(self._source(recipe, n)) for n in pyramid[1:]),
            display=display_for(
                recipe.role,
                [recipe.make(part, FULL_RESOLUTION) for part in self._sampled],
                visible=recipe is main,
                is_part_shown=recipe.part == main.part,
                is_surely_light=recipe.is_surely_light,
                has_named_channels=bool(recipe.channels),
                label_names=label_names.of[recipe.manifest],
            ),
        )

    def other_levels(self, recipe: Recipe, display: Display) -> list[Image]:
        """The levels of a rip map that are halved more along one side than the other."""
        pyramid = set(self.part.pyramid)
        numbers = [n for n in self.part.levels if n not in pyramid and self.frames.share_levels]
        return [
            replace(
                self._at_level(recipe, (x, y)), name=f"{recipe.name} level {x},{y}", display=display
            )
            for x, y in numbers
        ]

    def preview(self) -> Image | None:
        """The 8-bit thumbnail in the header."""
        size = self.header.get("preview", "preview")
        if self.clock or not size or 0 in size.values():
            return None
        source = _Preview(self.part.file, self.header.offsets["preview"] + 8, **size)
        window = self.part.window
        return Image(
            name=f"preview {self.part.index}" if self.part.is_multipart else "preview",
            data=from_source(source),
            metadata={"part": self.part.index, "pitch_on": self._pitch_on},
            display=Display(limits=(0.0, 255.0)),
            **self._placement((window.height / source.height, window.width / source.width), True),
        )

    @property
    def _pitch_on(self) -> str | None:
        return "sensor" if self.pitch else None

    def _source(self, recipe: Recipe, level: LevelNumber) -> Source:
        if self.clock:
            return Series(self.frames, recipe.make, level)
        return recipe.make(self.part, level)

    def _at_level(self, recipe: Recipe, number: LevelNumber) -> Image:
        first, level = recipe.make(self.part, number), self.part.levels[number]
        (down, across), window = first.sampling, self.part.window
        steps = down * window.height / level.height, across * window.width / level.width
        return Image(
            name=recipe.name,
            data=from_source(self._source(recipe, number)),
            channels=recipe.channels,
            metadata={
                "part": self.part.index,
                "view": recipe.view,
                "stored": not recipe.steps,
                "made_from": list(recipe.made_from),
                "level": list(number),
                "pitch_on": self._pitch_on,
            },
            processing=recipe.steps,
            **self._placement(steps, has_channels=len(first.shape) == 3),
        )

    def _placement(self, steps: tuple[float, float], has_channels: bool) -> dict[str, Any]:
        """For an image whose samples are `steps` full-resolution pixels apart."""
        canvas, (height, width) = self.frames.canvas, self.pixel
        unit = "um" if self.pitch else "pixel"
        axes = [
            ("y", steps[0] * height, canvas.top * height, unit),
            ("x", steps[1] * width, canvas.left * width, unit),
        ]
        times = self.clock and self.clock.times
        if self.clock:
            axes.insert(0, ("t", self.clock.step, 0.0, "pixel" if times is None else "ms"))
        names, scale, translate, units = zip(*axes, strict=True)
        return {
            "axes": (*names, "c") if has_channels else names,
            "scale": scale,
            "translate": translate,
            "units": units,
            "times": times,
        }


def _aspect_ratio(part: Part, header: Header) -> float:
    ratio: float | None = header.get("pixelAspectRatio", "float")
    if ratio is not None and _SANE_RATIOS[0] <= ratio <= _SANE_RATIOS[1]:
        return ratio
    warn(part.file.path, "pixelAspectRatio is missing or impossible; pixels are taken as square")
    return 1.0


def _pitch(part: Part, header: Header) -> float | None:
    """The height of a pixel on the sensor in µm, if the file says that a pixel is a photosite."""
    pitch: float | None = header.get("sensorPhotositePitch", "float")
    if pitch is None:
        return None
    if not _SANE_RATIOS[0] <= pitch <= _SANE_RATIOS[1]:
        warn(part.file.path, f"a sensorPhotositePitch of {pitch} is impossible, and is not used")
        return None
    acquired = header.get("sensorAcquisitionRectangle", "box2i")
    pictured = [header.get(name, "box2i") for name in ("displayWindow", "dataWindow")]
    if acquired and _size(acquired) not in [_size(box) for box in pictured if box]:
        warn(
            part.file.path,
            "the picture's size is not that of sensorAcquisitionRectangle, so it may have been "
            "resampled; sensorPhotositePitch is not used",
        )
        return None
    return pitch


def _size(box: dict[str, int]) -> tuple[int, int]:
    return box["y_max"] - box["y_min"], box["x_max"] - box["x_min"]


@dataclass(frozen=True)
class _Preview(Source):
    file: SourceFile
    offset: int
    height: int
    width: int

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.file.path,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.height, self.width, 4

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8)

    def read(self, region: Region) -> NDArray[Any]:
        with self.file.open() as reader:
            return reader.read_strided(self.offset, (4 * self.width, 4, 1), np.uint8, region)
