"""What a track says, in the movie's units: curves, a summary and a table to save."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.plugin.widgets.motion.movie import Movie, rounded
from napari_photosite.processing.motion.kinematics import kinematics, overall_acceleration
from napari_photosite.processing.motion.targets import Target

QUANTITIES = (
    "x",
    "y",
    "Speed",
    "Velocity x",
    "Velocity y",
    "Acceleration",
    "Acceleration x",
    "Acceleration y",
)
# One acceleration is given for a track that a parabola fits this well.
_STEADY_PIXELS = 1.0


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` has each of `QUANTITIES`, for each of the target's frames."""

    target: Target
    times: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]
    smoothing: str
    overall: str


def measure(movie: Movie, target: Target, window: int) -> Measured:
    units, times = movie.units, movie.times[target.frames.start : target.frames.stop]
    points = target.positions * units.pitch
    motion = kinematics(points, times, window=window, breaks=target.breaks)
    acceleration = motion.acceleration * units.acceleration_factor
    columns = (
        *points.T[::-1],
        motion.speed,
        *motion.velocity.T[::-1],
        np.hypot(*acceleration.T),
        *acceleration.T[::-1],
    )
    steady, miss = overall_acceleration(points, times, breaks=target.breaks)
    y, x = steady * units.acceleration_factor
    miss /= units.pitch[1]
    if miss <= _STEADY_PIXELS:
        overall = (
            f"a parabola fits the whole track within {rounded(miss, 2)} px rms, with an "
            f"acceleration of {rounded(np.hypot(y, x))} {units.acceleration} "
            f"(x {rounded(x)}, y {rounded(y)})"
        )
    else:
        overall = f"the acceleration is not steady, as a parabola is {rounded(miss, 2)} px off"
    values = dict(zip(QUANTITIES, columns, strict=True))
    return Measured(target, times, values, motion.smoothing, overall * bool(np.isfinite(miss)))


def titled(movie: Movie, quantity: str) -> str:
    """Such as "Speed (m/s)"."""
    units = movie.units
    unit = {"Speed": units.speed, "Velocity": units.speed, "Acceleration": units.acceleration}
    return f"{quantity} ({unit.get(quantity.split()[0], units.length)})"


def summary(movie: Movie, measured: Mapping[int, Measured]) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the widget's table."""
    rows = []
    for number, each in measured.items():
        speeds = each.values["Speed"][np.isfinite(each.values["Speed"])]
        mean, top = (speeds.mean(), speeds.max()) if speeds.size else (np.nan, np.nan)
        rows.append([str(number), f"{each.target.is_found.sum():,}", rounded(mean), rounded(top)])
    return ["No.", "Frames", f"Mean ({movie.units.speed})", "Top"], rows


def notices(movie: Movie, target: Target) -> list[str]:
    """Where the target was lost and why, and which frames are damaged."""
    found = [f"lost at {movie.when(at)}: {why}" for at, why in sorted(target.losses.items())]
    if target.damaged:
        count, first = len(target.damaged), movie.when(min(target.damaged))
        found.append(f"missing in {count:,} damaged frame{'s' * (count > 1)}, from {first}")
    return found


def csv_table(
    movie: Movie, measured: Mapping[int, Measured]
) -> tuple[list[tuple[str, Any]], dict[str, object]]:
    """The columns and the settings. There is a row for each position that was found."""
    parts, settings = [], movie.provenance()
    settings["Axes"] = "x to the right and y downwards, from the centre of the first pixel"
    for number, each in measured.items():
        target, found = each.target, each.target.is_found
        frames = np.array(target.frames)[found]
        parts.append(
            [
                ("Target", np.full(len(frames), number)),
                *movie.frame_columns(frames),
                *((titled(movie, name), each.values[name][found]) for name in QUANTITIES),
                ("Picked by hand", np.isin(frames, target.picked_frames)),
            ]
        )
        settings["Smoothing"] = f"positions none; velocity and acceleration from a {each.smoothing}"
        box = f"matched in a square of {target.size} px, less any still background found in it"
        about = [box, *notices(movie, target), each.overall]
        settings[f"Target {number}"] = "; ".join(filter(None, about))
    columns = [
        (same[0][0], np.concatenate([values for _, values in same]))
        for same in zip(*parts, strict=True)
    ]
    return columns, settings
