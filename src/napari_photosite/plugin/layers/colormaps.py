"""The napari colormap for a `Display`."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Display

# Blue to cyan below zero and red to yellow above: brighter with magnitude, over grey anatomy.
_POSITIONS = (-1.0, -0.5, 0.0, 1e-9, 0.5, 1.0)
_COLORS = np.array(
    [(0.4, 1, 1), (0, 0.5, 1), (0.1, 0.1, 0.6), (0.6, 0.05, 0.1), (1, 0.4, 0), (1, 1, 0.3)]
)


def colormap_for(display: Display, limit: float) -> str | dict[str, Any]:
    """`limit` is the upper contrast limit, which places a diverging colormap's threshold."""
    if display.diverging:
        clear = 0.2 if display.threshold is None else display.threshold / limit
        return _named("signed change", _diverging(clear))
    if isinstance(display.colormap, str):
        return display.colormap
    # Clear gaps would show another layer, or a black canvas that looks like the lowest value.
    return {**_named("file palette", display.colormap), "nan_color": "#808080"}


def _diverging(clear_below: float) -> NDArray[np.float64]:
    positions = np.linspace(-1, 1, 256)
    color = [np.interp(positions, _POSITIONS, channel) for channel in _COLORS.T]
    return np.column_stack([*color, np.abs(positions) >= clear_below])


def _named(name: str, colors: NDArray[Any]) -> dict[str, Any]:
    # napari keeps colormaps by name, so different colours need different names.
    digest = hashlib.blake2b(colors.tobytes(), digest_size=2).hexdigest()
    return {"name": f"{name} {digest}", "colors": np.array(colors, np.float32)}
