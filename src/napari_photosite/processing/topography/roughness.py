"""Measurements of a height image, each with its units, settings and warnings.

The Roughness widget, `photosite measure` and `measure_roughness` all end here.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_photosite.model import Image
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.areal import FAMILIES, evaluate
from napari_photosite.processing.topography.maps import MemoryNotice, Warn, python_warning
from napari_photosite.processing.topography.material_ratio import AbbottCurve
from napari_photosite.processing.topography.pits import Pit, Pits, measure_pits
from napari_photosite.processing.topography.preparation import (
    FILTER,
    FILTERS,
    LEVEL,
    applied_cutoff,
    form_order,
    prepare_surface,
    steps_of,
)
from napari_photosite.processing.topography.profile import height_profile
from napari_photosite.processing.topography.profile_roughness import (
    RoughnessProfile,
    evaluate_profile,
)
from napari_photosite.processing.topography.units import Calibration
from napari_photosite.progress import Progress, part_of, unreported

_COMMON_METHOD = "Gaussian filters with mirrored edges, nothing trimmed; unmeasured pixels left out"
_AREAL_METHOD = (
    "areal parameters as in ISO 25178-2: heights from the mean, slopes from neighbouring pixels, "
    f"Sal and Str at 0.2, volumes at 10 % and 80 %; {_COMMON_METHOD}"
)
_PROFILE_METHOD = (
    "nearest measured pixels, not interpolated; Rz, Rp and Rv are means of the sections, the "
    f"others span all sections; {_COMMON_METHOD}"
)
_PITS_METHOD = (
    "touching pixels beyond the threshold; depth or height and volume count from the ground; "
    "unmeasured pixels add no area or volume"
)


@dataclass(frozen=True, eq=False)
class Roughness:
    """Parameters, with all that is needed to report them.

    Attributes:
        values: By name, such as "Sa".
        units: Of each value; empty for a pure number.
        settings: The region, the cut-offs, the steps in their order, and the method.
        warnings: A sentence for each condition that the data did not meet.
    """

    values: dict[str, float]
    units: dict[str, str]
    settings: dict[str, Any]
    warnings: tuple[str, ...]

    def row(self) -> dict[str, Any]:
        """The cells of one row of a table, under headings that hold the units."""
        cells = {heading(name, self.units[name]): value for name, value in self.values.items()}
        return {**cells, **self.settings, "warnings": " ".join(self.warnings)}


def heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def measure_roughness(
    image: Image,
    *,
    form: str = "plane",
    s_filter: float | None = None,
    l_filter: float | None = None,
    region: Shape | None = None,
    families: Collection[str] = FAMILIES,
    progress: Progress = unreported,
    warn: Warn = python_warning,
) -> Roughness:
    """The areal roughness of a height image, as the widget and `photosite measure` give it.

    The order is form, S-filter, L-filter, region, parameters. A step that the image has already
    had is not repeated.

    Args:
        image: One height map.
        form: "plane", "quadratic" or "none".
        s_filter: The cut-off in µm, or None.
        l_filter: The cut-off in µm, or None.
        region: Evaluate only the pixels in this shape. The whole map is levelled and filtered.
        families: As for `areal_parameters`.
        progress: Called with the fraction done.
        warn: Receives each of the result's `warnings`. By default that is a Python warning.
    """
    share = 0.5 if s_filter or l_filter else 0.1
    surface = prepare_surface(
        image, form=form, s_filter=s_filter, l_filter=l_filter, progress=part_of(progress, 0, share)
    )
    return areal_roughness(surface, region, families, part_of(progress, share, 1), warn)[0]


class _Notes(list[str]):
    """The warnings about a surface's filters and its measurement, each passed on at once."""

    def __init__(self, surface: Image, warn: Warn | None) -> None:
        super().__init__()
        self._warn = warn
        for step in surface.processing:
            for sentence in step.get("warnings", ()) if step["step"] == FILTER else ():
                self(sentence)

    def __call__(self, sentence: str) -> None:
        if not isinstance(sentence, MemoryNotice):
            self.append(sentence)
        if self._warn:
            self._warn(sentence)


def areal_roughness(
    surface: Image,
    region: Shape | None,
    families: Collection[str],
    progress: Progress = unreported,
    warn: Warn | None = None,
) -> tuple[Roughness, AbbottCurve | None]:
    """Of a surface from `prepare_surface`."""
    calibration, notes = Calibration.of(surface), _Notes(surface, warn)
    heights = calibration.heights(surface)
    values, curve = evaluate(heights, calibration.pitch, region, families, progress, notes)
    if calibration.missing and "Sdq" in values:
        values |= {"Sdq": math.nan, "Sdr": math.nan}
        notes(f"Sdq and Sdr need {calibration.missing}.")
    _check_rounding(surface, values.get("Sq", math.inf) / calibration.height_factor, notes)
    where = "whole field" if region is None else f"{region.kind} {through_pixels(region.vertices)}"
    settings = {"evaluated": where, **_settings(surface, [], _AREAL_METHOD)}
    return _result(values, calibration, settings, notes), curve


