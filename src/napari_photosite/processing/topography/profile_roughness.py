"""Ra, Rz and the other parameters of a profile."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.topography.areal import moments
from napari_photosite.processing.topography.filters import FEWEST_PIXELS, ROUNDING
from napari_photosite.processing.topography.gaussian import mean_line
from napari_photosite.processing.topography.maps import Warn, check_length, python_warning
from napari_photosite.processing.topography.profile import NearestPixels, Profile

USUAL_SECTIONS = 5
_LEAST_MEASURED = 0.9


@dataclass(frozen=True, eq=False)
class RoughnessProfile:
    """A profile without its waviness, over the stretch that was evaluated.

    Attributes:
        distance: From the line's start.
        height: From the mean line.
        borders: The distances at which the sections begin and end.
    """

    distance: NDArray[np.float64]
    height: NDArray[np.float64]
    borders: NDArray[np.float64]


def _evenly_spaced(profile: Profile) -> tuple[NearestPixels, float]:
    """From the first to the last measured sample, and the spacing. No height is interpolated."""
    distance, height = (
        np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
        for values in (profile.distance, profile.height)
    )
    pixels = profile.pixels or NearestPixels(distance, height, *np.zeros((2, len(height))))
    known = pixels.distance[np.isfinite(pixels.height)]
    if len(known) < 3:
        raise ValueError("The line crosses too few measured pixels.")
    if not (np.diff(pixels.distance) > 0).all():
        raise ValueError("A profile's distances must increase.")
    # The segments of a path cross rows and columns at different spacings.
    step = float(np.median(np.diff(pixels.distance)))
    even = np.linspace(known[0], known[-1], round((known[-1] - known[0]) / step) + 1)
    nearest = np.searchsorted((pixels.distance[1:] + pixels.distance[:-1]) / 2, even)
    is_sampled = (abs(pixels.distance[nearest] - even) < 2 * step) & np.isfinite(
        pixels.height[nearest]
    )
    height = np.where(is_sampled, pixels.height[nearest], np.nan)
    spaced = NearestPixels(even, height, pixels.offset[nearest], pixels.rise[nearest])
    return spaced, float(even[1] - even[0])


def _without_waviness(pixels: NearestPixels, cutoff: float) -> NDArray[np.float64]:
    """The cut-off is in samples."""
    # A slanting line steps from row to row. On a slope, those steps are not roughness.
    heights = pixels.height + pixels.offset * _side_slope(pixels.rise, cutoff)
    known = np.isfinite(heights)
    tilt = np.polynomial.Polynomial.fit(pixels.distance[known], heights[known], 1)
    heights = heights - tilt(pixels.distance)  # a mirrored slope would leave a ridge at each end
    return np.asarray(heights - mean_line(heights, cutoff))


def _side_slope(rise: NDArray[np.float64], cutoff: float) -> NDArray[np.float64]:
    if not (known := np.flatnonzero(np.isfinite(rise))).size:
        return np.zeros(len(rise))
    return np.asarray(np.interp(np.arange(len(rise)), known, mean_line(rise, cutoff)[known]))


def usual_cutoff(length: float) -> float:
    """The longest of the customary cut-offs (8, 25, 80, 250 and so on) that fits five times."""
    decade = 10.0 ** math.floor(math.log10(length / USUAL_SECTIONS))
    return next(n * decade for n in (8, 2.5, 0.8) if n * decade * USUAL_SECTIONS <= length)


def evaluate_profile(
    profile: Profile, cutoff: float, sections: int | None, warn: Warn, *, is_filtered: bool = False
) -> tuple[dict[str, float], RoughnessProfile]:
    """`profile_parameters`, and the curve behind them. A filtered profile is only cut up."""
    if not isinstance(profile, Profile):
        raise ValueError("This takes a profile: from height_profile, or Profile(distance, height).")
    check_length("cut-off", cutoff)
    if sections is not None and (sections < 1 or sections != int(sections)):
        raise ValueError(f"The number of sections is a whole number from 1, not {sections!r}.")
    pixels, step = _evenly_spaced(profile)
    count, each = len(pixels.height), cutoff / step
    if each < 2:
        raise ValueError(
            f"A cut-off of {cutoff:g} is under two of the line's samples, {2 * step:.3g}."
        )
    room = math.floor((count + 0.5) / each)
    if room < (sections or 1):
        wanted = f"{sections} sections" if sections and sections > 1 else "one section"
        raise ValueError(
            f"The measured part of the line is {count * step:.4g} long, too short for {wanted} "
            f"of {cutoff:g}. Draw a longer line, or use a shorter cut-off."
        )
    heights = pixels.height if is_filtered else _without_waviness(pixels, each)

    wanted_count = int(sections or room)
    borders = (count - wanted_count * each) / 2 + each * np.arange(wanted_count + 1)
    borders = np.clip(np.floor(borders + 0.5 + 1e-6), 0, count).astype(int)
    evaluated = slice(borders[0], borders[-1])
    heights = heights[evaluated]
    if not (known := np.isfinite(heights)).any():
        raise ValueError("The sections, in the middle of the line, have no measured pixels.")
    heights = heights - heights[known].mean()
    starts = borders[:-1] - borders[0]
    peaks, valleys = np.fmax.reduceat(heights, starts), -np.fmin.reduceat(heights, starts)
    peaks, valleys = peaks[np.isfinite(peaks)], valleys[np.isfinite(valleys)]
    _check(len(peaks), sections, cutoff, step, float(known.mean()), warn)

    overall = moments([heights])
    values = {
        "Ra": overall["a"],
        "Rq": overall["q"],
        "Rz": float(peaks.mean() + valleys.mean()),
        "Rt": overall["z"],
        "Rp": float(peaks.mean()),
        "Rv": float(valleys.mean()),
        "Rsk": overall["sk"],
        "Rku": overall["ku"],
        "cutoff": float(cutoff),
        "sections": len(peaks),
        "measured": 100 * float(known.mean()),
    }
    edges = pixels.distance[0] + (borders - 0.5) * step
    return values, RoughnessProfile(pixels.distance[evaluated], heights, edges)


def _check(
    found: int, asked: int | None, cutoff: float, step: float, measured: float, warn: Warn
) -> None:
    if cutoff < FEWEST_PIXELS * step * ROUNDING:
        warn(
            f"The cut-off of {cutoff:g} is only {cutoff / step:.3g} samples, too small for this "
            f"pitch. Use at least {FEWEST_PIXELS * step:.3g}."
        )
    if found < (asked or USUAL_SECTIONS):
        warn(
            f"The line has only {found} of the {asked or USUAL_SECTIONS} sections of {cutoff:g} "
            "that Rz, Rp and Rv should be averaged over."
        )
    if measured < _LEAST_MEASURED:
        warn(f"Only {measured:.1%} of the line is measured, so peaks and valleys may be missing.")


def profile_parameters(
    profile: Profile, *, cutoff: float, sections: int | None = None, warn: Warn = python_warning
) -> dict[str, float]:
    """The roughness along a line, after its tilt and its waviness are removed.

    Of a profile from `height_profile`, the nearest measured pixels are used and not the
    interpolated heights, which are smoother than the surface. Unmeasured pixels are left out.

    Args:
        profile: From `height_profile`, or `Profile(distance, height)` of your own.
        cutoff: λc: the cut-off of the Gaussian filter and the length of a section, in the unit
            of the profile's distances.
        sections: How many to evaluate, in the middle of the line. By default, all that fit.
        warn: Receives a sentence if the line has fewer than five sections or many gaps, or the
            cut-off is too small for the pitch. By default that is a Python warning.

    Returns:
        Ra, Rq, Rt, Rsk and Rku over all sections together; Rz, Rp and Rv as means of the
        sections; and "cutoff", "sections" and "measured", the share of the line in percent.

    Raises:
        ValueError: The line is too short for its sections.
    """
    return evaluate_profile(profile, cutoff, sections, warn)[0]
