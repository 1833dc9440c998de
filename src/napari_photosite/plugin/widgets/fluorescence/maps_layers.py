"""The layers that show a movie's maps, isochrones and arrows."""

from typing import Any

from napari.layers import Image as ImageLayer
from napari.layers import Vectors

from napari_photosite.model import Image, recording_name
from napari_photosite.plugin.layers.adapter import layer_data, look, with_unit
from napari_photosite.plugin.layers.arrival import complete_look, watch
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.placement import lay_on
from napari_photosite.plugin.layers.shapes import add_under_drawings
from napari_photosite.plugin.widgets.fluorescence.overlays import Overlays
from napari_photosite.processing.fluorescence.maps.drawings import arrows, isochrones
from napari_photosite.processing.fluorescence.maps.report import MAP_NAMES, MapReport

ISOCHRONES, ARROWS = "isochrones", "arrows"

_PLACE = ("scale", "translate", "units", "axis_labels")


class MapLayers:
    """A map gets its layer when it is first shown.

    The layers name their movie, so that a widget that is opened later finds them again.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.overlays = Overlays(viewer)

    def of(self, source: Any) -> dict[str, Any]:
        owner = None if source is None else str(source.unique_id)
        return {
            layer.metadata["map"]: layer
            for layer in self._viewer.layers
            if owner and layer.metadata.get("map_of") == owner
        }

    def renew(self, source: Any, report: MapReport) -> None:
        """Give the maps that have a layer their new values."""
        for name, layer in self.of(source).items():
            if name in MAP_NAMES:
                self._fill(source, layer, report.image(name))

    def show(self, source: Any, report: MapReport, name: str, spacing: float) -> Any:
        """Bring one map into sight, with the lines that belong to it, and return its layer."""
        layer = self.of(source).get(name) or self._add(source, report.image(name))
        for other in self.of(source).values():
            other.visible = other is layer
        self.overlays.make_way_for(layer, report.movie)
        width = max(report.maps.activation.shape) / 300
        if name == "activation" or ISOCHRONES in self.of(source):
            segments, spacing = isochrones(report.maps.activation, spacing)
            title = f"isochrones ({spacing:g} {report.time_unit})"
            style = {"vector_style": "line", "edge_color": "black", "edge_width": width}
            self._draw(source, ISOCHRONES, title, segments, style).visible = name == "activation"
        if name == "speed" or ARROWS in self.of(source):
            style = {"vector_style": "arrow", "edge_color": "white", "edge_width": 1.5 * width}
            drawn = self._draw(source, ARROWS, "velocity arrows", arrows(report.maps), style)
            drawn.visible = name == "speed"
        return layer

    def remove(self, source: Any) -> None:
        """Old maps must not pass for those of settings that failed."""
        for layer in self.of(source).values():
            self._viewer.layers.remove(layer)

    def _add(self, source: Any, image: Image) -> Any:
        watch(self._viewer)
        data, settings, _ = layer_data(image)
        settings["metadata"] |= _marks(source, image.name)
        layer = ImageLayer(data, **{**settings, **_place_of(source)})
        self._fill(source, layer, image)
        return add_under_drawings(self._viewer, layer)

    def _fill(self, source: Any, layer: Any, image: Image) -> None:
        data, settings, _ = layer_data(image)
        layer.metadata.update(settings["metadata"])
        layer.data = data
        lay_on(layer, source)
        for key, value in look(image).items():
            setattr(layer, key, value)
        _rename(layer, with_unit(_in_a_name(image.display.quantity), image), source)
        complete_look(layer, image)

    def _draw(self, source: Any, name: str, title: str, data: Any, style: dict[str, Any]) -> Any:
        layers = self._viewer.layers
        if (layer := self.of(source).get(name)) is None:
            marks, active = _marks(source, name), layers.selection.active
            layer = Vectors(data, ndim=2, opacity=1, metadata=marks, **_place_of(source), **style)
            layers.append(layer)
            layers.selection.active = active
        layer.data = data
        lay_on(layer, source)
        _rename(layer, title, source)
        return layer


def _in_a_name(title: str) -> str:
    return title if title.isupper() else title.lower()


def _marks(source: Any, name: str) -> dict[str, str]:
    return {"recording": recording_of(source), "map_of": str(source.unique_id), "map": name}


def _place_of(source: Any) -> dict[str, Any]:
    return {key: getattr(source, key)[-2:] for key in _PLACE}


def _rename(layer: Any, title: str, source: Any) -> None:
    """Only when the title changes, so that a name that the user gave stays."""
    if layer.metadata.get("map_title") != title:
        dataset = image_of(source).dataset
        whose = recording_name(dataset.path) if dataset else source.name
        layer.metadata["map_title"], layer.name = title, f"{whose} {title}"
