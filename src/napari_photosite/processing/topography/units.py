"""What is known of a height map's units."""

from dataclasses import dataclass
from typing import Any

from napari_photosite.model import Image
from napari_photosite.processing.step import float_for
from napari_photosite.processing.topography.maps import Pair

MICROMETRE = "µm"
# Short names are ours, and long ones napari's.
_IN_MICROMETRES = {
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("um", "micrometer", MICROMETRE), 1.0),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
}


def in_micrometres(unit: str | None) -> float | None:
    """The size of a unit of length, or None if it is no such thing."""
    return _IN_MICROMETRES.get(unit or "")


@dataclass(frozen=True)
class Calibration:
    """A map's pitch and heights in µm, as far as the image says what they are.

    Attributes:
        pitch: A pixel's height and width in `distance`; negative along a flipped axis.
        distance: "µm", or "pixels" where the size of a pixel on the specimen is unknown.
        height: "µm", or "layer values".
        height_factor: Turns the image's values into `height`.
    """

    pitch: Pair
    distance: str
    height: str
    height_factor: float

    @classmethod
    def of(cls, image: Image) -> "Calibration":
        if image.axes[-2:] != ("y", "x"):
            raise ValueError(f"{image.name} is no height map: it is in colour, or has no rows.")
        y, x = map(in_micrometres, image.units[-2:])
        pitch, distance = (1.0, 1.0), "pixels"
        if y and x and image.metadata.get("pitch_on") != "sensor":
            pitch, distance = (image.scale[-2] * y, image.scale[-1] * x), MICROMETRE
        factor = in_micrometres(image.value_unit)
        return cls(pitch, distance, MICROMETRE if factor else "layer values", factor or 1.0)

    @property
    def missing(self) -> str:
        """What is not known as a length, or nothing."""
        units = {"the size of a pixel": self.distance, "the unit of the heights": self.height}
        return " and ".join(what for what, unit in units.items() if unit != MICROMETRE)

    @property
    def area(self) -> str:
        return "µm²" if self.distance == MICROMETRE else self.distance

    def heights(self, image: Image) -> Any:
        """The image's values in `height`."""
        if self.height_factor == 1:
            return image.data
        return image.data.astype(float_for(image.data.dtype)) * self.height_factor

    def unit_of(self, parameter: str) -> str:
        """The unit of an areal or a profile parameter; empty for a pure number."""
        if parameter in ("Ssk", "Sku", "Sdq", "Str", "Rsk", "Rku", "sections"):
            return ""
        if parameter in ("Sdr", "Smr1", "Smr2", "measured"):
            return "%"
        if parameter in ("Sal", "cutoff"):
            return self.distance
        return "µm³/µm²" if parameter[0] == "V" and self.height == MICROMETRE else self.height
