"""One channel of a colour layer, shown in that layer's place."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from magicgui.widgets import ComboBox

from napari_photosite.model import Display, Image
from napari_photosite.plugin.layers.slider import plane_index
from napari_photosite.plugin.widgets.color.look_controls import SIGNED_COLORMAP, is_picture
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.results import Result, result_behind
from napari_photosite.processing.color import exposure
from napari_photosite.progress import Progress

ALL = "All"


def whole_of(viewer: Any, layer: Any) -> Any:
    """The colour layer that this is one channel of; else the layer itself."""
    made = result_behind(layer)
    if made is not None and "channel" in made.settings and made.source in viewer.layers:
        return made.source
    return layer


def stand_in_for(viewer: Any, layer: Any) -> Any:
    """The layer's chosen channel; else the layer itself."""
    others = (each for each in viewer.layers if each is not layer)
    return next((each for each in others if whole_of(viewer, each) is layer), layer)


class ChannelChooser:
    """napari cannot show one channel of a colour layer, so the channel gets a layer of its own."""

    def __init__(self, host: LayerWidget, on_change: Callable[[], object]) -> None:
        self._host, self._on_change = host, on_change
        self._names: list[str] = []
        self._job: object = None
        self.box = ComboBox(
            name="channel",
            label="Channel",
            choices=lambda _: [ALL, *self._names],
            tooltip="One channel is shown as a layer of its own, with the same values.",
        )
        self.box.changed.connect(self._on_chosen)

    def load(self, image: Image | None) -> None:
        self._names = exposure.channel_names(image) if image else []
        source = self._host.source.value
        made = result_behind(stand_in_for(self._host.viewer, source)) if image else None
        with self.box.changed.blocked():
            self.box.reset_choices()
            name = made and made.settings.get("channel")
            self.box.value = name if name in self._names else ALL
        self.box.visible = bool(self._names)

    def _on_chosen(self, name: str) -> None:
        viewer, source = self._host.viewer, self._host.source.value
        old = stand_in_for(viewer, source)
        self._host.feedback.cancel(self._job)
        self._job = None
        if name == ALL:
            self._swap(old, source)
            return
        index, at = self._names.index(name), plane_index(viewer, source)
        as_picture, limits, gamma = is_picture(old), tuple(old.contrast_limits), old.gamma
        signed = exposure.is_centered(limits)
        colormap = SIGNED_COLORMAP if signed and old.rgb else old.colormap

        def recipe(image: Image, progress: Progress) -> Image:
            channel = exposure.one_channel(image, index)
            if as_picture:
                return replace(channel, display=Display(limits=limits, gamma=gamma))
            look = Display(
                limits=exposure.fitted_range(channel, at, centered=signed),
                colorbar=True,
                quantity=f"{image.display.quantity or image.name} {name}",
                signed=signed,
            )
            return replace(channel, display=look)

        def on_shown(image: Image) -> None:
            if self._job == job:  # not when it only follows new values
                self._job, result.layer.colormap = None, colormap
                self._swap(old, result.layer)

        result = Result(viewer, source, name)
        self._job = job = id(source), name
        result.update(recipe, {"channel": name}, self._host.feedback, on_shown)

    def _swap(self, old: Any, new: Any) -> None:
        """The colour layer stays, hidden, or it would show through the channel's NaN."""
        layers = self._host.viewer.layers
        if old is new:
            return
        if whole_of(self._host.viewer, old) is old:
            old.visible = False
        elif old in layers:
            layers.remove(old)
        new.visible, layers.selection.active = True, new
        self._on_change()
