"""The list of other recordings that can be averaged with the chosen one."""

from collections.abc import Hashable
from typing import Any

from magicgui.widgets import Select
from qtpy.QtWidgets import QAbstractItemView

from napari_photosite.model import Image
from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.processing.fluorescence.light import fluorescence_behind


class Partners:
    """`source` is the widget's Layer box."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self._names: dict[str, str] = {}
        self.box = Select(
            name="partners",
            label="Average with",
            tooltip="Other open recordings of the same protocol, weighted by their trials",
            choices=lambda _: [(name, key) for key, name in self._names.items()],
            visible=False,
        )
        self.box.native.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.box.max_height = 64

    def list_again(self) -> None:
        self._names = {_file_of(layer): _name(layer) for layer in self._layers()}
        self.box.reset_choices()
        self.box.visible = bool(self._names)

    def choose(self, keys: list[str]) -> None:
        self.box.value = [key for key in keys if key in self._names]

    def chosen(self) -> dict[Hashable, Image]:
        """Under keys that change when their values do."""
        layers = (layer for layer in self._layers() if _file_of(layer) in self.box.value)
        return {(_file_of(layer), id(layer.data)): image_of(layer) for layer in layers}

    def _layers(self) -> list[Any]:
        """One layer for each other recording."""
        ours = self._source.value
        if ours is None or (kind := _kind_of(ours)) is None:
            return []
        alike = (layer for layer in self._source.choices if _kind_of(layer) == kind)
        found = {_file_of(layer): layer for layer in alike}
        return [layer for key, layer in reversed(found.items()) if key != _file_of(ours)]


def _file_of(layer: Any) -> str:
    """A file that is open twice must count once in an average."""
    dataset = image_of(layer).dataset
    return str(dataset.path) if dataset else recording_of(layer)


def _name(layer: Any) -> str:
    dataset = image_of(layer).dataset
    return dataset.path.name if dataset else str(layer.name)


def _kind_of(layer: Any) -> object:
    """Equal for layers that hold the same quantity in the same shape; None without a movie."""
    try:
        image = fluorescence_behind(image_of(layer)).image
    except ValueError:
        return None
    steps = [step["step"] for step in image.processing]
    return image.data.shape, steps, image.metadata.get("fluorescence")
