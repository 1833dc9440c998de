"""A colour bar with round numbers and a title, to stand beside the picture."""

import math

import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw

from napari_photosite.export.rendering.lettering import Font, with_minus
from napari_photosite.export.rendering.painting import Painter
from napari_photosite.labels import unit_symbol
from napari_photosite.model import Image, Limits

_LEAST_LINES, _MOST_TICKS = 10, 7


def colorbar_title(image: Image) -> str:
    unit = image.value_unit
    return f"{image.name} ({unit_symbol(unit)})" if unit else image.name


def ticks(limits: Limits) -> dict[float, str]:
    """Three or more round values within the limits, each with its text."""
    low, high = limits
    decade = 10.0 ** math.floor(math.log10(high - low) - 1)
    for step in (decade * factor for factor in (1, 2, 5, 10, 20)):
        counts = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
        if len(counts) <= _MOST_TICKS:
            break
    last_digit = math.floor(math.log10(step) + 1e-9)
    first_digit = math.floor(math.log10(max(-low, high)))
    is_plain = -5 < first_digit < 7
    style = f"z.{max(-last_digit, 0)}f" if is_plain else f"z.{max(first_digit - last_digit, 0)}e"
    return {n * step: with_minus(format(n * step, style)) if n or is_plain else "0" for n in counts}


def draw_colorbar(
    painter: Painter, height: int, font: Font, background: str, ink: str
) -> Pillow.Image:
    """At least `height` high. Values are evenly spaced along it, so gamma shows in its colours."""
    size, (low, high) = int(font.size), painter.limits
    title, labels = colorbar_title(painter.shown.image), ticks(painter.limits)
    height = max(height, _LEAST_LINES * size)
    while font.getlength(title) > height - size:
        title = f"{title[: len(title) // 2 - 1]}…{title[len(title) // 2 + 1 :]}"  # keeps the unit
    left, right, length, line = size * 2 // 3, size * 5 // 3, height - 2 * size, size * 3 // 2
    text_left = right + size // 2
    title_left = text_left + math.ceil(max(map(font.getlength, labels.values()))) + size // 4

    panel = Pillow.new("RGB", (title_left + line + size // 4, height), background)
    colors = painter.colors_of(np.linspace(high, low, length))
    ramp = Pillow.fromarray(np.repeat(colors[:, None], right - left, axis=1))
    panel.paste(ramp, (left, size), ramp)
    pen, weight = ImageDraw.Draw(panel), max(size // 14, 1)
    frame = (left - weight, size - weight, right + weight - 1, size + length + weight - 1)
    pen.rectangle(frame, outline=ink, width=weight)
    for value, text in labels.items():
        y = size + round((high - value) / (high - low) * (length - 1))
        pen.line((right, y, right + size // 3, y), ink, weight)
        pen.text((text_left, y), text, ink, font, "lm")

    heading = Pillow.new("L", (height, line))
    ImageDraw.Draw(heading).text((height // 2, line // 2), title, 255, font, "mm")
    panel.paste(ink, (title_left, 0), heading.transpose(Pillow.Transpose.ROTATE_90))
    return panel
