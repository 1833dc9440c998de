"""Hooks into a viewer, to do as our layers arrive what a reader cannot ask napari for."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_photosite.model import Image
from napari_photosite.plugin.layers.centring import keep_centred
from napari_photosite.plugin.layers.notices import Notices
from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.layers.sight import fit_to
from napari_photosite.plugin.layers.slider import go_to_frame, has_frame_here
from napari_photosite.plugin.workarounds.colorbar_labels import label_colorbars
from napari_photosite.plugin.workarounds.proxy import unwrap
from napari_photosite.plugin.workarounds.save_type import prefer_our_writer
from napari_photosite.plugin.workarounds.status import show_unit_in_status
from napari_photosite.plugin.workarounds.thumbnails import mend_thumbnail
from napari_photosite.plugin.workarounds.volume_guard import VolumeGuard, needs_every_frame
from napari_photosite.timing import frame_to_show

_watched: "weakref.WeakSet[Any]" = weakref.WeakSet()


def watch(viewer: Any) -> None:
    viewer = unwrap(viewer)
    if viewer not in _watched:
        _watched.add(viewer)
        on_inserted = partial(_on_inserted, weakref.ref(viewer), Notices(viewer))
        viewer.layers.events.inserted.connect(on_inserted, position="last")
        VolumeGuard(viewer)
        if hasattr(viewer, "window"):
            label_colorbars()
            prefer_our_writer()


def complete_look(layer: Any, image: Image) -> None:
    display = image.display
    mend_thumbnail(layer)
    if image.value_unit or display.in_percent:
        show_unit_in_status(layer)
    if display.colorbar:
        layer.colorbar.visible = True
    if display.limits_range:
        low, high = layer.contrast_limits
        widest = min(low, display.limits_range[0]), max(high, display.limits_range[1])
        layer.contrast_limits_range = widest
    keep_centred(layer, display.signed or display.diverging)


def _on_inserted(viewer_reference: Callable[[], Any], notices: Notices, event: Any) -> None:
    viewer, layer = viewer_reference(), event.value
    image = layer.metadata.get("photosite")
    if not isinstance(image, Image):
        return
    if hasattr(layer, "colorbar"):
        complete_look(layer, image)
    if image.dataset is not None and "recording" not in layer.metadata:  # not a widget's result
        _bring_into_sight(viewer, layer, image)
    notices.follow(layer)


def _bring_into_sight(viewer: Any, layer: Any, image: Image) -> None:
    others = [other for other in viewer.layers if other is not layer]
    family = [other for other in others if recording_of(other) == recording_of(layer)]
    is_first_movie = image.axes[0] == "t" and all(other.ndim < 3 for other in family)
    if family and not is_first_movie:
        return
    _leave_a_view_that_hides(viewer, layer)
    if is_first_movie:
        has_start = image.display.start_frame is not None
        is_only_movie = all(other.ndim < 3 for other in others)
        if has_start or is_only_movie or not has_frame_here(viewer, layer):
            go_to_frame(viewer, layer, frame_to_show(image))
    if not family and viewer.dims.ndisplay == 2:
        fit_to(viewer, layer)


def _leave_a_view_that_hides(viewer: Any, layer: Any) -> None:
    if viewer.dims.ndisplay == 3 and hasattr(viewer, "window"):
        from napari_photosite.plugin.layers.surface_view import surface_view

        if surface_view(viewer).layer is not None:
            surface_view(viewer).leave()
    if needs_every_frame(viewer, layer):
        viewer.dims.ndisplay = 2
        viewer.dims.order = tuple(range(viewer.dims.ndim))
