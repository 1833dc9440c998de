"""One pixel's trace against loading the whole movie of the same image."""

from pathlib import Path

import numpy as np
from harness import race, speedup

import napari_photosite as ps
from napari_photosite.samples.micam import write_gsd, write_rsh

FRAMES, SIDE = 20_000, 100


def write_recordings(folder: Path) -> list[Path]:
    random = np.random.default_rng(0)
    background = random.integers(2000, 12000, (SIDE, SIDE), np.int16)
    frames = np.tile(random.integers(-50, 50, (100, SIDE, SIDE), np.int16), (FRAMES // 100, 1, 1))
    single_file = write_gsd(folder / "movie.gsd", background, frames, trials=8)
    with_background = np.concatenate([background[None], frames])
    return [single_file, write_rsh(folder / "movie.rsh", background, with_background, trials=8)]


def compare_trace(case: str, data) -> None:
    assert data.shape == (FRAMES, SIDE, SIDE)
    np.testing.assert_array_equal(
        data[:, 40, 60].compute()[-300:], data[-300:].compute()[:, 40, 60]
    )
    times = race({"trace": lambda: data[:, 40, 60].compute(), "movie": data.compute}, rounds=5)
    speedup(case, times["trace"], "loading the movie", times["movie"])


def main(folder: Path) -> None:
    for path in write_recordings(folder):
        images = ps.open(path).images
        for name in ("difference", "dff"):
            case = f"one pixel's `{name}` from {FRAMES:,} frames of {SIDE} × {SIDE}, {path.suffix}"
            compare_trace(case, images[name].data)
