"""Stored height counts: which were never measured, and what the others are as heights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FIRST_INVALID_COUNT = 2**28
"""Heights have 28 effective bits, so anything from here up is a marker."""

_EXACT_IN_FLOAT32 = 2**24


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


class Counts:
    """Some counts, searched once for markers and zeros. Most have neither, and get no mask."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values = values.reshape(-1)
        self._signed = values.view("<i4") if values.itemsize == 4 else values
        # The usual marker is negative when signed, so it does not hide the highest count.
        lowest = np.minimum.reduce(self._signed, initial=1)
        self._highest = int(np.maximum.reduce(self._signed, initial=0))
        self._zeros = values == 0 if lowest <= 0 else None
        self._markers = None
        if lowest < 0 or self._highest >= FIRST_INVALID_COUNT:
            self._markers = values >= FIRST_INVALID_COUNT
            if self._highest >= FIRST_INVALID_COUNT:
                self._highest = int((values * ~self._markers).max())

    def census(self, flags: NDArray[Any] | None = None) -> Census:
        """`flags` is the error mask of the same pixels."""
        if flags is not None and flags.any():
            kept = self._values[flags.reshape(-1) == 0]
            return Counts(kept).census()._replace(flagged=flags.size - kept.size)
        return Census(0, _how_many(self._markers), _how_many(self._zeros), self._highest)

    def to_heights(
        self, step: float, out: NDArray[np.float32], *, mask: bool, zeros_are_invalid: bool
    ) -> None:
        """Write `counts * step`, rounded once; with `mask`, NaN for a count that is invalid.

        `out` is contiguous, and may be the counts' own memory.
        """
        out = out.reshape(-1)
        per_unit = round(1 / step)
        if not (per_unit and 1 / per_unit == step):
            np.multiply(self._values, step, out=out, dtype=np.float64, casting="same_kind")
        elif self._highest < _EXACT_IN_FLOAT32 and (mask or self._markers is None):
            # The same bits as below, twice as fast: both operands are exact in float32.
            out[:] = self._signed
            out /= np.float32(per_unit)
        else:
            np.divide(self._values, per_unit, out=out, dtype=np.float64, casting="same_kind")
        if mask and self._markers is not None:
            out[self._markers] = np.nan
        if mask and zeros_are_invalid and self._zeros is not None:
            out[self._zeros] = np.nan


def _how_many(marked: NDArray[np.bool_] | None) -> int:
    return 0 if marked is None else int(np.count_nonzero(marked))
