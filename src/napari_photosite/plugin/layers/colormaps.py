"""The napari colormap for a `Display`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Display
from napari_photosite.palettes import GAP_COLOR, clear_share, signed_colors

_known: dict[str, list[bytes]] = {}


def colormap_for(display: Display, limit: float) -> str | dict[str, Any]:
    """`limit` is the upper contrast limit, which places a diverging colormap's threshold."""
    if display.diverging:
        name = f"signed, {100 * clear_share(display, limit):g} % clear"
        return _named(name, signed_colors(display, limit))
    if isinstance(display.colormap, str):
        return display.colormap
    return {**_named("file palette", display.colormap), "nan_color": GAP_COLOR}


def _named(name: str, colors: NDArray[Any]) -> dict[str, Any]:
    # napari keeps colormaps by name, so different colours need different names.
    known = _known.setdefault(name, [])
    if colors.tobytes() not in known:
        known.append(colors.tobytes())
    number = known.index(colors.tobytes()) + 1
    return {"name": f"{name} {number}" if number > 1 else name, "colors": np.array(colors, "f4")}
