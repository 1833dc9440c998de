"""Lazy, exact readers for Phantom cine, OpenEXR, Keyence and MiCAM files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from napari_photosite.errors import FormatError, FormatWarning

if TYPE_CHECKING:
    from napari_photosite.model import Dataset, Image, Sensor, Signal
    from napari_photosite.opening import open
    from napari_photosite.plugin.layers.adapter import add_image

__version__ = "0.2.0"
__all__ = [
    "Dataset",
    "FormatError",
    "FormatWarning",
    "Image",
    "Sensor",
    "Signal",
    "add_image",
    "open",
]

# Loaded on first use, so that importing the package costs napari's start-up nothing.
_HOMES = {
    "Dataset": "model",
    "Image": "model",
    "Sensor": "model",
    "Signal": "model",
    "add_image": "plugin.layers",
    "open": "opening",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        module = import_module(f"{__name__}.{_HOMES[name]}")
        return globals().setdefault(name, getattr(module, name))
    if name in ("processing", "export"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
