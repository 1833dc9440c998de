"""What the Roughness widget shows and saves of each kind of measurement. It runs in a worker."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.plot import COLORS, Curve
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.maps import Pair
from napari_photosite.processing.topography.roughness import (
    PitTable,
    Roughness,
    areal_roughness,
    heading,
    line_roughness,
    pit_table,
)
from napari_photosite.processing.topography.units import Calibration
from napari_photosite.progress import Progress, part_of

_FIELD = "whole field"
_MOST_PITS_LISTED = 200


@dataclass(frozen=True, eq=False)
class Report:
    """One measurement.

    Attributes:
        table: What is on show, rounded: the headings and then the rows.
        records: What is saved, with every digit: a row for each region, line or pit.
        settings: Those of all records, where the records do not hold their own.
    """

    kind: str
    table: list[list[str]]
    records: list[dict[str, Any]]
    summary: str
    warnings: Sequence[str]
    settings: dict[str, Any] = field(default_factory=dict)
    curves: Sequence[Curve] = ()
    axis_titles: tuple[str, str] = ("", "")
    shaded: Sequence[Pair] = ()
    pits: PitTable | None = None


def areal_report(
    surface: Image,
    origin: dict[str, Any],
    regions: Sequence[Shape],
    families: Collection[str],
    progress: Progress,
) -> Report:
    results: list[tuple[str, Roughness]] = []
    curves: list[Curve] = []
    warnings: dict[str, str] = {}
    for index, region in enumerate([None, *regions]):
        name = region.name if region else _FIELD
        stage = part_of(progress, index / (len(regions) + 1), (index + 1) / (len(regions) + 1))
        try:
            result, abbott = areal_roughness(surface, region, families, stage)
        except ValueError as error:
            if region is None:
                raise
            warnings[name] = f"{name}: {error}"  # one stray region must not cost the others
            continue
        results.append((name, result))
        for sentence in result.warnings:
            if sentence not in results[0][1].warnings or not region:
                warnings[name + sentence] = f"{name}: {sentence}" if region else sentence
        if abbott:
            curves.append(Curve(abbott.ratio, abbott.height, name, COLORS[index % len(COLORS)]))
            if not regions:
                curves.append(Curve([0, 100], abbott.core, "core line (Sk)", COLORS[3]))
    return Report(
        "roughness",
        _side_by_side(results),
        [{**origin, "region": name, **result.row()} for name, result in results],
        f"{_steps(results[0][1].settings)} {results[0][1].values['measured']:.6g} % measured.",
        list(warnings.values()),
        curves=curves,
        axis_titles=("Abbott-Firestone curve: material ratio (%)", _height_title(surface)),
    )


def line_report(
    surface: Image, origin: dict[str, Any], line: Shape, cutoff: float, progress: Progress
) -> Report:
    result, curve = line_roughness(surface, line.vertices, cutoff, progress=progress)
    distance = Calibration.of(surface).distance
    return Report(
        "line roughness",
        _side_by_side([(line.name, result)]),
        [{**origin, "line": line.name, **result.row()}],
        _steps(result.settings),
        result.warnings,
        curves=[Curve(curve.distance, curve.height)],
        axis_titles=(
            f"Distance ({distance}), with every other section shaded",
            _height_title(surface),
        ),
        shaded=list(pairwise(curve.borders.tolist()))[::2][:100],
    )


def pit_report(
    surface: Image,
    origin: dict[str, Any],
    threshold: float,
    min_area: float,
    bumps: bool,
    progress: Progress,
) -> Report:
    found = pit_table(surface, threshold, bumps=bumps, min_area=min_area, progress=progress)
    kind, count = "bump" if bumps else "pit", len(found.pits)
    # The number, depth, area and volume fit the dock. The rest is one remark.
    table = [[*(name.replace(" (", "\n(") for name in found.headings[:4]), "remark"]]
    for pit in found.pits[:_MOST_PITS_LISTED]:
        remarks = ["cut off"] * pit.at_edge + [f"{pit.unmeasured} gaps"] * (pit.unmeasured > 0)
        numbers = map(_rounded, (pit.depth, pit.area, pit.volume))
        table.append([str(pit.label), *numbers, ", ".join(remarks)])
    listed = f"; the first {_MOST_PITS_LISTED} are listed" if count > _MOST_PITS_LISTED else ""
    return Report(
        f"{kind}s",
        table,
        found.values,
        f"{_steps(found.settings)} {count:,} {kind}{'s' * (count != 1)}{listed}.",
        found.warnings,
        settings={**origin, **found.settings, "warnings": " ".join(found.warnings)},
        pits=found,
    )


def _side_by_side(results: Sequence[tuple[str, Roughness]]) -> list[list[str]]:
    rows = [
        [heading(name, unit), *(_cell(name, result.values[name]) for _, result in results)]
        for name, unit in results[0][1].units.items()
    ]
    return [["", *(name for name, _ in results)], *rows]


def _cell(name: str, value: float) -> str:
    is_a_fact = name in ("cutoff", "sections", "measured")
    return f"{value:.6g}" if is_a_fact else _rounded(value)


def _rounded(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return f"{value:.0f}" if 999.95 <= abs(value) < 1e9 else f"{value:#.4g}"


def _steps(settings: dict[str, Any]) -> str:
    return f"Steps: {settings['steps']}."


def _height_title(surface: Image) -> str:
    return f"Height ({Calibration.of(surface).height})"
