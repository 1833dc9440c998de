"""The colours of a `Display`, alike on the canvas and in a movie."""

import numpy as np
from numpy.typing import NDArray

from napari_photosite.model import Display

# Clear gaps would show another layer, or a black canvas that looks like the lowest value.
GAP_COLOR = "#808080"

# Blue to cyan below zero and red to yellow above: brighter with magnitude, over grey anatomy.
_POSITIONS = (-1.0, -0.5, 0.0, 1e-9, 0.5, 1.0)
_COLORS = np.array(
    [(0.4, 1, 1), (0, 0.5, 1), (0.1, 0.1, 0.6), (0.6, 0.05, 0.1), (1, 0.4, 0), (1, 1, 0.3)]
)


def clear_share(display: Display, limit: float) -> float:
    """The threshold as a share of the limit, more finely than 256 colours can show it."""
    return 0.2 if display.threshold is None else round(min(display.threshold / limit, 2), 3)


def signed_colors(display: Display, limit: float) -> NDArray[np.float64]:
    """256 rows of RGBA from −limit to limit, clear below the display's threshold."""
    positions = np.linspace(-1, 1, 256)
    color = [np.interp(positions, _POSITIONS, channel) for channel in _COLORS.T]
    return np.column_stack([*color, np.abs(positions) >= clear_share(display, limit)])
