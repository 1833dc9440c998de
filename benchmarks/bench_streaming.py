"""Loops over a cine's frames against pims, and narrow reads against a bare read of the file."""

from collections import deque
from itertools import cycle
from pathlib import Path

import numpy as np
import pims
from harness import milliseconds, peak_bytes, race, row, speedup, verdict

import napari_photosite as ps
from napari_photosite.samples.cine import write_cine


def noise(height: int, width: int, bits: int) -> np.ndarray:
    dtype = np.uint8 if bits == 8 else np.uint16
    return np.random.default_rng(0).integers(0, 2**bits, (3, height, width), dtype)


def main(folder: Path) -> None:
    path = folder / "shot.cine"
    for name, frames, packing, count, goal in [
        ("8-bit", noise(128, 128, 8), "plain", 10_000, 2),
        ("16-bit", noise(128, 128, 12), "plain", 10_000, 2),
        ("P10", noise(128, 128, 10), "p10", 2000, 2),
        ("P10", noise(800, 1280, 10), "p10", 50, 2),
        ("8-bit", noise(800, 1280, 8), "plain", 300, 1),
        ("16-bit", noise(800, 1280, 12), "plain", 200, 1),
    ]:
        write_cine(path, frames, packing=packing, frame_count=count)
        loop(
            f"`frames()`, {count:,} {name} frames of {frames.shape[2]} × {frames.shape[1]}",
            path,
            goal,
        )
    single_frames("`data[i]`, a 16-bit frame of 1280 × 800", path)

    write_cine(path, noise(32, 128, 12), frame_count=300_000)
    one_row("One row through 300,000 frames of 128 × 32", path)
    peak, size = loop_memory(path), path.stat().st_size / 1e6
    goal = verdict("≤ 16 MB", peak <= 16)
    row("Memory of a loop over them", f"{peak:.1f} MB", f"file {size:.0f} MB", peak / size, goal)


def loop(case: str, path: Path, goal: float) -> None:
    """We apply the P10 table, and copy plain rows into order. pims gives a reversed view."""
    image = ps.open(path).images["raw"]
    with pims.Cine(str(path)) as peer:
        codes = ps.open(path, linearize=False).images["raw"]
        np.testing.assert_array_equal(next(codes.frames(1)), peer[1])
        entrants = {"ours": lambda: deque(image.frames(), 1), "pims": lambda: deque(peer, 1)}
        if goal == 1:
            entrants["pims, made contiguous"] = lambda: deque(map(np.ascontiguousarray, peer), 1)
        best = race(entrants, rounds=4)
    ours = best.pop("ours")
    for name, seconds in best.items():
        speedup(case, ours, name, seconds, at_least=goal if name == "pims" else None)


def single_frames(case: str, path: Path) -> None:
    data = ps.open(path).images["raw"].data
    ours, theirs = cycle(range(len(data))), cycle(range(len(data)))
    with pims.Cine(str(path)) as peer:
        entrants = {
            "ours": lambda: np.asarray(data[next(ours)]),
            "pims": lambda: peer[next(theirs)],
        }
        best = race(entrants, rounds=10, calls=40)
    speedup(case, best["ours"], "pims", best["pims"])


def bare_read(path: Path) -> None:
    buffer = bytearray(2**20)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def one_row(case: str, path: Path) -> None:
    data = ps.open(path).images["raw"].data
    best = race(
        {"ours": lambda: np.asarray(data[:, 16]), "bare": lambda: bare_read(path)}, rounds=3
    )
    ratio, bare = best["ours"] / best["bare"], f"bare read {milliseconds(best['bare'])}"
    row(case, milliseconds(best["ours"]), bare, ratio, verdict("≤ 2", ratio <= 2))


def loop_memory(path: Path) -> float:
    """The peak of what the loop allocates, in MB."""
    image = ps.open(path).images["raw"]
    return peak_bytes(lambda: deque(image.frames(), 1)) / 1e6
