"""The time and the scale bar, placed as on the canvas."""

import math
from dataclasses import dataclass
from typing import Literal

from PIL import Image as Pillow
from PIL import ImageDraw

from napari_photosite.export.rendering.lettering import Font
from napari_photosite.export.rendering.view import View
from napari_photosite.labels import time_text, unit_symbol
from napari_photosite.model import Image

ScaleBarChoice = bool | Literal["sensor"]

_LENGTHS_IN_UM = (("m", 1e6), ("mm", 1e3), ("µm", 1.0), ("nm", 1e-3))
_BOX_OPACITY = 150
_LINES_TO_SPARE = 10  # captions would cover too much of a picture that is lower than this


@dataclass(frozen=True)
class ScaleBar:
    pixels: int
    text: str


def scale_bar_for(image: Image, view: View, choice: ScaleBarChoice) -> ScaleBar | None:
    """A round length of up to a quarter of the width, if the image has a length to state."""
    if choice not in (True, False, "sensor"):
        raise ValueError(f'scale_bar is True, False or "sensor", not {choice!r}.')
    unit, is_on_sensor = image.units[-1], image.metadata.get("pitch_on") == "sensor"
    if not choice or unit == "pixel" or (is_on_sensor and choice != "sensor"):
        return None
    # A narrow picture is widened for its captions anyway.
    most = max(view.shape[1] / 4, view.shape[0] / 10) * view.pitch[1]
    decade = 10.0 ** math.floor(math.log10(most))
    length = max((step * decade for step in (2, 5) if step * decade <= most), default=decade)
    symbol, size = unit_symbol(unit), 1.0
    if unit == "um":
        symbol, size = next((u for u in _LENGTHS_IN_UM if length >= u[1]), _LENGTHS_IN_UM[-1])
    text = f"{length / size:g} {symbol}" + (" on the sensor" if is_on_sensor else "")
    return ScaleBar(round(length / view.pitch[1]), text)


def _clock_text(image: Image, frame: int) -> str:
    return time_text(image, frame).replace("-", "−")  # a hyphen is easily missed


class Captions:
    """Over the picture's corners; or above and below it, where they would hide too much.

    Attributes:
        above: The rows to leave free over the picture.
        below: Those to leave free under it.
        width: The least width that holds the captions.
    """

    def __init__(
        self, view: View, font: Font, timed: Image | None, frames: range, bar: ScaleBar | None
    ) -> None:
        self._font, self._bar = font, bar
        self._timed = timed if timed is not None and timed.times is not None else None
        size = int(font.size)
        self._gap, self._line, self._thickness = size // 3, size * 3 // 2, max(size // 5, 3)
        times = [_clock_text(self._timed, at) for at in (frames[0], frames[-1]) if self._timed]
        self._time_width = max((self._width_of(text) for text in times), default=0)
        self._bar_width = max(bar.pixels, self._width_of(bar.text)) if bar else 0
        self._bar_height = self._line + self._thickness + self._gap

        widest = max(self._time_width, self._bar_width)
        self.width = widest + 4 * self._gap if widest else 0
        is_roomy = view.shape[0] >= _LINES_TO_SPARE * size and view.shape[1] >= self.width
        self.above = 0 if is_roomy or not times else self._line + 2 * self._gap
        self.below = 0 if is_roomy or not bar else self._bar_height + 2 * self._gap

    def draw(self, canvas: Pillow.Image, size: tuple[int, int], frame: int, ink: str) -> None:
        """Within `size`, from the canvas's corner. `ink` suits the canvas's background."""
        pen, gap = ImageDraw.Draw(canvas), self._gap
        if self._timed:
            # The right end stays put, so that the digits do not dance.
            text = _clock_text(self._timed, frame)
            right = 2 * gap + max(self._time_width, self._width_of(text))
            color = ink if self.above else _shade(canvas, gap, gap, right + gap, gap + self._line)
            pen.text((right, gap + self._line // 2), text, color, self._font, "rm")
        if self._bar:
            right, bottom = size[0] - gap, size[1] - gap
            left, top = right - self._bar_width - 2 * gap, bottom - self._bar_height
            color = ink if self.below else _shade(canvas, left, top, right, bottom)
            middle = (left + right) // 2
            pen.text((middle, top + self._line // 2), self._bar.text, color, self._font, "mm")
            start, top = middle - self._bar.pixels // 2, top + self._line
            canvas.paste(color, (start, top, start + self._bar.pixels, top + self._thickness))

    def draw_notice(self, canvas: Pillow.Image, size: tuple[int, int], text: str) -> None:
        """In the middle of `size`."""
        x, y = size[0] // 2, size[1] // 2
        across, down = self._width_of(text) // 2 + self._gap, self._line // 2
        color = _shade(canvas, x - across, y - down, x + across, y + down)
        ImageDraw.Draw(canvas).text((x, y), text, color, self._font, "mm")

    def _width_of(self, text: str) -> int:
        return math.ceil(float(self._font.getlength(text)))


def _shade(canvas: Pillow.Image, left: int, top: int, right: int, bottom: int) -> str:
    """Darken a box, and return the colour that reads on it."""
    canvas.paste("black", (left, top), Pillow.new("L", (right - left, bottom - top), _BOX_OPACITY))
    return "white"
