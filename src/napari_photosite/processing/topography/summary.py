"""All that is asked of one scan as a single row, for a table of many."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from napari_photosite.model import Image
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.maps import Warn
from napari_photosite.processing.topography.preparation import prepare_surface
from napari_photosite.processing.topography.roughness import (
    PitTable,
    Roughness,
    heading,
    line_roughness,
    measure_roughness,
    pit_table,
)


def summary_row(
    image: Image,
    *,
    form: str,
    s_filter: float | None,
    l_filter: float | None,
    families: Collection[str],
    box: Sequence[float] | None,
    line: Sequence[float] | None,
    cutoff: float | None,
    pits: float | None,
    bumps: float | None,
    min_area: float,
    warn: Warn,
) -> dict[str, Any]:
    """The image is calibrated. `box` is y0, y1, x0, x1 as in a slice; `line` is y0, x0, y1, x1.

    The line, the pits and the bumps are measured without the L-filter, as in the widget.
    """
    said: list[str] = []

    def warn_once(sentence: str) -> None:
        if sentence not in said:
            said.append(sentence)
            warn(sentence)

    region = None if box is None else Shape("rectangle", np.reshape(box, (2, 2)).T - 0.5)
    if box is not None and (box[1] > image.data.shape[0] or box[3] > image.data.shape[1]):
        rows, columns = image.data.shape
        raise ValueError(f"the region reaches beyond the scan's {rows} rows and {columns} columns")
    areal = measure_roughness(
        image,
        form=form,
        s_filter=s_filter,
        l_filter=l_filter,
        region=region,
        families=families,
        warn=warn_once,
    )
    row, warnings = areal.row(), list(areal.warnings)
    del row["warnings"]
    if line or pits or bumps:
        surface = prepare_surface(image, form=form, s_filter=s_filter)
    if line and cutoff:
        along = line_roughness(surface, np.reshape(line, (2, 2)), cutoff)[0]
        row |= _line_cells(along)
        warnings += along.warnings
    for kind, threshold in (("pit", pits), ("bump", bumps)):
        if threshold:
            found = pit_table(
                surface, threshold, bumps=kind == "bump", min_area=min_area, warn=warn_once
            )
            row |= _pit_cells(found, kind)
            warnings += found.warnings
    for sentence in warnings:
        warn_once(sentence)
    return row | {"warnings": " ".join(dict.fromkeys(warnings))}


def _line_cells(along: Roughness) -> dict[str, Any]:
    cells = {
        heading(name if name[0] == "R" else f"line {name}", along.units[name]): value
        for name, value in along.values.items()
    }
    return cells | {f"line {key}": along.settings[key] for key in ("evaluated", "steps", "method")}


def _pit_cells(found: PitTable, kind: str) -> dict[str, Any]:
    extreme = "deepest pit" if kind == "pit" else "highest bump"
    settings = ("threshold (µm)", "smallest area (µm²)", "steps", "method")
    return {
        f"{kind}s": len(found.pits),
        f"{extreme} (µm)": found.pits[0].depth if found.pits else None,
        f"total {kind} area (µm²)": sum(pit.area for pit in found.pits),
        f"total {kind} volume (µm³)": sum(pit.volume for pit in found.pits),
        **{f"{kind} {key}": found.settings[key] for key in settings},
    }
