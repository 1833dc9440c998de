"""A height image: its census at opening, and any region of it in the file's unit."""

# Else the inner functions' annotations are evaluated again on each read.
from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.keyence.counts import Census, Counts
from napari_photosite.formats.keyence.pixels import Raster
from napari_photosite.lazy import Region, Source, whole

_MOST_PIXELS_KEPT = 2**22


class Leftover(list[NDArray[np.float32]]):
    """A small scan's heights, passed from the census to the first whole read. It pickles empty."""

    def __reduce__(self) -> Any:
        return Leftover, ()


@dataclass(frozen=True)
class Heights(Source):
    counts: Raster
    step: float
    census: Census
    mask: bool
    error_mask: Raster | None
    leftover: Leftover = field(repr=False, compare=False)

    @classmethod
    def surveyed(
        cls, counts: Raster, step: float, mask: bool, error_mask: Raster | None
    ) -> Heights:
        """Takes the census in one pass; for a large scan, in the memory of a few rows."""
        is_small = counts.rows * counts.columns <= _MOST_PIXELS_KEPT
        heights = np.empty(counts.shape, np.float32) if is_small else None
        rows, columns = whole(counts.shape)
        parts: list[Census] = []

        def count(band: slice, stored: NDArray[Any]) -> None:
            some = Counts(stored)
            part = some.census(error_mask.read((rows[band], columns)) if error_mask else None)
            parts.append(part)
            if heights is not None:  # while the counts are in the processor's cache
                some.to_heights(
                    step, heights[band], mask=mask, zeros_are_invalid=bool(part.invalid_zeros)
                )

        counts.for_each_band(rows, columns, count, room=heights)
        census = Census.total(parts)
        if heights is None:
            return cls(counts, step, census, mask, error_mask, Leftover())
        if mask and census.invalid_zeros and any(part.zeros == 1 for part in parts):
            heights[heights == 0] = np.nan  # a zero that was alone in its band
        return cls(counts, step, census, mask, error_mask, Leftover([heights]))

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.counts, self.error_mask) if self.error_mask else (self.counts,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    @property
    def one_read_bytes(self) -> int:
        return self.counts.one_read_bytes

    def __dask_tokenize__(self) -> str:
        # dask's own token of nested dataclasses takes half as long as reading a whole scan.
        return repr(self)

    def read(self, region: Region) -> NDArray[Any]:
        rows, columns = region
        heights = self._take_leftover() if region == whole(self.shape) else None
        if heights is None:
            heights = self._convert(rows, columns)

        def blank(band: slice, flags: NDArray[Any]) -> None:
            heights[band][flags != 0] = np.nan

        if self.mask and self.census.flagged and self.error_mask:
            self.error_mask.for_each_band(rows, columns, blank)
        return heights

    def _take_leftover(self) -> NDArray[np.float32] | None:
        try:
            heights = self.leftover.pop()
        except IndexError:
            return None
        self.counts.stream.check_unchanged()
        return heights

    def _convert(self, rows: range, columns: range) -> NDArray[np.float32]:
        heights = np.empty((len(rows), len(columns)), np.float32)
        zeros_are_invalid = bool(self.census.invalid_zeros)

        def convert(band: slice, stored: NDArray[Any]) -> None:
            Counts(stored).to_heights(
                self.step, heights[band], mask=self.mask, zeros_are_invalid=zeros_are_invalid
            )

        self.counts.for_each_band(rows, columns, convert, room=heights)
        return heights
