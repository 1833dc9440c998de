"""Controls for a layer's contrast limits, gamma and colormap. They never touch its values."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import CheckBox, ComboBox, PushButton, Slider

from napari_photosite.model import Limits
from napari_photosite.plugin.layers.centring import keep_centred
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.layers.slider import plane_index
from napari_photosite.plugin.widgets.color import controls
from napari_photosite.plugin.widgets.common.controls import number_box, row
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.processing.color import exposure
from napari_photosite.processing.color.steps import SCREEN_GAMMA

PICTURE, DATA = "Picture", "Data"
SIGNED = "blue to red"
SIGNED_COLORMAP = {
    "name": SIGNED,
    "colors": ["#12307a", "#4f9bd9", "#e6e6e6", "#e8825a", "#8c0d25"],
}
_COLORMAPS = ("gray", "gray_r", "viridis", "magma", "turbo", SIGNED)
_SLIDER_STOPS, _NOTCHES_IN_A_STOP = 10, 10
_MOST_STOPS = 120  # the canvas works in float32

# How each layer was last shown in either way, so that switching back loses nothing.
_earlier: "WeakKeyDictionary[Any, dict[str, tuple[Limits, float, Any]]]" = WeakKeyDictionary()
_chosen: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


def is_picture(layer: Any) -> bool:
    """As the user chose; until then, whether it looks like one."""
    if layer in _chosen:
        return _chosen[layer] == PICTURE
    return bool(layer.gamma != 1 or (layer.rgb and tuple(layer.contrast_limits) == (0, 1)))


class LookControls:
    """They follow the layer, so napari's own sliders can be used beside them."""

    def __init__(self, host: LayerWidget) -> None:
        self._host, self._is_showing = host, False
        self._layer: Any = None
        self.mode = ComboBox(
            label="Show as",
            choices=[PICTURE, DATA],
            tooltip="A picture is light: it starts at 0 and gets a screen's gamma. "
            "Data, such as depth, is shown evenly between any two values.",
        )
        self.slider = Slider(
            min=-_SLIDER_STOPS * _NOTCHES_IN_A_STOP,
            max=_SLIDER_STOPS * _NOTCHES_IN_A_STOP,
            readout=False,
            label="",
        )
        self.stops = number_box(
            "stops",
            "Exposure",
            "At 0 stops, the value 1 is white. Each stop more is twice as bright.",
            decimals=1,
            suffix=" stops",
            min=-_MOST_STOPS,
            max=_MOST_STOPS,
            step=0.5,
        )
        self.colormap = ComboBox(label="Colormap", choices=lambda _: self._colormap_names())
        self.low = controls.level_box("low", "From", "The value at the start of the colormap.")
        self.high = controls.level_box("high", "To", "The value at the end of the colormap.")
        self.signed = CheckBox(text="Centre on zero", tooltip="As far below zero as above it.")
        self.fit_button = PushButton(
            text="Fit",
            tooltip="Take the range from this frame, without an empty or far background.",
        )
        self.range_options = row(self.signed, self.fit_button)
        for control, action in (
            (self.mode, self._set_mode),
            (self.slider, lambda notch: self._set_stops(notch / _NOTCHES_IN_A_STOP)),
            (self.stops, self._set_stops),
            (self.colormap, self._set_colormap),
            (self.low, lambda low: self._set_end(low, self._limits[1], low)),
            (self.high, lambda high: self._set_end(self._limits[0], high, high)),
            (self.signed, self._set_signed),
            (self.fit_button, lambda _: self._fit(self.signed.value)),
        ):
            control.changed.connect(self._by_user(action))

    def follow(self, layer: Any) -> None:
        """Show and change this image layer's look from now on. None disables the controls."""
        for name in ("contrast_limits", "colormap", "gamma"):
            if self._layer is not None:
                getattr(self._layer.events, name).disconnect(self._show)
            if layer is not None:
                getattr(layer.events, name).connect(self._show)
        self._layer = layer
        self._host.feedback.cancel("fit")
        self._show()

    @property
    def _limits(self) -> Limits:
        low, high = self._layer.contrast_limits
        return float(low), float(high)

    def _by_user(self, action: Any) -> Any:
        def act(value: Any) -> None:
            if not self._is_showing and self._layer is not None:
                self._host.feedback.say("")
                with self._host.explaining():
                    action(value)
                self._show()

        return act

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Set the controls without changing the layer."""
        was_showing, self._is_showing = self._is_showing, True
        try:
            yield
        finally:
            self._is_showing = was_showing

    def _show(self) -> None:
        if self._host.feedback.is_gone:
            return
        layer = self._layer
        as_data = layer is not None and not is_picture(layer)
        self.mode.enabled = self.stops.enabled = self.slider.enabled = layer is not None
        self.low.visible = self.high.visible = self.range_options.visible = as_data
        self.colormap.visible = as_data and not layer.rgb
        if layer is None:
            return
        with self.showing():
            self.mode.value = DATA if as_data else PICTURE
            stops = exposure.stops_of(self._limits, layer.dtype)
            self.stops.value = min(max(round(stops, 1) + 0.0, -_MOST_STOPS), _MOST_STOPS)
            notch = round(stops * _NOTCHES_IN_A_STOP)
            self.slider.value = min(max(notch, self.slider.min), self.slider.max)
            controls.show_levels((self.low, self.high), self._limits)
            self.signed.value = exposure.is_centered(self._limits)
            self.colormap.reset_choices()
            self.colormap.value = self._layer.colormap.name

    def _colormap_names(self) -> list[str]:
        own = [] if self._layer is None else [self._layer.colormap.name]
        return list(dict.fromkeys([*_COLORMAPS, *own]))

    def _set_mode(self, mode: str) -> None:
        layer, looks = self._layer, _earlier.setdefault(self._layer, {})
        looks[DATA if mode == PICTURE else PICTURE] = self._limits, layer.gamma, layer.colormap
        _chosen[layer] = mode
        self._host.feedback.cancel("fit")
        first = exposure.exposed((0, 1), 0, layer.dtype), SCREEN_GAMMA if mode == PICTURE else 1
        limits, layer.gamma, layer.colormap = looks.get(mode, (*first, "gray"))
        layer.colorbar.visible = mode == DATA and not layer.rgb
        _set_limits(layer, limits)
        if mode == DATA and DATA not in looks:
            self._fit(centered=False)

    def _set_stops(self, stops: float) -> None:
        _chosen[self._layer] = self.mode.value  # new limits must not pass for another way to show
        _set_limits(self._layer, exposure.exposed(self._limits, stops, self._layer.dtype))

    def _set_end(self, low: float, high: float, typed: float) -> None:
        _set_limits(self._layer, (-abs(typed), abs(typed)) if self.signed.value else (low, high))

    def _set_colormap(self, name: str) -> None:
        self._layer.colormap = SIGNED_COLORMAP if name == SIGNED else name
        self._layer.colorbar.visible = True
        if name == SIGNED and not self.signed.value:
            self._fit(centered=True)

    def _set_signed(self, is_signed: bool) -> None:
        if not self._layer.rgb and self._layer.colormap.name == ("gray" if is_signed else SIGNED):
            self._layer.colormap = SIGNED_COLORMAP if is_signed else "gray"
            self._layer.colorbar.visible = True
        self._fit(is_signed)

    def _fit(self, centered: bool) -> None:
        layer = self._layer
        image, at = image_of(layer), plane_index(self._host.viewer, layer)
        self._host.feedback.run(
            lambda progress: exposure.fitted_range(image, at, centered=centered),
            lambda limits: _set_limits(layer, limits),
            key="fit",
        )


def _set_limits(layer: Any, limits: Limits) -> None:
    low, high = limits
    if not low < high:
        raise ValueError("The range must run from a lower to a higher value.")
    keep_centred(layer, False)
    layer.contrast_limits = limits
    # napari only ever widens its own slider, which would soon be useless.
    layer.contrast_limits_range = low and low - (high - low) / 2, high + (high - low) / 2
    keep_centred(layer, exposure.is_centered(limits))
