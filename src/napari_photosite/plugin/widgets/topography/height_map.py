"""An image layer taken as a height map, with as much as is known of its units."""

from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from magicgui.widgets import ComboBox

from napari_photosite.labels import unit_symbol
from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of, in_unit
from napari_photosite.plugin.layers.placement import as_placed
from napari_photosite.plugin.layers.slider import plane_index

_SHORT_UNITS = {"nanometer": "nm", "millimeter": "mm", "centimeter": "cm", "meter": "m"}


@dataclass(frozen=True, eq=False)
class HeightMap:
    """The frame on show. A unit is None unless it is a length.

    Attributes:
        pitch: A pixel's height and width in `distance_unit`; negative along a flipped axis.
    """

    layer: Any
    data: da.Array
    frame: tuple[int, ...]
    pitch: tuple[float, float]
    distance_unit: str | None
    height_unit: str | None

    @classmethod
    def of(cls, viewer: Any, layer: Any, assumed_unit: str | None) -> "HeightMap":
        """`assumed_unit` is that of the values, for a layer that does not state one."""
        image = image_of(layer)
        require_heights(image)
        frame = plane_index(viewer, layer)
        pitch, unit = _pitch(layer, image)
        return cls(layer, image.data[frame], frame, pitch, unit, height_unit(image) or assumed_unit)

    @property
    def image(self) -> Image:
        """The frame on show, in these units."""
        image = self.calibrated(image_of(self.layer))
        placement = {key: getattr(image, key)[-2:] for key in ("scale", "translate", "units")}
        return replace(
            image,
            data=self.data,
            axes=("y", "x"),
            times=None,
            value_unit=self.height_unit,
            coarser_levels=(),
            **placement,
        )

    def calibrated(self, image: Image) -> Image:
        """An image of this layer with the pitch that the layer is drawn at, in µm."""
        if self.distance_unit is None:
            return image
        y, x = (in_unit(step, self.distance_unit, "um") or step for step in self.pitch)
        corner = zip(image.translate[-2:], image.units[-2:], strict=True)
        return replace(
            image,
            scale=(*image.scale[:-2], y, x),
            translate=(*image.translate[:-2], *(in_unit(at, u, "um") or 0 for at, u in corner)),
            units=(*image.units[:-2], "um", "um"),
        )

    @property
    def origin(self) -> dict[str, Any]:
        """Where a saved result says that it comes from."""
        dataset = image_of(self.layer).dataset
        frame = {"frame": " ".join(map(str, self.frame))} if self.frame else {}
        return {"file": dataset.path.name if dataset else "", "layer": self.layer.name, **frame}

    @property
    def height_factor(self) -> float | None:
        """What turns heights into the unit of distance, if both are lengths."""
        if self.height_unit is None or self.distance_unit is None:
            return None
        return in_unit(1, self.height_unit, self.distance_unit)

    @property
    def distance_symbol(self) -> str:
        if self.distance_unit:
            return unit_symbol(_SHORT_UNITS.get(self.distance_unit, self.distance_unit))
        return "pixels" if np.allclose(np.abs(self.pitch), 1) else "scaled pixels"

    @property
    def height_symbol(self) -> str:
        return unit_symbol(self.height_unit) if self.height_unit else "layer values"


def unit_box() -> Any:
    """Asks what the values are, of a layer that does not say."""
    return ComboBox(
        name="unit",
        label="Heights in",
        choices=[("Unknown", ""), ("nm", "nm"), ("µm", "um"), ("mm", "mm"), ("m", "m")],
        tooltip="This layer does not say what its values are. Slopes and proportions need a unit.",
        gui_only=True,
    )


def in_colors(image: Image, colormap: str) -> Image:
    """Another reader's image has no look of its own, so its results take the layer's colormap."""
    return (
        image
        if image.dataset
        else replace(image, display=replace(image.display, colormap=colormap))
    )


def require_heights(image: Image) -> None:
    if "c" in image.axes:
        raise ValueError("This layer is in colour. Choose one whose values are heights.")


def height_unit(image: Image) -> str | None:
    return image.value_unit if image.value_unit in ("um", *_SHORT_UNITS.values()) else None


def _pitch(layer: Any, image: Image) -> tuple[tuple[float, float], str | None]:
    y, x = as_placed(layer, image).scale[-2:]
    y_unit, x_unit = image.units[-2:]
    if not (in_unit(1, y_unit, "um") and in_unit(1, x_unit, "um")):
        return (y, x), None
    return (y * (in_unit(1, y_unit, x_unit) or 1), x), x_unit
