"""The display settings saved in the file. The reader only reports them."""

import math
from typing import Any

from napari_photosite.formats.cine.header import Header
from napari_photosite.formats.cine.layout import Layout
from napari_photosite.formats.cine.orientation import Orientation

_INACTIVE_IN_LOG_MODE = ("fGain", "fGamma", "fPedestal", "fOffset", "fFlare")


def saved_look(header: Header, layout: Layout, orientation: Orientation) -> dict[str, Any]:
    """Finite, plain values; a setting that the file lacks, or that is inactive, is neutral."""
    setup, log_mode = header.setup, header.setup.get("LogMode", 0)
    if log_mode:
        setup = {name: setup[name] for name in setup if not name.startswith(_INACTIVE_IN_LOG_MODE)}

    def number(name: str, neutral: float) -> float:
        value: float = setup.get(name, neutral)
        return value if math.isfinite(value) else neutral

    return {
        "offset": number("fOffset", 0.0),
        "gain": number("fGain", 1.0),
        "gains_rgb": [number(f"fGain{color}", 1.0) for color in "RGB"],
        "gamma": number("fGamma", 1.0),
        "gamma_r": number("fGammaR", 0.0),
        "gamma_b": number("fGammaB", 0.0),
        "saturation": number("fSaturation", 1.0),
        "hue": number("fHue", 0.0),
        "flare": number("fFlare", 0.0),
        "pedestal_rgb": [number(f"fPedestal{color}", 0.0) for color in "RGB"],
        "chroma": number("fChroma", 1.0),
        "user_matrix": _user_matrix(setup),
        "tone": _tone(setup),
        "crop": _crop(setup, layout, orientation),
        **({"log_mode": log_mode} if log_mode else {}),
    }


def _user_matrix(setup: dict[str, Any]) -> list[list[float]] | None:
    values = setup.get("cmUser", [])
    if setup.get("EnableMatrices") and any(values) and all(map(math.isfinite, values)):
        return [values[0:3], values[3:6], values[6:9]]
    return None


def _tone(setup: dict[str, Any]) -> list[list[float]]:
    values = setup.get("fTone", [])[: 2 * max(setup.get("TonePoints", 0), 0)]
    if not all(0 <= value <= 1 for value in values):
        return []
    return [values[at : at + 2] for at in range(0, len(values), 2)]


def _crop(setup: dict[str, Any], layout: Layout, orientation: Orientation) -> list[int] | None:
    if not (setup.get("EnableCrop") and "CropRect" in setup):
        return None
    left, top, right, bottom = setup["CropRect"]  # inclusive
    rows = range(max(top, 0), min(bottom + 1, layout.height))
    columns = range(max(left, 0), min(right + 1, layout.width))
    if not (rows and columns):
        return None
    y, x = orientation.swapped(*orientation.mirrored(rows, columns, layout.height, layout.width))
    return [x.start, y.start, x.stop, y.stop]
