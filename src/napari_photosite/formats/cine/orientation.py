"""Flips and quarter turns, for pixels and for all that must follow them."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.formats.cine.header import Header

T = TypeVar("T")


@dataclass(frozen=True)
class Orientation:
    """Reverse the rows, the columns or both, then exchange the two axes if `transpose`."""

    reverse_rows: bool = False
    reverse_columns: bool = False
    transpose: bool = False

    @classmethod
    def saved_in(cls, header: Header) -> "Orientation":
        """The file's flips, followed by its anticlockwise rotation."""
        angle = header.setup.get("Rotate", 0)
        if angle not in range(-360, 361, 90):
            warn(header.path, f"its rotation of {angle}° is no quarter turn and is not applied")
            angle = 0
        turns = angle // 90 % 4
        return cls(
            reverse_rows=bool(header.setup.get("bFlipV")) != (turns in (2, 3)),
            reverse_columns=bool(header.setup.get("bFlipH")) != (turns in (1, 2)),
            transpose=turns in (1, 3),
        )

    def after_reversing_rows(self) -> "Orientation":
        return replace(self, reverse_rows=not self.reverse_rows)

    def swapped(self, for_rows: T, for_columns: T) -> tuple[T, T]:
        return (for_columns, for_rows) if self.transpose else (for_rows, for_columns)

    def apply(self, frames: NDArray[Any]) -> NDArray[Any]:
        """A view of (t, y, x, ...) frames."""
        frames = frames[:, :: -1 if self.reverse_rows else 1, :: -1 if self.reverse_columns else 1]
        return frames.swapaxes(1, 2) if self.transpose else frames

    def undo(self, frames: NDArray[Any]) -> NDArray[Any]:
        """The view that `apply` would turn into `frames`."""
        frames = frames.swapaxes(1, 2) if self.transpose else frames
        return frames[:, :: -1 if self.reverse_rows else 1, :: -1 if self.reverse_columns else 1]

    def mirrored(self, rows: range, columns: range, height: int, width: int) -> tuple[range, range]:
        """Ascending positions on the other side of the reversals. It is its own inverse."""
        return (
            _mirrored(rows, height) if self.reverse_rows else rows,
            _mirrored(columns, width) if self.reverse_columns else columns,
        )

    def pattern(self, upright: str, height: int, width: int) -> str:
        """The Bayer pattern that `upright` becomes, in a frame of that upright size."""
        tile = np.array(list(upright)).reshape(1, 2, 2)
        corner = np.tile(tile, (1, 2, 2))[:, : 2 + height % 2, : 2 + width % 2]
        return "".join(self.apply(corner)[0, :2, :2].flat)


def _mirrored(positions: range, length: int) -> range:
    return range(length - 1 - positions[-1], length - positions[0], positions.step)
