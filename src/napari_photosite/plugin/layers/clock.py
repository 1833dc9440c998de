"""Which frame a layer shows, when that was, and an overlay that says so."""

import weakref
from typing import Any

import numpy as np

from napari_photosite.labels import time_text
from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.layers.slider import index_at

_overlays: "weakref.WeakKeyDictionary[Any, _TimeOverlay]" = weakref.WeakKeyDictionary()


def current_frame(viewer: Any, layer: Any, image: Image) -> int | None:
    """None for a still, where time is a displayed axis, or where the slider is past the layer."""
    if "t" not in image.axes:
        return None
    axis = image.axes.index("t")
    first = viewer.dims.ndim - layer.ndim
    if first < 0 or first + axis in viewer.dims.displayed:
        return None
    frame = index_at(viewer, layer, viewer.dims.point)[axis]
    return frame if 0 <= frame < image.data.shape[axis] else None


def frame_facts(image: Image, frame: int) -> dict[str, str]:
    facts = {"Frame": f"{frame} (0 to {image.data.shape[image.axes.index('t')] - 1})"}
    dataset = image.dataset
    if image.times is not None:
        has_trigger = image.metadata.get("time_from") == "trigger"
        facts["From trigger" if has_trigger else "Time"] = time_text(image, frame)
    for name, label in (("frame_number", "Camera frame"), ("exposure", "Exposure")):
        signal = dataset.signals.get(name) if dataset else None
        if signal is not None and len(signal.values) == image.data.shape[0]:
            value = np.asarray(signal.values[frame]).item()
            facts[label] = f"{round(value, 3):.10g} µs" if signal.unit == "us" else str(value)
    return facts


def timed_layer(viewer: Any) -> Any:
    """The layer whose time is on the canvas, or None."""
    return _overlays[viewer].layer() if viewer in _overlays else None


def show_time(viewer: Any, layer: Any) -> None:
    """Put the layer's time on the canvas, or with None take it off. It outlives the widget."""
    if previous := _overlays.pop(viewer, None):
        previous.close(viewer)
    if layer is not None:
        _overlays[viewer] = _TimeOverlay(viewer, layer)


class _TimeOverlay:
    def __init__(self, viewer: Any, layer: Any) -> None:
        self._viewer, self.layer = weakref.ref(viewer), weakref.ref(layer)
        self._events = [
            (getattr(viewer.dims.events, name), self._redraw)
            for name in ("point", "order", "ndisplay")
        ] + [
            (event, self._reload)
            for event in (
                viewer.layers.events.removed,
                layer.events.data,
                layer.events.scale,
                layer.events.translate,
            )
        ]
        for event, callback in self._events:
            event.connect(callback)
        overlay = viewer.canvas.overlays.text
        overlay.font_size, overlay.position, overlay.visible = 16, "top_left", True
        self._reload()

    def close(self, viewer: Any) -> None:
        for event, callback in self._events:
            event.disconnect(callback)
        viewer.canvas.overlays.text.visible = False
        self._events = []

    def _reload(self) -> None:
        viewer: Any = self._viewer()
        if self.layer() in viewer.layers:
            self._image = image_of(self.layer())
            self._redraw()
        else:
            show_time(viewer, None)

    def _redraw(self) -> None:
        viewer: Any = self._viewer()
        if self.layer() not in viewer.layers:
            return
        frame = current_frame(viewer, self.layer(), self._image)
        viewer.canvas.overlays.text.text = "" if frame is None else time_text(self._image, frame)
