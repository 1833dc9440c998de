"""The movie that the Motion widget works on: its clock, its units and its marks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.plugin.layers.clock import current_frame
from napari_photosite.plugin.layers.origin import in_unit
from napari_photosite.plugin.layers.placement import as_placed
from napari_photosite.plugin.layers.slider import go_to_frame, position_in
from napari_photosite.plugin.widgets.common.marks import marks_of
from napari_photosite.processing.motion.clock import clock_of
from napari_photosite.timing import camera_numbers


def is_movie(image: Image) -> bool:
    return image.scaled_axes == ("t", "y", "x") and image.data.shape[0] > 1


def rounded(value: float, digits: int = 4) -> str:
    """To this many significant digits, without an exponent; a dash for NaN."""
    if not math.isfinite(value):
        return "–"
    text = np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    return text.replace("-", "−")


@dataclass(frozen=True)
class Units:
    """What positions, speeds and accelerations are given in.

    Attributes:
        pitch: A pixel's height and width in `length`.
        acceleration_factor: From `length` per `time` squared to `acceleration`.
        why_pixels: A sentence, or "" where the layer is calibrated.
    """

    pitch: tuple[float, float]
    length: str
    time: str
    speed: str
    acceleration: str
    acceleration_factor: float
    why_pixels: str

    @classmethod
    def of(cls, image: Image, time: str) -> "Units":
        height, width = (in_unit(abs(image.scale[n]), image.units[n], "mm") for n in (1, 2))
        on_sensor = image.metadata.get("pitch_on") == "sensor"
        if height is None or width is None or on_sensor:
            why = (
                "the file knows a pixel's size on the sensor, not on the specimen"
                if on_sensor
                else "a pixel's size on the specimen is not known"
            )
            per = f"px/{time}"
            return cls((1.0, 1.0), "px", time, per, f"{per}²", 1, f"Results are in pixels: {why}.")
        if time == "ms":
            return cls((height, width), "mm", time, "m/s", "m/s²", 1000, "")
        return cls((height, width), "mm", time, f"mm/{time}", f"mm/{time}²", 1, "")


class Movie:
    """A layer as it stood when it was chosen. `times` rise, and count frames if it has none."""

    def __init__(self, viewer: Any, layer: Any, image: Image) -> None:
        self.viewer, self.layer, self.image = viewer, layer, image
        self.count = int(image.data.shape[0])
        self.marks = marks_of(viewer, layer)
        self.camera_numbers = camera_numbers(image)
        self.clock = clock_of(image)
        times = self.clock.times
        self.has_times = times is not None
        self.times = np.arange(self.count, dtype=np.float64) if times is None else times
        self.has_trigger = self.has_times and image.metadata.get("time_from") == "trigger"
        self.units = Units.of(as_placed(layer, image), "ms" if self.has_times else "frame")

    @property
    def time_label(self) -> str:
        if not self.has_times:
            return "Frame"
        return "Time from trigger (ms)" if self.has_trigger else "Time (ms)"

    @property
    def step(self) -> float:
        """The mean time from one frame to the next."""
        return float(self.times[-1] - self.times[0]) / (self.count - 1)

    @property
    def marked(self) -> range:
        return self.marks.frames(self.count) or range(self.count)

    @property
    def frame(self) -> int | None:
        """The one in sight."""
        return current_frame(self.viewer, self.layer, self.image)

    def go_to(self, frame: int) -> None:
        go_to_frame(self.viewer, self.layer, frame)

    def pixel_at(self, position: Any) -> tuple[float, ...]:
        """The y, x under a position in the viewer."""
        return position_in(self.viewer, self.layer, position)[1:]

    def frame_at(self, time: float) -> int:
        after = min(max(int(np.searchsorted(self.times, time)), 1), self.count - 1)
        return after - bool(time - self.times[after - 1] < self.times[after] - time)

    def when(self, frame: int) -> str:
        if not self.has_times:
            return f"frame {frame}"
        decimals = max(1 - math.floor(math.log10(self.step) + 0.01), 0)
        return f"{self.times[frame]:z.{decimals}f} ms".replace("-", "−")

    def frame_columns(self, frames: Any) -> list[tuple[str, NDArray[Any]]]:
        """What a table says about each of these frames."""
        columns = [("Frame", np.arange(self.count)[frames])]
        if self.camera_numbers is not None:
            columns.append(("Camera frame", self.camera_numbers[frames]))
        return columns + [(self.time_label, self.times[frames])] * self.has_times

    def provenance(self) -> dict[str, object]:
        """The lines above a table that say where its numbers come from."""
        dataset, units = self.image.dataset, self.units
        height, width = units.pitch
        return {
            **({"File": dataset.path.name} if dataset else {}),
            "Layer": self.layer.name,
            "Scale": units.why_pixels or f"a pixel is {width:.9g} mm wide and {height:.9g} mm high",
            "Times": self.clock.origin,
        }
