"""A smoothed ΔF/F frame as the movie grows tenfold, and a trace against loading the movie."""

from collections.abc import Callable
from pathlib import Path

import dask.array as da
import numpy as np
from harness import milliseconds, peak_bytes, race, row, speedup, verdict
from scipy.ndimage import gaussian_filter

import napari_photosite as ps
from napari_photosite.processing import delta_f_over_f, smooth, trace
from napari_photosite.samples.micam import write_gsd

SHORT, LONG, SIDE = 2_000, 20_000, 100
BASELINE, SPATIAL, TEMPORAL = slice(100), 1.5, 1.0
CONSTANT = 1.2


def recording(folder: Path, length: int) -> da.Array:
    random = np.random.default_rng(0)
    background = random.integers(2000, 12000, (SIDE, SIDE), np.int16)
    frames = np.tile(random.integers(-50, 50, (100, SIDE, SIDE), np.int16), (length // 100, 1, 1))
    path = write_gsd(folder / f"{length}.gsd", background, frames, trials=8)
    return ps.open(path).images["fluorescence"].data


def smoothed(movie: da.Array) -> da.Array:
    change = delta_f_over_f(movie, BASELINE, min_baseline=2500)
    return smooth(change, spatial=SPATIAL, temporal=TEMPORAL)


def with_dask_and_scipy(movie: da.Array) -> da.Array:
    """The usual script: F0 in memory, and a filter over short chunks. It has no mask."""
    rest = movie[BASELINE].mean(axis=0).compute()
    chunked = da.from_array(np.asarray(movie), chunks=(16, -1, -1), name=False)
    sigma = (TEMPORAL, SPATIAL, SPATIAL)
    return ((chunked - rest) / rest).map_overlap(gaussian_filter, depth=(4, 0, 0), sigma=sigma)


def middle_frame(data: da.Array) -> np.ndarray:
    return np.asarray(data[len(data) // 2])


def report_growth(case: str, long: float, short: float, shown: Callable[[float], str]) -> None:
    goal = verdict(f"≤ {CONSTANT}", long / short <= CONSTANT)
    against = f"{SHORT:,} frames {shown(short)}"
    row(f"{case}, {LONG:,} frames of {SIDE} × {SIDE}", shown(long), against, long / short, goal)


def main(folder: Path) -> None:
    short, long = recording(folder, SHORT), recording(folder, LONG)
    arrays = {"short": smoothed(short), "long": smoothed(long), "peer": with_dask_and_scipy(short)}
    times = race({k: lambda data=v: middle_frame(data) for k, v in arrays.items()}, calls=10)
    report_growth("time of a smoothed ΔF/F frame", times["long"], times["short"], milliseconds)
    peaks = [peak_bytes(lambda m=movie: middle_frame(smoothed(m))) for movie in (long, short)]
    report_growth("peak memory of F0 and that frame", *peaks, lambda n: f"{n / 2**20:.2f} MiB")
    speedup("a smoothed ΔF/F frame", times["short"], "dask and scipy, from memory", times["peer"])

    plain = delta_f_over_f(long, BASELINE)
    entrants = {
        "movie": long.compute,
        "plain": lambda: trace(plain, (40, 60)),
        "smoothed": lambda: trace(arrays["long"], (40, 60)),
    }
    times = race(entrants, rounds=3)
    case = f"one pixel's ΔF/F trace from {LONG:,} frames"
    speedup(case, times["plain"], "loading the movie", times["movie"])
    speedup(f"{case}, smoothed", times["smoothed"], "loading the movie", times["movie"])
