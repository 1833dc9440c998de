"""A height image: its census at opening, and any region of it in the file's unit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.keyence.counts import Census, HeightScale
from napari_photosite.formats.keyence.pixels import Raster
from napari_photosite.lazy import Region, Source, whole


@dataclass(frozen=True)
class Heights(Source):
    counts: Raster
    scale: HeightScale
    census: Census
    mask: bool
    error_mask: Raster | None

    @classmethod
    def surveyed(
        cls, counts: Raster, scale: HeightScale, mask: bool, error_mask: Raster | None
    ) -> "Heights":
        """Takes the census in one pass, in the memory of a few rows."""
        rows, columns = whole(counts.shape)
        parts: list[Census] = []

        def count(band: slice, stored: NDArray[Any]) -> None:
            flags = error_mask.read((rows[band], columns)) if error_mask else None
            parts.append(scale.census(stored, flags))

        counts.for_each_band(rows, columns, count)
        return cls(counts, scale, Census.total(parts), mask, error_mask)

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.counts, self.error_mask) if self.error_mask else (self.counts,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def __dask_tokenize__(self) -> str:
        return repr(self)

    def read(self, region: Region) -> NDArray[Any]:
        rows, columns = region
        heights = np.empty((len(rows), len(columns)), np.float32)

        def convert(band: slice, stored: NDArray[Any]) -> None:
            self.scale.heights(stored, self.census if self.mask else None, heights[band])

        def blank(band: slice, flags: NDArray[Any]) -> None:
            heights[band][flags != 0] = np.nan

        self.counts.for_each_band(rows, columns, convert)
        if self.mask and self.census.flagged and self.error_mask:
            self.error_mask.for_each_band(rows, columns, blank)
        return heights
