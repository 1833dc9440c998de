"""The value under the cursor, with its unit. napari shows three digits and no unit."""

import math
import weakref
from numbers import Real
from typing import Any

from napari_photosite.labels import unit_symbol
from napari_photosite.model import Image


def show_unit_in_status(layer: Any) -> None:
    # napari has no hook for this, and a reader cannot hand it a subclass without losing the
    # keywords of `viewer.open`.
    layer.get_status = _Status(layer)


class _Status:
    def __init__(self, layer: Any) -> None:
        self._layer = weakref.ref(layer)

    def __call__(self, position: Any = None, **options: Any) -> dict[str, str]:
        layer: Any = self._layer()
        status: dict[str, str] = type(layer).get_status(layer, position, **options)
        options.pop("value", None)
        value = None if position is None else layer.get_value(position, **options)
        image = layer.metadata.get("photosite")
        if isinstance(value, Real) and isinstance(image, Image):
            status["value"] = _text(float(value), image)
            status["coordinates"] = f"{status['coords']}: {status['value']}"
        return status


def _text(value: float, image: Image) -> str:
    if math.isnan(value):
        return "no value"
    if image.display.in_percent:
        return f"{value:.6g} ({100 * value:.4g} %)"
    return f"{value:.6g} {unit_symbol(image.value_unit or '')}".strip()
