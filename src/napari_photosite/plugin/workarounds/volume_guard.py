"""Keep a long recording from being read whole by one click.

In 3-D, or with the axes rolled, time is a displayed axis and napari asks for every frame. It calls
its own listeners, the slicing among them, before any other, but counts an emitter as its own.
"""

import math
import weakref
from typing import Any

LARGEST_VOLUME_BYTES = 2**30


class VolumeGuard:
    """Lives as long as the viewer, whose events hold it."""

    def __init__(self, viewer: Any) -> None:
        from napari.utils.events import EventEmitter

        self._viewer = weakref.ref(viewer)
        self._hidden: weakref.WeakSet[Any] = weakref.WeakSet()
        before_slicing = EventEmitter(type_name="view")
        before_slicing.connect(lambda _: self._hide())
        for event in (viewer.dims.events.ndisplay, viewer.dims.events.order):
            event.connect(before_slicing, position="first")
            event.connect(self._restore, position="last")

    def _hide(self) -> None:
        from napari.utils.notifications import show_warning

        viewer: Any = self._viewer()
        for layer in viewer.layers:
            if layer.visible and needs_every_frame(viewer, layer):
                layer.visible = False
                self._hidden.add(layer)
                show_warning(
                    "A long recording is hidden, because this view would load all of its frames. "
                    "It returns with the 2-D view."
                )

    def _restore(self) -> None:
        viewer: Any = self._viewer()
        for layer in [layer for layer in self._hidden if not needs_every_frame(viewer, layer)]:
            self._hidden.discard(layer)
            layer.visible = True


def needs_every_frame(viewer: Any, layer: Any) -> bool:
    if "photosite" not in layer.metadata or layer.ndim < 3 or not hasattr(layer.data, "dtype"):
        return False
    time_axis = viewer.dims.ndim - layer.ndim
    size = math.prod(layer.data.shape) * layer.data.dtype.itemsize
    return time_axis in viewer.dims.displayed and size > LARGEST_VOLUME_BYTES
