"""Times and units as people read them, alike on the canvas, in a widget and in a movie."""

import math
from typing import Any

import numpy as np

from napari_photosite.model import Image, Limits
from napari_photosite.timing import FURTHEST_DRIFT_MS

_UNIT_SYMBOLS = {"um": "µm"}
_MOST_TICKS = 7
_UNITS_IN_MS = (("s", 1e3), ("ms", 1.0), ("µs", 1e-3))


def unit_symbol(unit: str) -> str:
    return _UNIT_SYMBOLS.get(unit, unit)


def is_length(unit: str | None) -> bool:
    return unit in ("nm", "um", "mm", "cm", "m")


def colorbar_title(image: Image) -> str:
    unit = "%" if image.display.in_percent else image.value_unit
    quantity = image.display.quantity or image.name
    return f"{quantity} ({unit_symbol(unit)})" if unit else quantity


def colorbar_ticks(image: Image, limits: Limits) -> list[tuple[float, str]]:
    """Three to seven round values within the limits, each with its text."""
    factor = 100 if image.display.in_percent else 1
    low, high = (factor * float(limit) for limit in limits)
    power = math.floor(math.log10(high - low)) - 1
    for step in (multiple * 10.0**power for multiple in (1, 2, 5, 10, 20)):
        counts = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
        if len(counts) <= _MOST_TICKS:
            break
    return [(n * step / factor, f"{n * step:.12g}".replace("-", "−")) for n in counts]


def format_time(times: Any, frame: int) -> str:
    """In one unit for the whole recording, with the digits that tell its frames apart."""
    reach = 2 * np.median(np.abs(times[:: len(times) // 64 + 1]))  # a stamp may be junk
    unit, size = next((u for u in _UNITS_IN_MS if reach >= u[1]), _UNITS_IN_MS[-1])
    steps = np.abs(np.diff(times[:64]))
    steps = steps[steps > 0]
    decimals = 1 - math.floor(math.log10(np.median(steps) / size) + 0.01) if steps.size else 3
    return f"{times[frame] / size:z.{min(max(decimals, 0), 9)}f} {unit}"


def time_text(image: Image, frame: int) -> str:
    """The frame's own time, marked where the reader kept that stamp out of the time axis."""
    if image.times is None:
        return ""
    text = format_time(image.times, frame)
    is_even = image.metadata.get("evenly_spaced")
    if is_even is None or image.units[0] != "ms":
        return text
    miss = abs(image.times[frame] - (image.translate[0] + frame * image.scale[0]))
    # Uneven frames drift from the axis by right; a wrong camera clock is far beyond that.
    is_doubtful = miss > (image.scale[0] / 2 if is_even else FURTHEST_DRIFT_MS)
    return f"{text} (doubtful stamp)" if is_doubtful else text
