"""A robust fit of one slow decay to many traces that also hold a response.

Arrays of traces are (moments, traces). Time runs from 0 to 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_TRIED_RATES = (np.geomspace(3, 15, 24) - 3).tolist()
_TRACES_FOR_A_GUESS = 40
FASTEST_RATE = 30.0
_ROUNDS = 4
# 2.5 standard deviations of normal noise, in median absolute residuals.
_OUTLIER = 2.5 * 1.4826


def decay(time: Floats, rate: float) -> Floats:
    """An exponential from 0 at time 0 to 1 at time 1. At a rate of 0 it is a straight line."""
    return np.expm1(-rate * time) / np.expm1(-rate) if rate else time


def line_through(sums: Any) -> tuple[Floats, Floats]:
    """The least-squares intercept and slope, from the sums of 1, x, x², y and xy."""
    count, x, xx, y, xy = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (count * xy - x * y) / (count * xx - x * x)
        slope = np.where(count > 1, slope, np.nan)
        return (y - slope * x) / count, slope


def resting_moments(time: Floats, traces: Floats, *, curved: bool) -> tuple[float, Flags]:
    """The rate of the decay that the traces share, and when each of them follows it.

    Least trimmed squares finds the half of each trace that fits best. Every moment that is
    close to that fit then joins in.
    """
    rate = 0.0
    if curved:
        # A wrong curvature can mimic a response, so each guess is followed to its own best.
        guesses = sorted(_followed(time, traces, rate) for rate in _TRIED_RATES)
        rate = min(_followed(time, traces, rate) for _, rate in guesses[:3])[1]
    resting = _best_half(decay(time, rate), traces)
    for _ in range(_ROUNDS):
        resting = _close_enough(_misfit(decay(time, rate), traces, resting))
        if curved:
            rate = _best_rate(time, traces, resting)
    return rate, resting


def strays(time: Floats, traces: Floats, rate: float, resting: Flags) -> bool:
    """Whether, in a tenth of the traces, what was taken for rest does not follow the decay."""
    is_known = np.isfinite(traces).all(axis=0) & resting.any(axis=0)
    if not is_known.any():
        return False
    traces, resting = traces[:, is_known], resting[:, is_known]
    misfit = _misfit(decay(time, rate), traces, resting)
    spread = np.sqrt((misfit**2).mean(axis=0, where=resting))
    noise = np.median(np.abs(np.diff(traces, 2, axis=0)), axis=0) * 1.4826 / 6**0.5
    least = np.maximum(0.02 * misfit.max(axis=0), 1e-5 * np.abs(traces).max(axis=0))
    return bool(np.mean((spread > 2.5 * noise) & (spread > least)) >= 0.1)


def _followed(time: Floats, traces: Floats, rate: float) -> tuple[float, float]:
    """The cost and the rate of the best fit near this rate."""
    traces = traces[:, :: traces.shape[1] // _TRACES_FOR_A_GUESS + 1]
    half = _best_half(decay(time, rate), traces)
    rate = _best_rate(time, traces, half)
    return _cost(decay(time, rate), traces, half), rate


def _best_half(curve: Floats, traces: Floats) -> Flags:
    # A response at one end pulls a fit to everything its way, so start from several stretches.
    place = np.linspace(0, 1, len(curve))[:, None]
    halves = []
    for start in (place >= 0, place <= 0.5, place >= 0.5, abs(place - 0.5) >= 0.35):
        half = start & np.isfinite(traces)
        for _ in range(_ROUNDS):
            half = _closer_half(_misfit(curve, traces, half))
        halves.append(half)
    best = np.argmin([_squares(curve, traces, half) for half in halves], axis=0)
    return np.asarray(np.choose(best, halves))


def _best_rate(time: Floats, traces: Floats, resting: Flags) -> float:
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda rate: _cost(decay(time, rate), traces, resting),
        bounds=(0, FASTEST_RATE),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return float(found.x)


def _misfit(curve: Floats, traces: Floats, used: Flags) -> Floats:
    """Each moment's distance from the fit to the used ones; infinite where there is none."""
    values = np.where(used, traces, 0)
    sums = used.sum(0), curve @ used, curve**2 @ used, values.sum(0), curve @ values
    intercept, slope = line_through(sums)
    distance = np.abs(traces - intercept - slope * curve[:, None])
    return np.where(np.isnan(distance), np.inf, distance)


def _squares(curve: Floats, traces: Floats, used: Flags) -> Floats:
    squares = (_misfit(curve, traces, used) ** 2).sum(0, where=used)
    return np.where(used.any(0), squares, np.inf)


def _cost(curve: Floats, traces: Floats, used: Flags) -> float:
    """Logarithms let each trace have its own noise, so that no wild one rules the rest."""
    squares = _squares(curve, traces, used)
    rounding = (1e-7 * np.abs(traces).max(initial=0, where=used)) ** 2 + np.finfo(float).tiny
    return float(np.log(squares[np.isfinite(squares)] + rounding).sum())


def _typical(misfit: Floats) -> Floats:
    """The median over the known moments."""
    middle = np.minimum(np.isfinite(misfit).sum(0, keepdims=True) // 2 + 1, len(misfit) - 1)
    return np.take_along_axis(np.sort(misfit, axis=0), middle, axis=0)


def _closer_half(misfit: Floats) -> Flags:
    return _with_the_start(misfit <= _typical(misfit), misfit)


def _with_the_start(chosen: Flags, misfit: Floats) -> Flags:
    """A decay is steepest at first, and cannot be guessed from its tail. So the start counts."""
    start = misfit[: len(misfit) // 10 + 1]
    chosen[: len(start)] |= start <= np.sort(start, axis=0)[len(start) // 2]
    return np.asarray(chosen & np.isfinite(misfit))


def _close_enough(misfit: Floats) -> Flags:
    close: Flags = np.isfinite(misfit) & (misfit <= _OUTLIER * _typical(misfit))
    # The foot of a response hides in the noise, so the neighbours of an outlier go too.
    inner = close.copy()
    inner[1:] &= close[:-1]
    inner[:-1] &= close[1:]
    return _with_the_start(np.where(2 * inner.sum(0) > close.sum(0), inner, close), misfit)
