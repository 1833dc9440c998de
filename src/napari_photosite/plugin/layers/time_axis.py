"""A time step that napari's slider can count exactly."""

import math

from napari_photosite.model import Image


def layer_placement(image: Image) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The image's scale and translate, with the time axis rounded for the slider."""
    if image.axes[0] != "t" or image.scale[0] <= 0:
        return image.scale, image.translate
    step, start = snap(image.scale[0], image.translate[0], int(image.data.shape[0]))
    return (step, *image.scale[1:]), (start, *image.translate[1:])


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
