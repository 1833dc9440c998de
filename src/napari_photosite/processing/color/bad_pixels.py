"""Repair of the pixels that a camera has marked as bad."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Region, as_source
from napari_photosite.model import Image
from napari_photosite.processing.color.base import ColorStep, as_frames, with_halo
from napari_photosite.processing.step import float_for


def with_marks(image: Image) -> Image:
    """The image with its bad pixels told apart from saturated ones, where only its file can.

    Some P10 files give both the same linear value. Their reader offers `extras["marked"]`.
    """
    dataset, sensor = image.dataset, image.sensor
    if dataset is None or sensor is None or "marked" not in dataset.extras:
        return image
    marked, linear = dataset.extras["marked"], dataset.extras.get("linear", dataset.images["raw"])
    plain, marks = linear.data, marked.data
    for key in filter(None, map(_selected_by, image.processing)):
        plain, marks = plain[key], marks[key]
    if marked.sensor is None or as_source(image.data) != as_source(plain):
        return image
    return replace(image, data=marks, sensor=replace(sensor, bad_from=marked.sensor.bad_from))


def _selected_by(step: dict[str, Any]) -> tuple[slice, ...]:
    if step["step"] == "select_frames":
        return (slice(step["start"], step["stop"], step["stride"]),)
    if step["step"] == "crop":
        return slice(None), slice(*step["y"]), slice(*step["x"])
    return ()


@dataclass(frozen=True)
class Repaired(ColorStep):
    """Each value from `bad_from` up becomes the median of its sound neighbours.

    Where most neighbours are marked too, that is a saturated area rather than a defect, and
    the pixel stays.
    """

    bad_from: float
    is_mosaic: bool

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    def read(self, region: Region) -> NDArray[Any]:
        spacing = 2 if self.is_mosaic else 1  # to the next pixel of the same colour
        window, back = with_halo(region, self.shape, spacing)
        values = self.source.read(window)
        frames = as_frames(values, np.uint16 if self.dtype == np.uint16 else float_for(self.dtype))
        rows = frames.reshape(-1, frames.shape[-1])
        marked = np.flatnonzero(np.fmax.reduce(rows, axis=1) >= self.bad_from)
        if marked.size:
            from napari_photosite.processing.color.kernels import repair_rows

            # Into a copy, so that no repair depends on another.
            repaired = rows[marked]
            repair_rows(frames, marked, self.bad_from, spacing, repaired, np.empty(8))
            values = np.ascontiguousarray(values)
            values.reshape(rows.shape)[marked] = repaired
        return np.ascontiguousarray(values[back])
