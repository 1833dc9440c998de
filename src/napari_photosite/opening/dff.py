"""The `dff` image of each MiCAM camera, against the recorded background."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite import lazy
from napari_photosite.errors import warn
from napari_photosite.formats.micam.sources import PerPixel
from napari_photosite.lazy import Region, Source
from napari_photosite.model import Dataset, Display, Image

# Pixels below this share of the bright ones lie off the specimen, and their ratio is noise.
_DIM_SHARE, _BRIGHT_PERCENTILE = 0.05, 99
_LEAST_COUNTS = 1.0


def add_derived(dataset: Dataset) -> Dataset:
    """Add `dff` as the topmost image, and under it `dff_2` for a second camera."""
    derived = [
        _dff(dataset, suffix) for suffix in ("_2", "") if f"fluorescence{suffix}" in dataset.images
    ]
    return replace(dataset, images={**dataset.images, **{image.name: image for image in derived}})


def _dff(dataset: Dataset, suffix: str) -> Image:
    fluorescence = dataset.images[f"fluorescence{suffix}"]
    difference = dataset.images[f"difference{suffix}"]
    dark_level = dataset.images[f"background{suffix}"].metadata["dark_level"]
    resting = dataset.extras[f"f0{suffix}"].data

    bright = float(np.nanpercentile(np.asarray(resting), _BRIGHT_PERCENTILE))
    if bright < _LEAST_COUNTS:
        warn(
            dataset.path,
            f"background{suffix} is not above the dark level of {dark_level:g}, so ΔF/F is NaN",
        )
    least = max(round(_DIM_SHARE * bright, 2), _LEAST_COUNTS)
    ratio = _RelativeChange(
        lazy.as_source(difference.data),
        lazy.as_source(resting),
        difference.metadata["factor"],
        least,
    )
    step = {"step": "delta_f_over_f", "baseline": "background", "dark": dark_level}
    return fluorescence.derive(
        lazy.from_source(ratio),
        {**step, "invert": False, "min_baseline": least},
        name=f"dff{suffix}",
        metadata=dict(fluorescence.metadata),
        display=Display(
            visible=not suffix, diverging=True, colorbar=True, quantity="ΔF/F", in_percent=True
        ),
    )


@dataclass(frozen=True)
class _RelativeChange(PerPixel):
    """ΔF/F from the stored differences: float32 fluorescence has lost their last digits."""

    resting: Source
    factor: float
    least: float

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return self.movie, self.resting

    def read(self, region: Region) -> NDArray[Any]:
        resting = self.resting.read(region[1:]).astype(np.float64)
        gain = self.factor / np.where(resting >= self.least, resting, np.nan)
        change: NDArray[Any] = np.multiply(
            self.movie.read(region), gain.astype(np.float32), dtype=np.float32
        )
        return change
