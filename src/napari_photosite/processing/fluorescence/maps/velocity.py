"""Conduction velocity, from the slope of an activation map."""

import math
from dataclasses import dataclass

import numpy as np

from napari_photosite.processing.fluorescence.maps.crossings import Values

_PIXELS_FOR_THE_ELLIPSE = 1500
_FEWEST_PIXELS = 60
_LARGEST_MISFIT = 0.1
# Neighbours share their noise after smoothing, so a fit knows less than its pixel count suggests.
_CERTAIN = 6.0


@dataclass(frozen=True)
class Fibres:
    """The elliptical wave that fits an activation map best.

    Attributes:
        along: The speed along the fibres, the fast axis, in the unit of the speed map.
        across: The speed at right angles to them.
        angle: Of the fast axis, in degrees from the x axis towards the y axis, from 0 to 180.
        origin: Where the wave starts: (y, x) in pixels.
        misfit: The typical distance of the map from the fitted wave, in ms.
    """

    along: float
    across: float
    angle: float
    origin: tuple[float, float]
    misfit: float


def plane_slopes(times: Values, radius: float) -> tuple[Values, Values]:
    """The (2, y, x) slope of a plane in a disc around each pixel, and whether it describes a wave.

    It does not where the disc is nearly empty, where waves meet or start, or where all of it
    activates at once.
    """
    from scipy.ndimage import correlate

    dy, dx = np.indices((2 * int(radius) + 1,) * 2, np.float64) - int(radius)
    disc = dy**2 + dx**2 <= radius**2
    is_known = np.isfinite(times)
    centred = np.where(is_known, times - (np.median(times[is_known]) if is_known.any() else 0), 0)

    def total(image: Values, factor: Values | float = 1.0) -> Values:
        return np.asarray(correlate(image.astype(np.float64), disc * factor, mode="constant"))

    with np.errstate(invalid="ignore", divide="ignore"):
        count = total(is_known)
        y, x, t = total(is_known, dy) / count, total(is_known, dx) / count, total(centred) / count
        yy = total(is_known, dy * dy) / count - y * y
        xx = total(is_known, dx * dx) / count - x * x
        yx = total(is_known, dy * dx) / count - y * x
        ty, tx = total(centred, dy) / count - t * y, total(centred, dx) / count - t * x
        spread = yy * xx - yx * yx
        slopes = np.array([ty * xx - tx * yx, tx * yy - ty * yx]) / spread
        explained = slopes[0] * ty + slopes[1] * tx
        missed = np.maximum(total(centred**2) / count - t * t - explained, 1e-6)
        is_filled = is_known & (count >= max(disc.sum() / 4, 4)) & (spread > 0.01 * (yy + xx) ** 2)
        is_wave = is_filled & (explained > missed * np.maximum(3, _CERTAIN**2 / count))
    return np.where(is_filled, slopes, np.nan), is_wave


def velocity_of(slopes: Values, pixel: tuple[float, float]) -> Values:
    """Normal to the wave front; `pixel` is the size of a pixel in the unit of length."""
    slowness = slopes / np.reshape(pixel, (2, 1, 1))
    return np.asarray(slowness / (slowness**2).sum(axis=0))


def fit_fibres(times: Values, pixel: tuple[float, float]) -> Fibres | str:
    """The fit, or a sentence that says why this map gives none."""
    from scipy.optimize import least_squares

    where = np.argwhere(np.isfinite(times))
    if len(where) < _FEWEST_PIXELS:
        return "Too few pixels are mapped to fit speeds along and across the fibres."
    # In units of the map's own size and span, so that one starting point suits every map.
    size, values = math.sqrt(len(where) * pixel[0] * pixel[1]), times[tuple(where.T)]
    span = float(np.ptp(np.percentile(values, [1, 99])))
    no_ellipse = (
        "There are no speeds along and across the fibres, as the wave does not spread as an "
        "ellipse from a point within the map."
    )
    if span <= 0:
        return no_ellipse
    places, values = where * pixel / size, (values - values.min()) / span
    start = np.median(places[values <= np.percentile(values, 1)], axis=0)
    some = np.random.default_rng(0).permutation(len(where))[:_PIXELS_FOR_THE_ELLIPSE]

    def misfit(p: Values) -> Values:
        y, x = (places[some] - p[:2]).T
        return np.asarray(p[2] + np.hypot(p[3] * y + p[4] * x, p[5] * x) - values[some])

    fit = least_squares(misfit, [*start, 0, 1.5, 0, 1.5], loss="soft_l1", f_scale=0.02, max_nfev=60)
    _, slowness, axes = np.linalg.svd([[fit.x[3], fit.x[4]], [0, fit.x[5]]])
    typical = 1.4826 * float(np.median(np.abs(fit.fun)))
    offsets = (places - fit.x[:2]) * size / math.sqrt(pixel[0] * pixel[1])
    distances = np.hypot(*offsets.T)
    # Each speed must have been seen: some pixels lie along its axis, away from the origin.
    is_seen = ((0.97 * distances < np.abs(offsets @ axes.T).T) & (distances > 4)).sum(axis=1) >= 5
    is_ellipse = typical <= _LARGEST_MISFIT * values.std() and slowness[1] > slowness[0] / 10
    if not (is_ellipse and distances.min() <= 3 and is_seen.all()):
        return no_ellipse
    across, along = (size / span / slowness).tolist()
    y, x = (fit.x[:2] * size / pixel).tolist()
    return Fibres(along, across, math.degrees(math.atan2(*axes[1])) % 180, (y, x), typical * span)
