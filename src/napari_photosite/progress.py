"""How long work reports back."""

from collections.abc import Callable

Progress = Callable[[float], object]
"""Called often with the fraction done. To cancel the work, it raises."""


def unreported(fraction: float) -> None:
    """The default `Progress`."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Reports one stage's progress as a stretch of the whole."""
    return lambda fraction: progress(start + (stop - start) * fraction)
