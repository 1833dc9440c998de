"""Movies whose motion is known exactly. They are formulas, so no interpolation makes them."""

import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.samples.cine import write_cine


def texture(y, x, seed=0, grain=1.5):
    """A random pattern of mean 0.5 that fills about 0 to 1, at any coordinates."""
    rng = np.random.default_rng(seed)
    waves, phases = rng.normal(0, 0.7 / grain, (80, 2)), rng.uniform(0, 2 * np.pi, 80)
    angles = y[..., None] * waves[:, 0] + x[..., None] * waves[:, 1] + phases
    return 0.5 + 0.18 * np.cos(angles.astype(np.float32)).sum(axis=-1) / np.sqrt(40)


def film(scene, path, shape=(64, 96), noise=0.05, seed=0):
    """`scene(y, x, frame)` around each position of `path`, with Gaussian noise."""
    y, x = np.indices(shape)
    frames = np.array([scene(y - py, x - px, n) for n, (py, px) in enumerate(path)], np.float32)
    return frames + np.random.default_rng(seed).normal(0, noise, frames.shape).astype(np.float32)


def pattern(seed=0, grain=1.5):
    return lambda y, x, frame: texture(y, x, seed, grain)


def ball(y, x, frame=0, radius=6):
    return 0.1 + 0.4 * (1 - np.tanh((np.hypot(y, x) - radius) / 0.8))


def straight(start, step, count):
    return np.array(start) + np.arange(count)[:, None] * np.array(step, float)


def misses(track, path):
    return np.hypot(*(track - path).T)


def damaged_cine(folder, movie, frame):
    """The raw image of a 16-bit cine in which one frame's record is overwritten."""
    path = write_cine(folder / "damaged.cine", movie)
    with path.open("r+b") as file:
        file.seek(-(len(movie) - frame) * (movie[0].nbytes + 8), 2)
        file.write(b"\xff" * 8)
    with pytest.warns(ps.FormatWarning, match="damaged"):
        return ps.open(path).images["raw"]
