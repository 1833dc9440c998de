"""Finding a small picture in a frame: to the nearest pixel, and then to a fraction of one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

Floats = NDArray[np.float64]
Known = NDArray[np.bool_]

# With less of a target than this inside the frame and finite, no match is tried.
LEAST_OVERLAP = 0.6
# Pixels around a patch that smoothing and splines need.
MARGIN = 5

_MOST_STEPS, _SETTLED_PIXELS = 25, 2e-3
# Tukey's biweight, in median residuals: 95 % efficient in noise, and blind to what hides a part.
_OUTLIER = 4.685 * 1.4826
_LEAST_ROUNDNESS = 0.02


class Window:
    """A smoothed part of a frame, less its mean `level`. `corner` is its first pixel's place.

    The filter, 1 2 1 along each axis, damps noise and cancels a Bayer pattern exactly.
    """

    def __init__(self, pixels: Floats, corner: NDArray[np.intp]) -> None:
        self.corner = corner
        is_finite = np.isfinite(pixels)
        self.level = level = pixels[is_finite].mean() if is_finite.any() else 0.0
        weight = _smoothed(is_finite.astype(np.float64))
        self.known = weight > 0.8
        self.values = _smoothed(np.where(is_finite, pixels - level, 0)) / np.maximum(weight, 1e-9)
        if self.known.any() and not self.known.all():  # a spline must not ring at a gap
            nearest = ndimage.distance_transform_edt(
                weight < 0.7, return_distances=False, return_indices=True
            )
            self.values = self.values[tuple(nearest)]
        self._spline: Floats | None = None

    def patch(self, centre: NDArray[np.intp], reach: int) -> tuple[Floats, Known]:
        y, x = centre - self.corner
        box = slice(y - reach, y + reach + 1), slice(x - reach, x + reach + 1)
        return self.values[box], self.known[box]

    def at(self, points: Floats) -> tuple[Floats, Known]:
        """The values at (2, n) places of the frame, and which of them are known."""
        if self._spline is None:
            self._spline = ndimage.spline_filter(self.values, mode="mirror")
        points = points - self.corner[:, None]
        values = ndimage.map_coordinates(self._spline, points, mode="mirror", prefilter=False)
        return values, ndimage.map_coordinates(self.known, points, order=0)


def _smoothed(values: Floats) -> Floats:
    rows = values[:-2] + 2 * values[1:-1] + values[2:]
    return np.asarray((rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16)


def likeness(patch: tuple[Floats, NDArray[Any]], area: tuple[Floats, NDArray[Any]]) -> Floats:
    """The correlation of a patch's known pixels with an area's, at each place where it fits."""
    size = [fft.next_fast_len(length, real=True) for length in area[0].shape]
    ours, theirs = (
        fft.rfft2(np.array([known, known * values, known * values**2]), size)
        for values, known in (patch, area)
    )
    products = np.conj(ours[[0, 1, 2, 0, 0, 1]]) * theirs[[0, 0, 0, 1, 2, 1]]
    height, width = np.subtract(area[0].shape, patch[0].shape) + 1
    count, a, aa, b, bb, ab = fft.irfft2(products, size)[:, :height, :width]
    count = np.maximum(count, 1)
    spread_a, spread_b = aa - a * a / count, bb - b * b / count
    # Below these, a spread is the transform's rounding error.
    is_fair = (spread_a > 1e-9 * aa.max()) & (spread_b > 1e-9 * bb.max())
    is_fair &= count >= LEAST_OVERLAP * patch[1].sum()
    spread = np.sqrt(np.where(is_fair, spread_a * spread_b, np.inf))
    return np.asarray((ab - a * b / count) / spread)


def peaks(scores: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The local maxima of a square of scores, as offsets from its middle, and their heights."""
    is_peak = (scores == ndimage.maximum_filter(scores, 3, mode="nearest")) & (scores > 0)
    return np.argwhere(is_peak) - len(scores) // 2, scores[is_peak]


@dataclass(frozen=True, eq=False)
class Match:
    """Where a template lies: its pixel at `offset` from its middle is at `centre + shape @ offset`.

    Attributes:
        misfit: 1 minus the correlation of the template with what is there.
        detail: The correlation of their slopes in the direction where it is least. It is near 0
            if only noise fixes the position in some direction, as along an edge.
        residual: The median difference, which a hidden part of the target does not raise.
        trust: Each pixel's weight in the fit: 0 where something else shows.
    """

    centre: Floats
    shape: Floats
    misfit: float
    detail: float = 1.0
    residual: float = 0.0
    trust: Floats | None = None