def line_roughness(
    surface: Image,
    vertices: ArrayLike,
    cutoff: float,
    sections: int | None = None,
    progress: Progress = unreported,
) -> tuple[Roughness, RoughnessProfile]:
    """Along a line over a surface from `prepare_surface`. Its L-filter, if any, is the cut-off."""
    calibration, notes = Calibration.of(surface), _Notes(surface, None)
    heights, done = calibration.heights(surface), applied_cutoff(surface, "l_filter")
    profile = height_profile(heights, vertices, pitch=calibration.pitch, progress=progress)
    values, curve = evaluate_profile(
        profile, done or cutoff, sections, notes, is_filtered=done is not None
    )
    steps = [] if done else [f"line's tilt removed, then λc {cutoff:g} {calibration.distance}"]
    settings = {
        "evaluated": f"line {through_pixels(vertices)}",
        **_settings(surface, steps, _PROFILE_METHOD),
    }
    return _result(values, calibration, settings, notes), curve


@dataclass(frozen=True, eq=False)
class PitTable:
    """Pits or bumps as rows of `values`, one for each, under headings that hold the units."""

    pits: Pits
    headings: list[str]
    values: list[dict[str, Any]]
    settings: dict[str, Any]
    warnings: tuple[str, ...]


def pit_table(
    surface: Image,
    threshold: float,
    *,
    bumps: bool = False,
    min_area: float = 0,
    progress: Progress = unreported,
    warn: Warn | None = None,
) -> PitTable:
    """Of a surface from `prepare_surface`. The ground has the order of its form."""
    calibration, notes = Calibration.of(surface), _Notes(surface, warn)
    if applied_cutoff(surface, "l_filter"):
        notes("The L-filter makes pits and bumps shallower. Measure them on a layer without it.")
    order, pitch = max(form_order(surface), 1), calibration.pitch
    pits = measure_pits(
        calibration.heights(surface),
        pitch,
        threshold=threshold,
        bumps=bumps,
        min_area=min_area,
        order=order,
        progress=progress,
        warn=notes,
    )
    along, up, area = calibration.distance, calibration.height, calibration.area
    columns: dict[str, Callable[[Pit], Any]] = {
        "bump" if bumps else "pit": lambda pit: pit.label,
        heading("height" if bumps else "depth", up): lambda pit: pit.depth,
        heading("area", area): lambda pit: pit.area,
        heading("volume", f"{up} × {area}" if calibration.missing else "µm³"): lambda pit: (
            pit.volume
        ),
        heading("x", along): lambda pit: pit.position[1] * abs(pitch[1]),
        heading("y", along): lambda pit: pit.position[0] * abs(pitch[0]),
        "unmeasured pixels": lambda pit: pit.unmeasured,
        "cut off by the edge": lambda pit: "yes" if pit.at_edge else "no",
    }
    values = [{name: cell(pit) for name, cell in columns.items()} for pit in pits]
    ground = f"levelled on the ground ({'plane' if order == 1 else 'second order'})"
    settings = {
        heading("threshold", up): threshold,
        heading("smallest area", area): min_area,
        **_settings(surface, [ground], _PITS_METHOD),
    }
    return PitTable(pits, list(columns), values, settings, tuple(notes))


def _result(
    values: dict[str, float], calibration: Calibration, settings: dict[str, Any], notes: _Notes
) -> Roughness:
    units = {name: calibration.unit_of(name) for name in values}
    return Roughness(values, units, settings, tuple(notes))


def _settings(surface: Image, further_steps: list[str], method: str) -> dict[str, Any]:
    calibration = Calibration.of(surface)
    unit, (y, x) = calibration.distance, calibration.pitch
    return {
        "form": ("none", "plane", "quadratic")[form_order(surface)],
        **{heading(name, unit): applied_cutoff(surface, key) for key, name in FILTERS.items()},
        "steps": ", then ".join([*steps_of(surface), *further_steps]) or "none: heights as given",
        heading("pitch x", unit): abs(x),
        heading("pitch y", unit): abs(y),
        "method": method,
    }


def through_pixels(vertices: ArrayLike) -> str:
    points = " ".join(f"({y:.1f} {x:.1f})" for y, x in np.asarray(vertices, float))
    return f"through pixels (y x) {points}"


def _check_rounding(surface: Image, rms: float, warn: Warn) -> None:
    """Levelling hides how far from zero the heights were stored, and so how coarsely."""
    forms = [
        step["form"] for step in surface.processing if step["step"] == LEVEL and step.get("form")
    ]
    if forms and surface.data.dtype == np.float32:
        step = float(np.spacing(np.float32(abs(forms[0]["coefficients"][0][0]))))
        if 0 < rms < 2 * step:
            warn(
                "The heights were stored too coarsely for so smooth a surface: rounding adds to Sq."
            )
