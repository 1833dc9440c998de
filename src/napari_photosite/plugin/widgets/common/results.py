"""A layer computed from another, and kept up to date."""

import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image as ImageLayer

from napari_photosite.errors import FormatError
from napari_photosite.labels import unit_symbol
from napari_photosite.model import Image
from napari_photosite.plugin.layers.adapter import layer_data, look, with_unit
from napari_photosite.plugin.layers.arrival import complete_look, watch
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.shapes import add_under_drawings
from napari_photosite.plugin.widgets.common.feedback import Feedback
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.progress import Progress

Recipe = Callable[[Image, Progress], Image]
"""Makes the result from the source. It runs in a worker, so it holds settings, not widgets."""

_OUT_OF_DATE = " (out of date)"
GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")

# Keyed by the result layer, so that a chain stays live after its widgets are closed.
_results: "weakref.WeakKeyDictionary[Any, Result]" = weakref.WeakKeyDictionary()


def result_behind(layer: Any) -> "Result | None":
    return _results.get(layer)


def result_from(viewer: Any, source: Any, suffix: str) -> "Result | None":
    """The result with this suffix that `source` has in the viewer."""
    found = (result_behind(layer) for layer in viewer.layers)
    return next((r for r in found if r and r.source is source and r.suffix == suffix), None)


class Result:
    """Recomputed when its recipe or its source's data changes, so a chain is never stale."""

    def __init__(self, viewer: Any, source: Any, suffix: str) -> None:
        self.suffix = suffix
        self.settings: dict[str, Any] = {}
        self._viewer, self._source = weakref.ref(viewer), weakref.ref(source)
        self._layer: Callable[[], Any] = lambda: None
        self._look: dict[str, str] = {}
        self._again: Callable[[], None] = lambda: None

    @property
    def source(self) -> Any:
        return self._source()

    @property
    def layer(self) -> Any:
        """The result layer, while it is in the viewer."""
        viewer, layer = self._viewer(), self._layer()
        return layer if viewer is not None and layer in viewer.layers else None

    def update(
        self,
        recipe: Recipe,
        settings: dict[str, Any],
        feedback: Feedback,
        on_shown: Callable[[Image], object],
    ) -> None:
        image, was_shown = image_of(self.source), self.layer is not None

        def work(progress: Progress) -> Image:
            result = recipe(image, progress)
            _read_a_pixel(result)
            return with_settled_limits(result, progress)

        def show(result: Image) -> None:
            viewer = self._viewer()
            removed = was_shown and self.layer is None
            if viewer is not None and self.source in viewer.layers and not removed:
                self.settings = settings
                self._again = lambda: self.update(recipe, settings, feedback, on_shown)
                self._show(viewer, result)
                self.layer.name = self.layer.name.removesuffix(_OUT_OF_DATE)
                on_shown(result)

        key = (id(self.source), self.suffix)
        feedback.run(work, show, key=key, on_no_result=self._mark_out_of_date)

    def _mark_out_of_date(self) -> None:
        if self.layer is not None:
            self.layer.name = self.layer.name.removesuffix(_OUT_OF_DATE) + _OUT_OF_DATE

    def _on_source_changed(self) -> None:
        if self.layer is not None:
            self._again()

    def _follow_geometry(self) -> None:
        layer = self.layer
        if layer is not None and layer.ndim == self.source.ndim:
            state, own = self.source.as_layer_data_tuple()[1], layer.as_layer_data_tuple()[1]
            for key in GEOMETRY:
                if not np.array_equal(own[key], state[key]):
                    setattr(layer, key, state[key])

    def _show(self, viewer: Any, image: Image) -> None:
        image = replace(image, display=replace(image.display, visible=True))
        data, settings, _ = layer_data(image)
        settings["metadata"]["recording"] = recording_of(self.source)
        settings["metadata"] = {**self.source.metadata, **settings["metadata"]}
        layer = self.layer
        if layer is not None and (layer.rgb, layer.multiscale, layer.ndim) == (
            settings["rgb"],
            settings["multiscale"],
            self.source.ndim,
        ):
            layer.metadata.update(settings["metadata"])
            self._follow_geometry()
            layer.data = data
        else:
            layer = self._add(viewer, image, data, settings)

        # Only what the recipe itself changed, so that the user's own contrast survives.
        for key, value in look(image).items():
            if self._look.get(key) != (mark := _mark(value)):
                self._look[key] = mark
                setattr(layer, key, value)
        complete_look(layer, image)

    def _add(self, viewer: Any, image: Image, data: Any, settings: dict[str, Any]) -> Any:
        """Also replaces a result whose kind changed: napari cannot turn grey into RGB in place."""
        watch(viewer)
        source, old = self.source, self.layer
        source_unit = source.metadata.get("value_unit")
        stem = source.name.removesuffix(f" ({unit_symbol(source_unit)})" if source_unit else "")
        settings["name"] = old.name if old else with_unit(f"{stem} {self.suffix}", image)
        state = source.as_layer_data_tuple()[1]
        settings.update({key: state[key] for key in GEOMETRY})
        if old is not None:
            viewer.layers.remove(old)
        layer = ImageLayer(data, **settings)
        # Registered first, so that the widgets know it for a result as it arrives.
        self._layer, self._look = weakref.ref(layer), {}
        _results[layer] = self
        add_under_drawings(viewer, layer)
        source.events.data.connect(self._on_source_changed)
        for key in GEOMETRY:
            getattr(source.events, key).connect(self._follow_geometry)
        return layer


def _read_a_pixel(image: Image) -> None:
    """A kernel then compiles in the worker, and an unreadable file fails before it gets a layer."""
    count, corner = image.data.shape[0], (slice(1),) * (image.data.ndim - 1)
    *tries, last = (0, count // 2, count - 1) if image.axes[0] == "t" else (0,)
    for frame in tries:
        with suppress(FormatError):  # a damaged frame is no reason to refuse the others
            np.asarray(image.data[(frame, *corner)])
            return
    np.asarray(image.data[(last, *corner)])


def _mark(value: Any) -> str:
    return str(value["name"] if isinstance(value, dict) else value)
