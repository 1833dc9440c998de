"""Words on the canvas, wherever the picture alone would mislead."""

import textwrap
import weakref
from typing import Any

from napari_photosite.model import Image
from napari_photosite.plugin.workarounds.blank_slices import cause_of_blank

BLANK, SCALE = "photosite_blank", "photosite_scale"
SENSOR_SCALE = "Scale on the sensor, not the specimen"
_LINE_LENGTH = 50


class Notices:
    """Lives as long as the viewer, whose events hold it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.ref(viewer)
        self._told: set[str] = set()
        viewer.canvas.overlays.scale_bar.events.visible.connect(lambda _: self._update_scale())
        viewer.layers.events.removed.connect(self._update, position="last")

    def follow(self, layer: Any) -> None:
        layer.events.set_data.connect(self._update_blank)
        for event in (layer.events.visible, layer.events.scale, layer.events.units):
            event.connect(self._update)
        self._update()

    def _update(self) -> None:
        self._update_blank()
        self._update_scale()

    def _shown_layers(self) -> list[Any]:
        viewer: Any = self._viewer()
        return [
            layer
            for layer in reversed(viewer.layers if viewer else [])
            if layer.visible and isinstance(layer.metadata.get("photosite"), Image)
        ]

    def _update_blank(self) -> None:
        from napari.utils.notifications import show_warning

        blank = ((layer.name, cause_of_blank(layer)) for layer in self._shown_layers())
        name, cause = next((each for each in blank if each[1]), ("", None))
        sentence = f"{name} is not shown: {cause}" if cause else ""
        self._write(BLANK, sentence, position="top_center", color="orange")
        # Once for each layer, or playing through a damaged stretch would bury the window.
        if sentence and name not in self._told:
            self._told.add(name)
            show_warning(sentence)

    def _update_scale(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        bar = viewer.canvas.overlays.scale_bar
        is_misleading = bar.visible and any(
            layer.metadata["photosite"].metadata.get("pitch_on") == "sensor"
            for layer in self._shown_layers()
        )
        self._write(SCALE, SENSOR_SCALE if is_misleading else "", position=bar.position)

    def _write(self, key: str, sentence: str, **look: Any) -> None:
        from napari.components.overlays import TextOverlay

        if (viewer := self._viewer()) is None:
            return
        overlays = viewer.canvas.overlays
        if sentence and key not in overlays:
            overlays[key] = TextOverlay(box=True, **look)
        if key in overlays:
            overlays[key].text = textwrap.fill(sentence, _LINE_LENGTH)
            overlays[key].visible = bool(sentence)
