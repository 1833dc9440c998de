"""Layer settings that a reader cannot pass to napari, applied as its layers arrive."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_photosite.model import Image
from napari_photosite.plugin.workarounds.proxy import unwrap
from napari_photosite.plugin.workarounds.status import show_unit_in_status
from napari_photosite.plugin.workarounds.thumbnails import mend_thumbnail
from napari_photosite.plugin.workarounds.volume_guard import VolumeGuard

_watched: "weakref.WeakSet[Any]" = weakref.WeakSet()


def watch(viewer: Any) -> None:
    viewer = unwrap(viewer)
    if viewer not in _watched:
        _watched.add(viewer)
        on_inserted = partial(_on_inserted, weakref.ref(viewer))
        viewer.layers.events.inserted.connect(on_inserted, position="last")
        VolumeGuard(viewer)


def _on_inserted(viewer_reference: Callable[[], Any], event: Any) -> None:
    viewer, layer = viewer_reference(), event.value
    image = layer.metadata.get("photosite")
    if not isinstance(image, Image):
        return
    if hasattr(layer, "colorbar"):
        complete_look(layer, image)
    # napari starts on the middle frame only if the movie is the very first layer.
    if layer.ndim == 3 and all(other.ndim < 3 for other in viewer.layers if other is not layer):
        viewer.dims.set_current_step(0, (viewer.dims.nsteps[0] - 1) // 2)


def complete_look(layer: Any, image: Image) -> None:
    display = image.display
    mend_thumbnail(layer)
    if image.value_unit:
        show_unit_in_status(layer, image.value_unit)
    if display.colorbar:
        layer.colorbar.visible = True
    if display.limits_range:
        low, high = layer.contrast_limits
        widest = min(low, display.limits_range[0]), max(high, display.limits_range[1])
        layer.contrast_limits_range = widest