class Template:
    """The target as it looks in the frame where it was picked.

    It is never renewed, as each renewal would add its error to all later positions. Only the
    pixels of the box that are `inside` count.
    """

    def __init__(self, window: Window, centre: NDArray[np.intp], reach: int, inside: Known) -> None:
        values, known = window.patch(centre, reach + 1)
        self._side = 2 * reach + 3
        self._grid = np.mgrid[-reach - 1 : reach + 2, -reach - 1 : reach + 2].reshape(2, -1) * 1.0
        self._offsets = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        self.known = (_inner(known) & inside).ravel()
        self.is_flat = self.known.sum() < 9 or not np.ptp(_inner(values).ravel()[self.known])
        if self.is_flat:
            return
        values = (values - _inner(values).mean()) / _inner(values).ravel()[self.known].std()
        self._values, self._slopes = _inner(values).ravel(), _slopes(values)
        self._terms = np.vstack([np.ones(len(self._values)), self._values, self._slopes])
        # Weighing by the slopes as they were before smoothing comes close to the least error.
        wider = window.patch(centre, reach + 2)[0]
        sharp = _slopes(_sharpened(wider))
        self._probes = np.vstack([self._terms[:2], sharp / np.ptp(_inner(wider)) * np.ptp(values)])
        self._steepness = (self._slopes**2).sum(axis=0)
        least, most = np.linalg.eigvalsh(np.cov(self._slopes[:, self.known]))
        # On an edge or a ramp, all slopes point one way.
        self.is_edge = bool(least < _LEAST_ROUNDNESS * most or most < 1e-9)

    def align(
        self,
        window: Window,
        centre: Floats,
        shape: Floats | None = None,
        trust: Floats | None = None,
    ) -> Match | None:
        """Gauss-Newton steps in place, brightness and contrast, and in `shape` if one is given."""
        terms, probes, changes = self._terms, self._probes, np.empty((0, 4))
        if shape is None:
            shape = np.eye(2)
        else:
            changes = self._visible_changes(*self._sample(window, centre, shape))
            stretches = changes @ self._stretches(self._slopes)
            terms, probes = np.vstack([terms, stretches]), np.vstack([probes, stretches])
        start, trust = centre, np.ones(len(self._values)) if trust is None else trust
        for done in range(_MOST_STEPS):
            values, known = self._sample(window, centre, shape)
            seen = _inner(values).ravel()
            if known.sum() < LEAST_OVERLAP * self.known.sum() or not np.ptp(seen[known]):
                return None
            seen = seen / seen[known].std()
            weighted = probes * (trust * known)
            fit = np.linalg.solve(weighted @ terms.T + 1e-9 * np.eye(len(terms)), weighted @ seen)
            if not fit[1] > 0.05:
                return None
            residuals = np.abs(seen - fit @ terms)
            typical = self._typical(residuals, known)
            trust = np.maximum(1 - (residuals / (_OUTLIER * typical)) ** 2, 0) ** 2
            step = np.clip(fit[2:4] / fit[1], -1, 1)
            stretch = np.clip(fit[4:] @ changes / fit[1], -0.1, 0.1).reshape(2, 2)
            centre, shape = centre - shape @ step, shape @ np.linalg.inv(np.eye(2) + stretch)
            moved = max(np.abs(step).max(), np.abs(stretch).max() * self._side / 8)
            if done and moved < _SETTLED_PIXELS:
                break
        if math.dist(centre, start) > 2 + self._side / 10:
            return None
        misfit = 1 - np.corrcoef(seen[known], self._values[known])[0, 1]
        detail = self._detail(values, known & (trust > 0.5))
        return Match(centre, shape, float(misfit), detail, typical, trust)

    def _sample(self, window: Window, centre: Floats, shape: Floats) -> tuple[Floats, Known]:
        """The window under the template and a rim of one pixel, and which of the former count."""
        values, known = window.at(centre[:, None] + shape @ self._grid)
        side = self._side
        return values.reshape(side, side), _inner(known.reshape(side, side)).ravel() & self.known

    def _stretches(self, slopes: Floats) -> Floats:
        """How the values change with each of the four entries of a shape."""
        return np.asarray((slopes[:, None] * self._offsets).reshape(4, -1))

    def _visible_changes(self, values: Floats, known: Known) -> Floats:
        """The changes of shape that the picture shows. Noise alone would turn a disc."""
        if known.sum() < 9 or not (spread := _inner(values).ravel()[known].std()):
            return np.empty((0, 4))
        rigid = np.linalg.qr(self._terms[:, known].T)[0]
        ours, theirs = (
            (part := self._stretches(slopes)[:, known]) - part @ rigid @ rigid.T
            for slopes in (self._slopes, _slopes(values) / spread)
        )
        strengths, changes = np.linalg.eigh(ours @ ours.T)
        shared = ((changes.T @ ours) * (changes.T @ theirs)).sum(axis=1)
        is_visible = (shared > 0.5 * strengths) & (strengths > _LEAST_ROUNDNESS * strengths[-1])
        return np.asarray(changes.T[is_visible])

    def _typical(self, residuals: Floats, known: Known) -> float:
        """The median residual where the template has slopes, since only those fix a position."""
        order = np.argsort(residuals)
        mass = np.cumsum((self._steepness * known)[order])
        return max(float(residuals[order[np.searchsorted(mass, mass[-1] / 2)]]), 0.01)

    def _detail(self, values: Floats, known: Known) -> float:
        both = np.cov(np.vstack([self._slopes, _slopes(values)])[:, known])
        ours, theirs, shared = both[:2, :2], both[2:, 2:], both[:2, 2:]
        gain = math.sqrt(np.trace(ours) / np.trace(theirs)) if np.trace(theirs) else 0.0
        total = ours + gain**2 * theirs
        agreement = np.linalg.pinv(total) @ (gain * (shared + shared.T))
        return float(np.linalg.eigvals(agreement).real.min())


def _sharpened(values: Floats, amount: float = 0.6) -> Floats:
    rows = (1 + 2 * amount) * values[1:-1] - amount * (values[:-2] + values[2:])
    return np.asarray((1 + 2 * amount) * rows[:, 1:-1] - amount * (rows[:, :-2] + rows[:, 2:]))


def _inner(values: NDArray[Any]) -> NDArray[Any]:
    return values[1:-1, 1:-1]


def _slopes(values: Floats) -> Floats:
    down, right = values[2:, 1:-1] - values[:-2, 1:-1], values[1:-1, 2:] - values[1:-1, :-2]
    return np.array([down.ravel(), right.ravel()]) / 2
