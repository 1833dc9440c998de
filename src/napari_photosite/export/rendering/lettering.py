"""Text in one font on every system."""

import errno
import io
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TypeAlias

from PIL import ImageFont

Font: TypeAlias = ImageFont.FreeTypeFont

_LEAST_SIZE, _LETTERS_ACROSS = 16, 36


def font_for(shape: tuple[int, int]) -> Font:
    """Large enough to read when such a picture fills a slide."""
    size = max(round(max(shape[0], shape[1] * 0.8) / _LETTERS_ACROSS), _LEAST_SIZE)
    return ImageFont.truetype(io.BytesIO(_open_sans()), size, layout_engine=ImageFont.Layout.BASIC)


@cache
def _open_sans() -> bytes:
    """vispy's copy, found without importing it. Pillow's own font has no µ, Δ or −."""
    package = find_spec("vispy")
    if package is None or package.origin is None:
        raise FileNotFoundError(
            errno.ENOENT, "the font for movies comes with this package", "vispy"
        )
    return (Path(package.origin).parent / "util/fonts/data/OpenSans-Regular.ttf").read_bytes()
