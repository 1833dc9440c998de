"""Stored height counts: which were never measured, and what the others are as heights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_USUAL_BITS = 28


class Census(NamedTuple):
    """What counts hold. A pixel is counted once, under the first field that fits it."""

    flagged: int
    out_of_range: int
    zeros: int
    highest: int

    @classmethod
    def total(cls, parts: Sequence["Census"]) -> "Census":
        flagged, out_of_range, zeros, highest = zip(*parts, strict=True)
        return cls(sum(flagged), sum(out_of_range), sum(zeros), max(highest))

    @property
    def invalid_zeros(self) -> int:
        """The instrument shifts the lowest point to 0, and also writes 0 for a rejected pixel."""
        return self.zeros if self.zeros > 1 else 0

    @property
    def invalid(self) -> int:
        return self.flagged + self.out_of_range + self.invalid_zeros


@dataclass(frozen=True)
class HeightScale:
    """The height of one count, and the count from which a value is a marker and no height."""

    step: float
    first_marker: int

    @classmethod
    def of(cls, conditions: dict[str, Any]) -> "HeightScale":
        stated = conditions.get("height_effective_bits", _USUAL_BITS)
        bits = stated if _USUAL_BITS < stated <= 32 else _USUAL_BITS
        return cls(conditions.get("z_step_um") or 1.0, min(2**bits, 2**32 - 1))

    def census(self, counts: NDArray[Any], flags: NDArray[Any] | None = None) -> Census:
        """`flags` is the error mask of the same pixels."""
        kept = counts if flags is None else counts[flags == 0]
        highest, markers = int(kept.max(initial=0)), 0
        if highest >= self.first_marker:
            is_height = kept < self.first_marker
            highest = int((kept * is_height).max())
            markers = kept.size - int(np.count_nonzero(is_height))
        zeros = np.count_nonzero(kept == 0)
        return Census(counts.size - kept.size, markers, int(zeros), highest)

    def heights(
        self, counts: NDArray[Any], invalid: Census | None, out: NDArray[np.float32] | None = None
    ) -> NDArray[np.float32]:
        """`counts * step`, rounded once. What the whole image's census found `invalid` is NaN."""
        heights = np.empty(counts.shape, np.float32) if out is None else out
        # A step such as 0.0001 has no exact binary form, while its inverse has.
        per_unit = round(1 / self.step)
        if per_unit and 1 / per_unit == self.step:
            np.divide(counts, per_unit, out=heights, dtype=np.float64, casting="same_kind")
        else:
            np.multiply(counts, self.step, out=heights, dtype=np.float64, casting="same_kind")
        if invalid and invalid.out_of_range:
            heights[counts >= self.first_marker] = np.nan
        if invalid and invalid.invalid_zeros:
            heights[counts == 0] = np.nan
        return heights
