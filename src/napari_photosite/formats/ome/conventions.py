"""What the writers of our exports and their reader agree on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.lazy import Source

NAMESPACE = "napari-photosite"
# A private tag of a TIFF's first page: the frame times and signals, as a NumPy .npz archive.
ARRAYS_TAG = 65100
AXIS_ORDER = ("t", "c", "z", "y", "x")
# What a record, an array or a header that is not as we wrote it leads to.
MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class Stored:
    """An export's record, the arrays that it names, and its levels with their OME axes."""

    record: dict[str, Any]
    arrays: Mapping[str, NDArray[Any]]
    levels: Sequence[Source]
    axes: tuple[str, ...]
    is_labels: bool = False


def ome_names(axes: Sequence[str], units: Sequence[str]) -> list[str]:
    """The OME name of each of an image's axes. Those that OME lacks take the names left over."""
    names: list[str | None] = [axis if axis in AXIS_ORDER else None for axis in axes]
    if "channel" in axes and "c" not in names:  # in a stack, where it has a scale
        names[axes.index("channel")] = "c"
    unit_of = dict(zip((axis for axis in axes if axis != "c"), units, strict=True))
    for index, axis in enumerate(axes):
        if names[index] is None:
            wishes = {"um": "zct", "ms": "tcz"}.get(unit_of[axis], "czt")
            names[index] = [name for name in wishes if name not in names][0]  # noqa: RUF015
    return [str(name) for name in names]


def foreign(path: Path, kind: str, reader: str) -> FormatError:
    return FormatError(
        path,
        f"Photosite opens only its own exports, and this {kind} was written or rewritten by "
        f"another program. Open it with File > Open in napari, or with {reader}",
    )


def damaged(path: Path, error: Exception) -> FormatError:
    if isinstance(error, FormatError):
        return error
    cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    return FormatError(
        path, f"this export is cut off or damaged ({cause}); copy or export it again"
    )
