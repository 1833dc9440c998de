"""The flat ground between pits and bumps, found without their pulling the fit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.topography.form import Form

_SAMPLES, _TRIAL_SAMPLES = 2**17, 2**12
_ROUNDS = 12
# From the median of the absolute residuals to the deviation of Gaussian noise.
_DEVIATION = 1.4826


@dataclass(frozen=True)
class Ground:
    """The level that most of a map lies on.

    Attributes:
        form: Its `rms` is that of the ground alone.
        share: How much of the measured map lies within the threshold of it.
        bow: How far a second-order ground would lie from this one, at most.
    """

    form: Form
    share: float
    bow: float


def find_ground(heights: NDArray[np.floating], order: int, threshold: float) -> Ground:
    """The form that most of the map lies on: fitted to the pixels within three deviations of it.

    The skirt of a pit is shallower than the threshold, and would lower a fit to all that is.
    """
    rows, columns = np.unravel_index(_spread(heights.size, _SAMPLES), heights.shape)
    z = heights[rows, columns].astype(np.float64)
    if (known := np.isfinite(z)).sum() < 6:
        raise ValueError("The height map has too few measured pixels to find its ground.")
    centre = (heights.shape[0] - 1) / 2, (heights.shape[1] - 1) / 2
    y, x = (rows[known] - centre[0]) / len(heights), (columns[known] - centre[1]) / heights.shape[1]
    datum = float(np.median(z[known]))
    z = z[known] - datum
    powers = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    curved = np.column_stack([y**i * x**j for i, j in powers])
    terms = curved[:, : 3 * order]

    trial = _spread(len(z), _TRIAL_SAMPLES)
    solution, used = _settled(terms, z, _best_start(terms[trial], z[trial]), threshold)
    residuals = z - terms @ solution
    bent = _settled(curved, z, _fit(curved, z, used), threshold)[0] if order == 1 else solution

    coefficients = np.zeros((order + 1, order + 1))
    for (i, j), value in zip(powers, solution, strict=False):
        coefficients[i, j] = value / (heights.shape[0] ** i * heights.shape[1] ** j)
    coefficients[0, 0] += datum
    rms = math.sqrt(np.mean(residuals[used] ** 2))
    form = Form(tuple(map(tuple, coefficients.tolist())), centre, int(used.sum()), rms)
    bow = float(np.abs(curved @ bent - terms @ solution).max())
    return Ground(form, float(np.mean(np.abs(residuals) <= threshold)), bow)


def _spread(count: int, most: int) -> NDArray[np.intp]:
    """Positions that keep step with no regular pattern of pits, as every n-th pixel could."""
    if count <= most:
        return np.arange(count)
    return np.sort((np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * count).astype(np.intp))


def _fit(
    terms: NDArray[np.float64], z: NDArray[np.float64], used: NDArray[np.bool_]
) -> NDArray[np.float64]:
    weighted = terms.T * used
    return np.asarray(np.linalg.lstsq(weighted @ terms, weighted @ z, 1e-12)[0], np.float64)


def _best_start(terms: NDArray[np.float64], z: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of fits begun on different parts of the map, the one that lies closest to half of it."""
    y, x, middle = terms[:, 1], terms[:, 2], np.median(z)
    parts = [np.ones(len(z), bool), z >= middle, z <= middle, np.maximum(abs(y), abs(x)) > 0.4]
    parts += [(y * down > 0) & (x * across > 0) for down in (-1, 1) for across in (-1, 1)]
    trials = []
    for used in parts:
        for _ in range(_ROUNDS):
            solution = _fit(terms, z, used)
            distances = np.abs(z - terms @ solution)
            used = distances <= (typical := float(np.median(distances)))
        trials.append((typical, solution))
    return min(trials, key=lambda trial: trial[0])[1]


def _settled(
    terms: NDArray[np.float64],
    z: NDArray[np.float64],
    solution: NDArray[np.float64],
    threshold: float,
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    for _ in range(_ROUNDS):
        distances = np.abs(z - terms @ solution)
        typical = float(np.median(distances))
        used = distances <= max(min(3 * _DEVIATION * typical, threshold), typical)
        solution = _fit(terms, z, used)
    return solution, used
