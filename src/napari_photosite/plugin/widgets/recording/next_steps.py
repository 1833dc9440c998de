"""Buttons for the widgets that suit a layer: a newcomer's way in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import Container
from npe2 import PluginManager
from qtpy.QtWidgets import QGridLayout, QPushButton, QSizePolicy

from napari_photosite.labels import is_length
from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.scrolling import dock_around

_COLUMNS = 3


def _is_movie(image: Image) -> bool:
    return image.axes[0] == "t" and image.data.shape[0] > 1 and not image.display.labels


def _is_from_a_camera(image: Image) -> bool:
    return image.sensor is not None


def _is_mosaic(image: Image) -> bool:
    return image.sensor is not None and image.sensor.pattern is not None


def _is_from_a_color_camera(image: Image) -> bool:
    return _is_mosaic(image) or (_is_from_a_camera(image) and "c" in image.axes)


def _may_be_fluorescence(image: Image) -> bool:
    """Any grey movie of the recording may: the background of a MiCAM leads to its movie."""
    family = (image, *(image.dataset.images.values() if image.dataset else ()))
    is_rendered = bool(image.channels)
    is_color = "c" in image.axes or _is_mosaic(image)
    return any(map(_is_movie, family)) and not (is_rendered or is_color)


def _may_show_motion(image: Image) -> bool:
    return _is_movie(image) and not image.display.diverging


def _holds_heights(image: Image) -> bool:
    return is_length(image.value_unit)


def _needs_exposure(image: Image) -> bool:
    is_measured = image.value_unit or image.display.diverging or _is_from_a_camera(image)
    return bool(image.channels) or (image.data.dtype.kind == "f" and not is_measured)


@dataclass(frozen=True)
class _Offer:
    """`widget` is its name in the manifest."""

    widget: str
    purpose: str
    suits: Callable[[Image], bool]
    label: str = ""


_OFFERS = (
    _Offer("Motion", "Find the event, and measure speeds", _may_show_motion),
    _Offer("White balance", "Make a grey patch grey", _is_from_a_color_camera, "Balance"),
    _Offer("Demosaic", "Turn the sensor's mosaic into colour", _is_mosaic),
    _Offer("Black/white levels", "Set black and white; see clipping", _is_from_a_camera, "Levels"),
    _Offer("ΔF/F", "The change in fluorescence, with traces", _may_be_fluorescence),
    _Offer("Maps", "Activation, duration and velocity of beats", _may_be_fluorescence),
    _Offer("Topography", "Level the map; profiles, steps and 3-D", _holds_heights),
    _Offer("Roughness", "Sa, Ra and the volumes of pits", _holds_heights),
    _Offer("Exposure", "Brighten, look at data, step through passes", _needs_exposure),
    _Offer("Export", "Save a clip, frames, a movie or a figure", lambda _: True),
)


class NextSteps(Container):
    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self._viewer = viewer
        self._layer: Any = None
        self._grid = QGridLayout()
        self._grid.setSpacing(3)
        self.native.layout().addLayout(self._grid)
        self.buttons: dict[str, Any] = {}
        for offer in _OFFERS:
            button = QPushButton(offer.label or offer.widget, self.native)
            button.setToolTip(f"{offer.widget}: {offer.purpose[0].lower()}{offer.purpose[1:]}")
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.clicked.connect(partial(self._open, offer.widget))
            self.buttons[offer.widget] = button

    def offer_for(self, layer: Any, image: Image | None) -> None:
        self._layer = layer
        for button in self.buttons.values():
            self._grid.removeWidget(button)
            button.hide()
        suited = [offer for offer in _OFFERS if image is not None and offer.suits(image)]
        for at, offer in enumerate(suited):
            self._grid.addWidget(self.buttons[offer.widget], *divmod(at, _COLUMNS))
            self.buttons[offer.widget].show()

    def _open(self, widget: str, *_: Any) -> None:
        self._viewer.layers.selection.active = self._layer
        # Under the title that the menu gives it, or the menu would open a second one.
        window, title = self._viewer.window, f"{widget} (Photosite)"
        if title not in window.dock_widgets:
            listed = PluginManager.instance().get_manifest("napari-photosite").contributions
            (entry,) = (each for each in listed.widgets or () if each.display_name == widget)
            window.add_dock_widget(entry.get_callable()(self._viewer), name=title)
        dock = dock_around(window.dock_widgets[title].native)
        dock.show()
        dock.raise_()
