"""The value under the cursor, with its unit. napari shows three digits and no unit."""

import math
import weakref
from numbers import Real
from typing import Any

from napari_photosite.labels import unit_symbol


def show_unit_in_status(layer: Any, unit: str) -> None:
    # napari has no hook for this, and a reader cannot hand it a subclass without losing the
    # keywords of `viewer.open`.
    layer.get_status = _Status(layer, unit_symbol(unit))


class _Status:
    def __init__(self, layer: Any, symbol: str) -> None:
        self._layer, self._symbol = weakref.ref(layer), symbol

    def __call__(self, position: Any = None, **options: Any) -> dict[str, str]:
        layer: Any = self._layer()
        status: dict[str, str] = type(layer).get_status(layer, position, **options)
        options.pop("value", None)
        value = None if position is None else layer.get_value(position, **options)
        if isinstance(value, Real):
            status["value"] = "no value" if math.isnan(value) else f"{value:.6g} {self._symbol}"
            status["coordinates"] = f"{status['coords']}: {status['value']}"
        return status
