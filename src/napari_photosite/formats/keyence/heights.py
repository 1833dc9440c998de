"""A height image: its census at opening, and any region of it in the file's unit."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.keyence.counts import Census, Counts
from napari_photosite.formats.keyence.pixels import Raster
from napari_photosite.lazy import Region, Source, whole
from napari_photosite.threads import run_split

_PIXELS_FOR_A_THREAD = 2**18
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
    ) -> "Heights":
        """Takes the census in one pass; for a large scan, in the memory of a few rows."""
        is_small = counts.rows * counts.columns <= _MOST_PIXELS_KEPT
        heights = np.empty(counts.shape, np.float32) if is_small else None
        columns = range(counts.columns)
        parts: list[Census] = []

        def count(start: int, stop: int) -> None:
            rows, out = range(start, stop), None if heights is None else heights[start:stop]
            for band, stored in counts.bands(rows, columns, out):
                some = Counts(stored)
                part = some.census(error_mask.read((rows[band], columns)) if error_mask else None)
                parts.append(part)
                if out is not None:  # while the counts are in the processor's cache
                    some.to_heights(step, out[band], mask=mask, zeros_are_invalid=part.zeros > 1)

        run_split(count, counts.rows, at_least=_PIXELS_FOR_A_THREAD // counts.columns)
        census = Census.total(parts)
        if heights is None:
            return cls(counts, step, census, mask, error_mask, Leftover())
        if mask and census.invalid_zeros and any(part.zeros == 1 for part in parts):
            heights[heights == 0] = np.nan  # a zero that was alone in its band
        return cls(counts, step, census, mask, error_mask, Leftover([heights]))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    @property
    def one_read_bytes(self) -> int:
        # One read fills the result in place, where dask would join copies of its chunks.
        return self.counts.rows * self.counts.columns * self.dtype.itemsize

    def __dask_tokenize__(self) -> str:
        # dask's own token of nested dataclasses takes half as long as reading a whole scan.
        return repr(self)

    def read(self, region: Region) -> NDArray[Any]:
        heights = self._unflagged(region)
        if self.mask and self.census.flagged and self.error_mask:
            for band, flags in self.error_mask.bands(*region):
                heights[band][flags != 0] = np.nan
        return heights

    def _unflagged(self, region: Region) -> NDArray[np.float32]:
        if self.leftover and region == whole(self.shape):
            self.counts.stream.check_unchanged()
            with suppress(IndexError):  # another thread may have been first
                return self.leftover.pop()
        rows, columns = region
        heights = np.empty((len(rows), len(columns)), np.float32)
        zeros_are_invalid = bool(self.census.invalid_zeros)

        def fill(start: int, stop: int) -> None:
            out = heights[start:stop]
            for band, stored in self.counts.bands(rows[start:stop], columns, out):
                Counts(stored).to_heights(
                    self.step, out[band], mask=self.mask, zeros_are_invalid=zeros_are_invalid
                )

        run_split(fill, len(rows), at_least=_PIXELS_FOR_A_THREAD // len(columns))
        return heights
