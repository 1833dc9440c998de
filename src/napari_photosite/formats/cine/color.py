"""What the file says of its colours: the Bayer pattern, the white balance and the matrix."""

from typing import Any

import numpy as np

from napari_photosite.errors import warn
from napari_photosite.formats.cine import records
from napari_photosite.formats.cine.header import Header
from napari_photosite.formats.cine.layout import Layout
from napari_photosite.formats.cine.levels import Levels
from napari_photosite.formats.cine.orientation import Orientation
from napari_photosite.model import Sensor, Triple

Steps = tuple[dict[str, Any], ...]
Matrix = tuple[Triple, Triple, Triple]

_PATTERNS = ("GBRG", "RGGB", "GRBG", "BGGR")
_UPRIGHT_PATTERNS = {
    1: ("GBRG", "RGGB"),
    2: ("BGGR", "GRBG"),
    3: ("GBRG",),
    4: ("RGGB",),
    5: ("GRBG",),
    6: ("BGGR",),
}
_ALL_HEADS_GREY = 0xF
_FIRST_SOFTWARE_WITH_UNBALANCED_PIXELS = 668
# Gains beyond the first limit are odd. Beyond the second, one colour of 16 bits would be lost.
_USUAL_GAIN, _LARGEST_GAIN = 64, 2**16


def describe_sensor(
    header: Header, layout: Layout, levels: Levels, orientation: Orientation, pattern: str | None
) -> tuple[Sensor, Steps]:
    """The sensor as the values are delivered, and the steps that the writer already applied."""
    known: dict[str, Any] = {
        "black": levels.black,
        "white": levels.white,
        "bad_from": levels.bad_from,
    }
    if not _is_mosaic(header, layout):
        if pattern is not None:
            raise ValueError(f"{header.path.name} is not a Bayer mosaic, so it takes no pattern.")
        applied: Steps = ({"step": "white_balance"}, {"step": "demosaic"})
        return Sensor(**known), applied if layout.is_rgb else ()

    known["pattern"], known["pattern_choices"] = _pattern(header, layout, orientation, pattern)
    is_old = header.setup.get("SoftwareVersion", 0) < _FIRST_SOFTWARE_WITH_UNBALANCED_PIXELS
    if is_old and not header.setup.get("bMetaWB"):
        gains = _stated_gains(header)
        step = {"step": "white_balance", **({"gains": list(gains)} if gains else {})}
        return Sensor(**known), (step,)
    # The calibration includes the white balance, which WBGain may repeat.
    gains, matrix = _split_calibration(header) or (_stated_gains(header), None)
    if gains and not _are_gains(*gains, largest=_USUAL_GAIN):
        stated = ", ".join(f"{gain:.3g}" for gain in gains)
        warn(
            header.path, f"its white balance gains, {stated}, are unusual; they are used as stated"
        )
    return Sensor(**known, gains=gains, matrix=matrix), ()


def _is_mosaic(header: Header, layout: Layout) -> bool:
    cfa = header.setup.get("CFA")
    is_grey = cfa is not None and (
        cfa >> 28 == _ALL_HEADS_GREY or not (cfa & 0xFFFFFF or header.setup["bEnableColor"])
    )
    return header.file["Compression"] == records.MOSAIC and not (layout.is_rgb or is_grey)


def _pattern(
    header: Header, layout: Layout, orientation: Orientation, chosen: str | None
) -> tuple[str, tuple[str, ...]]:
    cfa = header.setup.get("CFA", 0)
    code = cfa & 0xFFFFFF
    choices = tuple(
        orientation.pattern(upright, layout.height, layout.width)
        for upright in _UPRIGHT_PATTERNS.get(code, _PATTERNS)
    )
    if cfa >> 28:
        warn(header.path, "some of the camera's heads are grey; their colours mean nothing")
    if chosen is None and len(choices) > 1:
        warn(
            header.path,
            f"its CFA code {code} allows the Bayer patterns {' and '.join(choices)}; assuming "
            f"{choices[0]}. Pick another with the pattern option or in the Demosaic widget",
        )
    pattern = choices[0] if chosen is None else str(chosen).upper()
    if pattern not in _PATTERNS:
        raise ValueError(f"pattern must be one of {', '.join(_PATTERNS)}, not {chosen!r}.")
    return pattern, choices if len(choices) > 1 else ()


def _stated_gains(header: Header) -> Triple | None:
    red, blue = header.setup.get("WBGain", (0, 0))[:2]
    if _are_gains(red, blue):
        return red, 1.0, blue
    if red or blue:
        warn(header.path, f"its white balance gains, {red} and {blue}, are unusable and left out")
    return None


def _split_calibration(header: Header) -> tuple[Triple, Matrix] | None:
    """Gains g and a matrix N whose rows sum to 1, such that cmCalib = N · diag(g)."""
    calibration = np.reshape(header.setup.get("cmCalib", np.eye(3)), (3, 3))
    if not calibration.any() or np.array_equal(calibration, np.eye(3)):
        return None
    if (np.abs(calibration) <= _LARGEST_GAIN).all() and np.linalg.matrix_rank(calibration) == 3:
        neutral = np.linalg.solve(calibration, np.ones(3))
        if _are_gains(*neutral):
            red, green, blue = (tuple(row) for row in (calibration * neutral).tolist())
            return tuple((1 / neutral).tolist()), (red, green, blue)
    warn(header.path, "its colour calibration matrix is unusable and left out")
    return None


def _are_gains(*values: float, largest: float = _LARGEST_GAIN) -> bool:
    return all(1 / largest <= value <= largest for value in values)
