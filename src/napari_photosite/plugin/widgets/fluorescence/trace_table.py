"""What the traces panel plots and exports. Nothing here touches a widget or a layer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.plot import COLORS, Curve
from napari_photosite.plugin.widgets.fluorescence.trace_regions import GREY, Place
from napari_photosite.processing.fluorescence.inputs import inputs_of, values_of
from napari_photosite.processing.fluorescence.traces import trace
from napari_photosite.processing.regions import Shape
from napari_photosite.progress import Progress, part_of
from napari_photosite.timing import frame_times

_FIELD = "mean of the field"
_MOST_FIELD_FRAMES, _MOST_FIELD_PIXELS = 200_000, 10**9


@dataclass(frozen=True, eq=False)
class TraceTable:
    image: Image
    traces: list[Curve] = field(default_factory=list)
    inputs: list[Curve] = field(default_factory=list)

    @cached_property
    def _times(self) -> NDArray[np.float64] | None:
        return frame_times(self.image)

    @cached_property
    def x(self) -> NDArray[Any]:
        """Each frame's time or, without times, its number."""
        return np.arange(self.image.data.shape[0]) if self._times is None else self._times

    @property
    def x_label(self) -> str:
        return "Frame" if self._times is None else "Time (ms)"

    @property
    def y_label(self) -> str:
        return "−ΔF/F (%)" if self._step.get("invert") else "ΔF/F (%)"

    @property
    def baseline_spans(self) -> list[tuple[float, float]]:
        frames = self._step.get("frames")
        return [(self.x[frames[0]], self.x[frames[1] - 1])] if frames else []

    @property
    def remark(self) -> str:
        if all(curve.name == _FIELD for curve in self.traces):
            return "Click a pixel of the image, or draw regions."
        empty = [curve.name for curve in self.traces if np.isnan(curve.y).all()]
        return f"Masked, or outside the image: {'; '.join(empty)}." if empty else ""

    @property
    def _step(self) -> dict[str, Any]:
        return self.image.applied("delta_f_over_f") or {}

    def columns(self) -> list[tuple[str, Any]]:
        columns: list[tuple[str, Any]] = [("frame", np.arange(len(self.x)))]
        if self._times is not None:
            columns.append(("time (ms)", self.x))
        columns += [(f"{curve.name}: {self.y_label}", curve.y) for curve in self.traces]
        for curve in self.inputs:
            if not np.array_equal(curve.x, self.x):
                columns.append((f"time of {curve.name} (ms)", curve.x))
            columns.append((curve.name, curve.y))
        return columns


def places_to_plot(
    image: Image, pixel: tuple[int, int] | None, regions: list[Place]
) -> list[Place]:
    """The user's places or, before there are any, the whole field unless that is slow to read."""
    if pixel is not None:
        return [Place(Shape("path", [pixel], f"pixel y {pixel[0]}, x {pixel[1]}"), GREY), *regions]
    frames, *_, height, width = map(int, image.data.shape)
    if regions or frames > _MOST_FIELD_FRAMES or frames * height * width > _MOST_FIELD_PIXELS:
        return regions
    return [
        Place(Shape("rectangle", [(-0.5, -0.5), (height - 0.5, width - 0.5)], _FIELD), COLORS[0])
    ]


class TraceMeter:
    """Keeps the last values, so that moving one region reads that region alone."""

    def __init__(self) -> None:
        self._known: dict[object, NDArray[Any]] = {}

    def measure(
        self,
        image: Image,
        plane: tuple[int, ...],
        places: Sequence[Place],
        input_name: str,
        progress: Progress,
    ) -> TraceTable:
        """`plane` indexes any axes between time and y."""
        movie, signal = image.data[(slice(None), *plane)], inputs_of(image).get(input_name)
        keys = [(movie.name, place.key) for place in places]
        known: dict[object, NDArray[Any]] = {
            key: values for key, values in self._known.copy().items() if key in (*keys, signal)
        }
        self._known, table = known, TraceTable(image)
        for done, (key, place) in enumerate(zip(keys, places, strict=True)):
            if key not in known:
                stage = part_of(progress, done / len(places), (done + 1) / len(places))
                known[key] = trace(movie, place.shape, progress=stage)
            table.traces.append(Curve(table.x, known[key], place.shape.name, place.color))
        if signal is not None and signal.times is not None:
            if signal not in known:
                known[signal] = values_of(signal, progress)
            label = f"{input_name} ({signal.unit})" if signal.unit else input_name
            table.inputs.append(Curve(signal.times, known[signal], label, GREY))
        return table
