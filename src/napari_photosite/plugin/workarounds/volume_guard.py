"""Keep a long recording from being read whole by one click.

In 3-D, or with the axes rolled, time is a displayed axis and napari asks for every frame. It calls
its own listeners, the slicing among them, before any other, but counts an emitter as its own.
"""

import math
import weakref
from typing import Any

LARGEST_VOLUME_BYTES = 2**30

# Arrays that were hidden with a warning. Whoever makes one visible again means to load it.
_warned_of: set[str] = set()


class VolumeGuard:
    """Lives as long as the viewer, whose events hold it."""

    def __init__(self, viewer: Any) -> None:
        from napari.utils.events import EventEmitter

        self._viewer = weakref.ref(viewer)
        self._hidden: weakref.WeakSet[Any] = weakref.WeakSet()
        # A layer's arrival can change the axes too, but then the view gives way, not the layer.
        self._arrived: weakref.WeakSet[Any] = weakref.WeakSet(viewer.layers)
        viewer.layers.events.inserted.connect(lambda e: self._arrived.add(e.value), position="last")
        before_slicing = EventEmitter(type_name="view")
        before_slicing.connect(lambda _: self._hide())
        for event in (viewer.dims.events.ndisplay, viewer.dims.events.order):
            event.connect(before_slicing, position="first")
            event.connect(self._restore, position="last")

    def _hide(self) -> None:
        from napari.utils.notifications import show_warning

        viewer: Any = self._viewer()
        for layer in viewer.layers:
            if layer.visible and layer in self._arrived and needs_every_frame(viewer, layer):
                layer.visible = False
                self._hidden.add(layer)
                _warned_of.add(getattr(layer.data, "name", ""))
                show_warning(
                    "A long recording is hidden, because this view would load all of its frames. "
                    "It returns with the 2-D view."
                )

    def _restore(self) -> None:
        viewer: Any = self._viewer()
        for layer in [layer for layer in self._hidden if not needs_every_frame(viewer, layer)]:
            self._hidden.discard(layer)
            _warned_of.discard(getattr(layer.data, "name", ""))
            layer.visible = True


def needs_every_frame(viewer: Any, layer: Any) -> bool:
    if "photosite" not in layer.metadata or layer.ndim < 3 or not hasattr(layer.data, "dtype"):
        return False
    time_axis = viewer.dims.ndim - layer.ndim
    return time_axis in viewer.dims.displayed and _is_large(layer.data)


def must_not_load_whole(data: Any) -> bool:
    return _is_large(data) and data.name not in _warned_of


def _is_large(data: Any) -> bool:
    return bool(math.prod(data.shape) * data.dtype.itemsize > LARGEST_VOLUME_BYTES)
