"""All maps of a paced sheet against one Gaussian filter of it, and as the movie grows."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from bench_dff import peak_bytes
from harness import milliseconds, race, row, verdict
from scipy.ndimage import gaussian_filter

import napari_photosite as ps
from napari_photosite.processing import activation_maps
from napari_photosite.samples.heart_scene import PacedSheet
from napari_photosite.samples.micam import write_gsd

SHORT, LONG = 1_000, 20_000
# Seven cycles in a thousand frames, so that copies of the movie join without a seam.
SHEET = PacedSheet(frames=SHORT, cycle=SHORT / 7, first=-100.0)

maps_of = partial(activation_maps, interval=1, pitch=(100, 100), invert=True)


def recording(folder: Path, movie: np.ndarray, length: int) -> da.Array:
    background = SHEET.rest.round()
    differences = np.tile((movie - background).astype(np.int16), (length // SHORT, 1, 1))
    path = write_gsd(folder / f"heart {length}.gsd", background, differences)
    return ps.open(path).images["fluorescence"].data


def at_most(
    case: str, ours: float, name: str, peer: float, goal: float, shown: Callable[[float], str]
) -> None:
    ratio = ours / peer
    row(case, shown(ours), f"{name} {shown(peer)}", ratio, verdict(f"≤ {goal:g}", ratio <= goal))


def main(folder: Path) -> None:
    movie = SHEET.record()
    times = race(
        {"maps": lambda: maps_of(movie), "peer": lambda: gaussian_filter(movie, 1)}, rounds=3
    )
    case = f"time of all maps, {SHORT:,} frames of 100 × 100"
    at_most(case, times["maps"], "one gaussian_filter", times["peer"], 5, milliseconds)

    short, long = (partial(maps_of, recording(folder, movie, n)) for n in (SHORT, LONG))
    times, case = (
        race({"short": short, "long": long}, rounds=1),
        f"all maps from a file of {LONG:,} frames",
    )
    against = f"{SHORT:,} frames"
    at_most(f"time of {case}", times["long"], against, times["short"], LONG / SHORT, milliseconds)
    peaks = peak_bytes(long), peak_bytes(short)
    at_most(
        f"peak memory of {case}", peaks[0], against, peaks[1], 1.2, lambda n: f"{n / 2**20:.0f} MiB"
    )
