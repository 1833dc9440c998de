"""A colour bar with round numbers and a title, to stand beside the picture."""

import math

import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw

from napari_photosite.export.rendering.lettering import Font
from napari_photosite.export.rendering.painting import Painter
from napari_photosite.labels import colorbar_ticks, colorbar_title

_LEAST_LINES = 10


def draw_colorbar(
    painter: Painter, height: int, font: Font, background: str, ink: str
) -> Pillow.Image:
    """At least `height` high. Values are evenly spaced along it, so gamma shows in its colours."""
    size, (low, high) = int(font.size), painter.limits
    image = painter.shown.image
    title, labels = colorbar_title(image), dict(colorbar_ticks(image, painter.limits))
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
