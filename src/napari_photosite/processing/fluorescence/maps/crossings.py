"""Where many curves cross their own levels. Curves are columns of (samples, pixels) arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]


def picked(curves: Values, places: Values) -> Values:
    """Each curve at its own whole places, which are held within the curve."""
    flat = np.clip(places, 0, len(curves) - 1) * curves.shape[1] + np.arange(curves.shape[1])
    return np.asarray(curves.take(flat))


def mean_where(curves: Values, is_taken: Values) -> Values:
    """Along the first axis. `np.mean(where=...)` takes several times as long."""
    weights = is_taken.astype(curves.dtype)
    return np.asarray(np.einsum("t...,t...->...", curves, weights) / weights.sum(axis=0))


def first_fall(curves: Values, levels: Values, starts: Values, stops: Values) -> Values:
    """When each curve first drops below its level after `starts`; NaN unless before `stops`."""
    first = int(starts.min())
    samples = np.arange(first, len(curves), dtype=np.int32)[:, None]
    is_below = curves[first:] < levels.astype(curves.dtype)
    after = first + (is_below & (samples > starts.astype(np.int32))).argmax(axis=0)
    high, low = picked(curves, after - 1), picked(curves, after)
    is_found = (after > starts) & (after < stops) & (high >= levels)
    return np.where(is_found, after - (levels - low) / (high - low), np.nan)


def rise_near(curves: Values, levels: Values, places: Values, reach: int) -> Values:
    """When each curve rises through its level, nearest to its place; NaN unless within reach."""
    steps = np.arange(-reach, reach + 1)[:, None]
    near = picked(curves, places + steps)
    is_rise = (near[:-1] < levels) & (near[1:] >= levels)
    before = np.where(is_rise, np.abs(steps[:-1] + 0.5).astype(np.float32), np.inf).argmin(axis=0)
    low, high = picked(near, before), picked(near, before + 1)
    found = places - reach + before + (levels - low) / (high - low)
    return np.where(is_rise.any(axis=0), found, np.nan)


def fitted_crossings(
    curves: Values, levels: Values, guesses: Values, reaches: Values, spans: tuple[Values, Values]
) -> tuple[Values, Values]:
    """Where a line, and a parabola, fitted around each guess fall through the level.

    The fit is to the samples within `reaches` of the guess and within `spans`.
    """
    widest = int(np.nanmax(reaches, initial=1)) + 1
    places = (
        np.nan_to_num(guesses).round().astype(np.intp) + np.arange(-widest, widest + 1)[:, None]
    )
    u = ((places - guesses) / reaches).astype(np.float32)
    # Samples fade in at the edge, so that the result does not jump as one enters.
    weights = np.clip((1 - np.abs(u)) * reaches.astype(np.float32) + 0.5, 0, 1)
    weights *= (places >= spans[0]) & (places < spans[1])
    heights = picked(curves, places) - levels.astype(np.float32)
    powers, products = [], []
    for degree in range(5):
        powers.append(weights.sum(axis=0, dtype=np.float64))
        if degree < 3:
            products.append((weights * heights).sum(axis=0, dtype=np.float64))
        weights *= u
    (s0, s1, s2, s3, s4), (t0, t1, t2) = powers, products

    def line(y0: Values, y1: Values) -> tuple[Values, Values]:
        slope = (s0 * y1 - s1 * y0) / (s0 * s2 - s1 * s1)
        return (y0 - slope * s1) / s0, slope

    # The parabola is the line, plus a share of what a line misses of u².
    (level, slope), (square_level, square_slope) = line(t0, t1), line(s2, s3)
    bend = (t2 - level * s2 - slope * s3) / (s4 - square_level * s2 - square_slope * s3)
    a, b = level - bend * square_level, slope - bend * square_slope
    curved = 2 * a / (np.sqrt(np.maximum(b * b - 4 * a * bend, 0)) - b)
    straight = -level / slope
    is_sound = (slope < 0) & (b < 0) & (np.abs(straight) < 1) & (np.abs(curved) < 1)
    straight, curved = (
        np.where(is_sound, guesses + at * reaches, np.nan) for at in (straight, curved)
    )
    return straight, curved
