"""What the traces panel plots and exports. Nothing here touches a widget or a layer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import as_source, whole
from napari_photosite.model import Image, Signal
from napari_photosite.plugin.widgets.common.plot import Curve
from napari_photosite.plugin.widgets.fluorescence.trace_sources import GREY, Place
from napari_photosite.processing.fluorescence.traces import trace
from napari_photosite.processing.movies import part_of, runs
from napari_photosite.progress import Progress


@dataclass(frozen=True, eq=False)
class TraceTable:
    image: Image
    traces: list[Curve] = field(default_factory=list)
    inputs: list[Curve] = field(default_factory=list)

    @cached_property
    def x(self) -> NDArray[Any]:
        """Each frame's time or, without times, its number."""
        times = self.image.times
        return np.arange(self.image.data.shape[0]) if times is None else times

    @property
    def x_label(self) -> str:
        return "Frame" if self.image.times is None else "Time (ms)"

    @property
    def y_label(self) -> str:
        return "−ΔF/F (%)" if self._step.get("invert") else "ΔF/F (%)"

    @property
    def baseline_spans(self) -> list[tuple[float, float]]:
        frames = self._step.get("frames")
        return [(self.x[frames[0]], self.x[frames[1] - 1])] if frames else []

    @property
    def _step(self) -> dict[str, Any]:
        return self.image.applied("delta_f_over_f") or {}

    def columns(self) -> list[tuple[str, Any]]:
        columns: list[tuple[str, Any]] = [("frame", np.arange(len(self.x)))]
        if self.image.times is not None:
            columns.append(("time (ms)", self.x))
        columns += [(f"{curve.name}: {self.y_label}", curve.y) for curve in self.traces]
        for curve in self.inputs:
            if not np.array_equal(curve.x, self.x):
                columns.append((f"time of {curve.name} (ms)", curve.x))
            columns.append((curve.name, curve.y))
        return columns


def inputs_of(image: Image) -> dict[str, Signal]:
    """The recording's inputs, stimuli first, unless the user has given the layer other times."""
    dataset = image.dataset
    if dataset is None or not any(image.times is each.times for each in dataset.images.values()):
        return {}
    inputs = {
        name: signal
        for name, signal in dataset.signals.items()
        if signal.kind in ("analog", "digital") and signal.times is not None and len(signal.times)
    }
    return dict(sorted(inputs.items(), key=lambda item: not item[0].startswith("stim")))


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
                source = as_source(signal.values)
                parts = runs(source, whole(source.shape), progress)
                known[signal] = np.concatenate([part for _, part in parts])
            label = f"{input_name} ({signal.unit})" if signal.unit else input_name
            table.inputs.append(Curve(signal.times, known[signal], label, GREY))
        return table
