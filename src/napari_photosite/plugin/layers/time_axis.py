"""A time step that napari's slider can count exactly."""

import math


def snap(step: float, start: float, frames: int) -> tuple[float, float]:
    """The step and start, rounded so that every frame's time is exact in floating point.

    napari divides the span by the step and truncates, so one rounding error loses the last
    frame. The step moves by under 1e-8 of itself within 2**23 steps of zero; further out it
    gives up bits so that the times still fit in a float's 53.
    """
    steps_from_zero = abs(start) / step + frames
    bits = max(min(28, 51 - math.frexp(steps_from_zero)[1]), 1)
    quantum = math.ldexp(1, math.frexp(step)[1] - bits)
    return round(step / quantum) * quantum, round(start / quantum) * quantum
