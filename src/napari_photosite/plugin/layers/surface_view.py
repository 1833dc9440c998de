"""A Surface layer that has the viewer to itself, for as long as the viewer is in 3-D.

In 2-D a Surface shows only a thin cut, and gives the viewer a z slider that no image has. So
leaving 3-D takes it away and puts everything back as it was, even after the widget is closed.
"""

import math
import weakref
from dataclasses import dataclass
from typing import Any

from napari.layers import Surface
from qtpy.QtCore import QTimer

# From the bottom edge of the map and a little to its left, looking down on it.
_ELEVATION, _AZIMUTH = math.radians(42), math.radians(22)

_views: "weakref.WeakKeyDictionary[Any, SurfaceView]" = weakref.WeakKeyDictionary()


def surface_view(viewer: Any) -> "SurfaceView":
    if viewer not in _views:
        _views[viewer] = SurfaceView(viewer)
    return _views[viewer]


@dataclass(frozen=True)
class _Before:
    shown: "weakref.WeakSet[Any]"
    selected: "weakref.WeakSet[Any]"
    camera: dict[str, Any]
    order: tuple[int, ...]
    point: tuple[float, ...]


class SurfaceView:
    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self.layer: Any = None
        self._before: _Before | None = None
        viewer.dims.events.ndisplay.connect(self._on_ndisplay, position="last")
        viewer.layers.events.removed.connect(self._on_removed, position="last")

    def show(self, data: tuple[Any, Any, Any], vertex_colors: Any, **attributes: Any) -> None:
        """Enter 3-D with this surface, or change the one on show and leave the camera alone."""
        if self.layer is None:
            self._enter(Surface(data, vertex_colors=vertex_colors, shading="smooth", **attributes))
            return
        # A visible layer redraws at each assignment, with colours that no longer fit its vertices.
        self.layer.visible = False
        self.layer.data, self.layer.vertex_colors = data, vertex_colors
        for key, value in attributes.items():
            setattr(self.layer, key, value)
        self.layer.visible = True

    def put_aside(self, layer: Any) -> None:
        """While the surface is on show, hide a flat layer, which would cut through it."""
        if self._before is not None and layer.visible:
            self._before.shown.add(layer)
            layer.visible = False

    def leave(self) -> None:
        """Return to the 2-D view as it was."""
        viewer: Any = self._viewer()
        if self.layer is not None:
            viewer.layers.remove(self.layer)
        viewer.dims.ndisplay = 2

    def _enter(self, layer: Any) -> None:
        viewer: Any = self._viewer()
        camera = viewer.scene.camera
        kept = ("orientation", "angles", *(("center", "zoom") if viewer.dims.ndisplay == 2 else ()))
        self._before = _Before(
            weakref.WeakSet(),
            weakref.WeakSet(viewer.layers.selection),
            {key: getattr(camera, key) for key in kept},
            viewer.dims.order,
            viewer.dims.point,
        )
        for other in viewer.layers:
            self.put_aside(other)
        # Shown last, as each change of view would work out its lighting again.
        layer.visible = False
        self.layer = viewer.add_layer(layer)
        viewer.dims.order = tuple(range(viewer.dims.ndim))
        viewer.dims.ndisplay = 3
        layer.visible = True

        # With z towards the eye, the surface is the 2-D picture raised, not its mirror image.
        camera.orientation = ("towards", *camera.orientation[1:])
        back = 1 if str(camera.orientation[1]) == "down" else -1
        level = math.cos(_ELEVATION)
        camera.set_view_direction(
            (-math.sin(_ELEVATION), -back * level * math.cos(_AZIMUTH), level * math.sin(_AZIMUTH)),
            up_direction=(1, 0, 0),
        )
        # napari cannot fit to a layer with fewer axes than the viewer has.
        viewer.fit_to_view(layers=[layer] if viewer.dims.ndim == layer.ndim else None)

    def _on_ndisplay(self) -> None:
        # napari's sliders fail if an axis goes while the change of view is still under way.
        QTimer.singleShot(0, self._leave_if_flat)

    def _leave_if_flat(self) -> None:
        viewer = self._viewer()
        if viewer is not None and viewer.dims.ndisplay == 2:
            self.leave()

    def _on_removed(self, event: Any) -> None:
        if event.value is not self.layer or self._before is None:
            return
        viewer: Any = self._viewer()
        before, self._before, self.layer = self._before, None, None
        viewer.dims.ndisplay = 2
        if len(before.point) == viewer.dims.ndim:
            viewer.dims.order, viewer.dims.point = before.order, before.point
        for layer in before.shown:
            layer.visible = True
        viewer.layers.selection = [layer for layer in viewer.layers if layer in before.selected]
        for key, value in before.camera.items():
            setattr(viewer.scene.camera, key, value)
        if "zoom" not in before.camera:
            viewer.fit_to_view()
