"""The napari colormap for a `Display`."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Display
from napari_photosite.palettes import GAP_COLOR, signed_colors


def colormap_for(display: Display, limit: float) -> str | dict[str, Any]:
    """`limit` is the upper contrast limit, which places a diverging colormap's threshold."""
    if display.diverging:
        return _named("signed change", signed_colors(display, limit))
    if isinstance(display.colormap, str):
        return display.colormap
    return {**_named("file palette", display.colormap), "nan_color": GAP_COLOR}


def _named(name: str, colors: NDArray[Any]) -> dict[str, Any]:
    # napari keeps colormaps by name, so different colours need different names.
    digest = hashlib.blake2b(colors.tobytes(), digest_size=2).hexdigest()
    return {"name": f"{name} {digest}", "colors": np.array(colors, np.float32)}
