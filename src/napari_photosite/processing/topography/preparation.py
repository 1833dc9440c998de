"""From a scan to the surface that is measured: form, then S-filter, then L-filter.

Every step is recorded in the image, so that none is applied twice and each result can state them.
"""

from dataclasses import asdict, replace
from typing import Any

from napari_photosite.model import Image, plain
from napari_photosite.processing.topography.filters import check_cutoffs, filter_heights
from napari_photosite.processing.topography.form import Fit, level_with_form
from napari_photosite.processing.topography.units import Calibration
from napari_photosite.progress import Progress, part_of, unreported

LEVEL, FILTER = "level_heights", "filter_heights"
FORMS = {"none": 0, "plane": 1, "quadratic": 2}
FILTERS = {"s_filter": "S-filter", "l_filter": "L-filter"}


def level_image(image: Image, fit: Fit, progress: Progress = unreported) -> Image:
    data, form = level_with_form(image.data, fit, progress)
    record = {
        "step": LEVEL,
        "order": fit.order,
        "regions": [{"kind": s.kind, "vertices": s.vertices.tolist()} for s in fit.regions],
        "outside": fit.outside,
        "form": form and plain(asdict(form)),
    }
    return _derived(image, data, record)


def _derived(image: Image, data: Any, record: dict[str, Any]) -> Image:
    display = replace(image.display, limits=None, limits_range=None, colorbar=True)
    return image.derive(data, record, display=display, sensor=None)


def form_order(image: Image) -> int:
    """The order of the form that was already taken off, or 0."""
    return max(
        (step.get("order", 1) for step in image.processing if step["step"] == LEVEL), default=0
    )


def applied_cutoff(image: Image, key: str) -> float | None:
    """That of the "s_filter" or "l_filter" that was already applied, in today's calibration."""
    for step in reversed(image.processing):
        if step["step"] == FILTER and step.get(key):
            now = abs(Calibration.of(image).pitch[1])
            return float(step[key] * (now / step["pitch"][1] if "pitch" in step else 1))
    return None


def prepare_surface(
    image: Image,
    *,
    form: str = "plane",
    s_filter: float | None = None,
    l_filter: float | None = None,
    progress: Progress = unreported,
) -> Image:
    """Level and filter a height image, leaving out any step that it has already had.

    Args:
        image: A height map, or a stack of them.
        form: "plane", "quadratic" (second order) or "none". A form that was already taken off,
            such as a plane fitted to regions, is kept unless this one is of a higher order.
        s_filter: The cut-off in µm, or in pixels if the size of a pixel is unknown.
        l_filter: Likewise.
        progress: Called with the fraction done.

    Returns:
        An image whose `processing` lists the steps in order, with any warnings about them.

    Raises:
        ValueError: The image was already filtered with another cut-off.
    """
    calibration = Calibration.of(image)
    if form not in FORMS:
        raise ValueError(f"The form is one of {', '.join(FORMS)}, not {form!r}.")
    cutoffs: dict[str, float | None] = {"s_filter": s_filter, "l_filter": l_filter}
    done = {key: applied_cutoff(image, key) for key in cutoffs}
    check_cutoffs(*(done[key] if asked is None else asked for key, asked in cutoffs.items()))
    for key, had in done.items():
        if had and (asked := cutoffs[key]) and abs(asked - had) > 1e-6 * had:
            raise ValueError(
                f"{image.name} already has an {FILTERS[key]} of {had:g} {calibration.distance}. "
                f"For {asked:g}, start from the unfiltered heights."
            )
        cutoffs[key] = None if had else cutoffs[key]

    if FORMS[form] > form_order(image):
        image = level_image(image, Fit(FORMS[form]), part_of(progress, 0, 0.15))
    if not any(cutoffs.values()):
        return image
    warnings: list[str] = []
    data = filter_heights(
        image.data,
        calibration.pitch,
        s_filter=cutoffs["s_filter"],
        l_filter=cutoffs["l_filter"],
        progress=part_of(progress, 0.15, 1),
        warn=warnings.append,
    )
    facts = {"unit": calibration.distance, "pitch": [abs(step) for step in calibration.pitch]}
    record = {"step": FILTER, **cutoffs, **facts, "edges": "mirrored", "warnings": warnings}
    return _derived(image, data, record)


def steps_of(image: Image) -> list[str]:
    """What was done to the heights, in order and in words."""
    steps = []
    for step in image.processing:
        if step["step"] == LEVEL:
            steps.append(_form_in_words(step))
        elif step["step"] == FILTER:
            unit = Calibration.of(image).distance
            steps += [
                f"{name} {applied_cutoff(image, key):g} {unit}"
                for key, name in FILTERS.items()
                if step.get(key)
            ]
        else:
            steps.append(str(step["step"]).replace("_", " "))
    return steps


def _form_in_words(step: dict[str, Any]) -> str:
    # A script's own record of the step may hold nothing but its name.
    form = {1: "plane", 2: "second-order form"}.get(step.get("order", 0), "form")
    count = len(step.get("regions", ()))
    regions = f"{count} region{'s' * (count > 1)}"
    where = f" (fitted {'outside' if step.get('outside') else 'to'} {regions})" if count else ""
    return f"{form} removed{where}"
