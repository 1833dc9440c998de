"""Tables as CSV files that are safe to open in a spreadsheet."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from napari_photosite.export.record import spelled_out
from napari_photosite.export.staging import output_path, staged
from napari_photosite.model import shortest
from napari_photosite.progress import Progress, unreported

Settings = Mapping[str, object]

_ROWS_AT_ONCE = 20_000
# Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def write_columns(
    path: str | os.PathLike[str],
    columns: Sequence[tuple[str, ArrayLike]],
    *,
    settings: Settings | None = None,
    overwrite: bool = True,
    progress: Progress = unreported,
) -> Path:
    """Write (name, numbers) pairs side by side. A shorter column ends in empty cells."""
    arrays = [np.asarray(values) for _, values in columns]
    if not arrays or any(array.ndim != 1 or array.dtype.kind not in "buif" for array in arrays):
        raise ValueError("A table needs at least one column, and each must be a row of numbers.")
    length = max(map(len, arrays))

    def rows() -> Iterator[tuple[object, ...]]:
        for start in range(0, length, _ROWS_AT_ONCE):
            progress(start / length)
            count = min(_ROWS_AT_ONCE, length - start)
            parts = [array[start : start + count] for array in arrays]
            yield from zip(*([*part, *[None] * (count - len(part))] for part in parts), strict=True)

    names = [name for name, _ in columns]
    return write_rows(path, names, rows(), settings=settings, overwrite=overwrite)


def write_rows(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    settings: Settings | None = None,
    overwrite: bool = True,
) -> Path:
    """Write rows of numbers and text. The file appears only once it is whole.

    Each setting is a line "# name,value" above the header, which `pandas.read_csv(path,
    comment="#")` skips. By default a file is replaced, since a save dialog has asked already.
    """
    target = output_path(path)
    with (
        staged(target, overwrite=overwrite) as draft,
        # Without the byte order mark, Excel garbles µ and Δ.
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file)
        for name, value in (settings or {}).items():
            # A quoted name would no longer start its line with "#".
            unquoted = name.replace(",", ";").replace('"', "'")
            writer.writerow([cell_text(f"# {unquoted}"), cell_text(value)])
        writer.writerow(map(cell_text, header))
        writer.writerows(map(cell_text, row) for row in rows)
    return target


def cell_text(value: object) -> str:
    """A number with every digit, nothing for None and NaN, and anything else as text."""
    if isinstance(value, float):
        return repr(float(value)) if value == value else ""
    if isinstance(value, np.floating):
        return cell_text(shortest(value))
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    return "" if value is None else as_text(str(value))


def as_text(text: str) -> str:
    """On one line, and such that no spreadsheet takes it for a formula."""
    return _FORMULA_START.sub(r"\1'", spelled_out(re.sub(r"[\x00-\x1f\x7f]", " ", text)))
