"""From values to colours, by napari's rules: limits, then gamma, then the colormap."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image as Pillow
from PIL import ImageColor

from napari_photosite.export.layout import is_color
from napari_photosite.export.rendering.colormaps import named_colors
from napari_photosite.export.rendering.shown import ColorFunction, Shown
from napari_photosite.palettes import GAP_COLOR, signed_colors
from napari_photosite.processing.contrast import with_settled_limits

Bytes = NDArray[np.uint8]

_STEPS = 1024  # as many as the canvas has
_BAND_VALUES = 2**17  # keeps the temporaries in the processor's cache


class Painter:
    """Turns the frames of one image into Pillow pictures: "L", "RGB" or "RGBA"."""

    def __init__(self, shown: Shown) -> None:
        if shown.image.display.judged:
            shown = replace(shown, image=with_settled_limits(shown.image))
        shown = _one_channel_unless_color(shown)
        if any(setting is None for setting in (shown.limits, shown.gamma, shown.colormap)):
            shown = replace(shown, image=with_settled_limits(shown.image))
        self.shown, image = shown, shown.image
        self.is_color, self.is_labels = "c" in image.axes, image.display.labels
        self.gamma = image.display.gamma if shown.gamma is None else shown.gamma
        limits: Any = image.display.limits if shown.limits is None else shown.limits
        self.limits = (0.0, 1.0) if self.is_labels else (float(limits[0]), float(limits[1]))
        self._table: Bytes | None = None
        if self.is_labels:
            return
        if not self.is_color:
            # Only a value at a limit takes the end's own colour, which HiLo makes red or blue.
            fractions = np.array([0, 1e-9, *np.linspace(0, 1, _STEPS)[1:-1], 1 - 1e-7, 1, np.nan])
            self._colors = _as_bytes(self._colormap()(fractions))
        dtype = image.data.dtype
        if dtype.itemsize <= 2:
            every = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}")
            values = every != 0 if dtype.kind == "b" else every.view(dtype.newbyteorder("="))
            self._table = self._levels(values) if self.is_color else self._tabled(values)

    @property
    def is_opaque(self) -> bool:
        """Whether no value can be clear."""
        if self.is_color:
            return bool(self.shown.image.data.shape[-1] == 3 and self.shown.opacity == 1)
        return self._table is not None and self._table.shape[1:] != (4,)

    def paint(self, frame: NDArray[Any]) -> Pillow.Image:
        frame = frame.astype(frame.dtype.newbyteorder("="), copy=False)
        if self.is_labels and self.shown.outline:
            frame = _outlines(frame, self.shown.outline)
        rows = max(_BAND_VALUES // math.prod(frame.shape[1:]), 1)
        bands = [self._band(frame[top : top + rows]) for top in range(0, len(frame), rows)]
        return Pillow.fromarray(np.concatenate(bands))

    def colors_of(self, values: NDArray[np.float64]) -> Bytes:
        """The RGBA of values, before the layer's opacity."""
        return self._colors[self._steps(values)]

    def _band(self, values: NDArray[Any]) -> Bytes:
        if self.is_labels:
            return self._faded(self._label_colors(values))
        if self._table is not None:
            painted = self._table.take(values.view(f"u{values.itemsize}"), axis=0, mode="wrap")
        elif self.is_color:
            painted = self._levels(values)
        else:
            return self._faded(self._colors).take(self._steps(values), axis=0, mode="wrap")
        if not self.is_color or (values.shape[-1] == 3 and self.shown.opacity == 1):
            return painted
        return self._faded(np.dstack([painted[..., :3], _alpha(values)]))

    def _fractions(self, values: NDArray[Any]) -> NDArray[Any]:
        low, high = self.limits
        exact = np.float32 if values.dtype == np.float32 else np.float64
        with np.errstate(all="ignore"):
            fractions: NDArray[Any] = np.subtract(values, low, dtype=exact)
            fractions /= high - low
            np.clip(fractions, 0, 1, out=fractions)
            return fractions if self.gamma == 1 else np.power(fractions, self.gamma, out=fractions)

    def _levels(self, values: NDArray[Any]) -> Bytes:
        return _as_bytes(self._fractions(values))

    def _steps(self, values: NDArray[Any]) -> NDArray[np.intp]:
        """Rows of `_colors`: the low end, the steps between, the high end, and NaN."""
        fractions = self._fractions(values)
        steps: NDArray[np.intp] = np.fmin(fractions * (_STEPS - 1) + 1.5, _STEPS + 2).astype(
            np.intp
        )
        steps += fractions == 1
        steps -= fractions == 0
        return steps

    def _tabled(self, values: NDArray[Any]) -> Bytes:
        """With as few channels as the colours need, since grey is much quicker to encode."""
        colors = self._faded(self.colors_of(values))
        if (colors[:, 3] < 255).any():
            return colors
        is_gray = (colors[:, :3] == colors[:, :1]).all()
        return np.ascontiguousarray(colors[:, 0] if is_gray else colors[:, :3])

    def _faded(self, colors: Bytes) -> Bytes:
        if self.shown.opacity == 1:
            return colors
        colors = colors.copy()
        colors[..., 3] = np.rint(colors[..., 3] * self.shown.opacity)
        return colors

    def _colormap(self) -> ColorFunction:
        display, colormap = self.shown.image.display, self.shown.colormap
        if callable(colormap):
            return colormap
        gap = np.zeros(4)
        if colormap is None and display.diverging:
            colormap = signed_colors(display, max(map(abs, self.limits)))
        elif colormap is None:
            colormap = display.colormap
            if not isinstance(colormap, str):
                gap = np.array(ImageColor.getcolor(GAP_COLOR, "RGBA")) / 255
        return _blend_of(named_colors(colormap) if isinstance(colormap, str) else colormap, gap)

    def _label_colors(self, labels: NDArray[Any]) -> Bytes:
        ids, places = np.unique(labels, return_inverse=True)
        colormap = self.shown.colormap
        colors = colormap(ids) if callable(colormap) else _scattered_colors(ids)
        return _as_bytes(colors)[places.reshape(labels.shape)]


def _one_channel_unless_color(shown: Shown) -> Shown:
    """As in the window, where each channel that is not part of a colour has its own layer."""
    image = shown.image
    count, only = image.data.shape[-1], image.display.only_channel
    if "c" not in image.axes or (only is None and is_color(image)):
        return shown
    if only is None and count > 1:
        warnings.warn(
            f"The {count} channels of {image.name!r} are not a colour, so the first is shown.",
            stacklevel=2,
        )
    one = replace(image, data=image.data[..., only or 0], axes=image.scaled_axes, coarser_levels=())
    return replace(shown, image=one)


def _as_bytes(fractions: Any) -> Bytes:
    return np.asarray(np.fmin(np.fmax(fractions, 0), 1) * 255 + 0.5).astype(np.uint8)


def _alpha(values: NDArray[Any]) -> Bytes:
    """napari takes alpha out of the type's whole range, whatever the limits."""
    if values.shape[-1] == 3:
        return np.full(values.shape[:-1], 255, np.uint8)
    full = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1
    return _as_bytes(values[..., 3].astype(np.float64) / full)


def _blend_of(stops: NDArray[Any], gap: NDArray[Any]) -> ColorFunction:
    stops = np.asarray(stops, np.float64)
    if stops.ndim != 2 or len(stops) < 2 or stops.shape[1] not in (3, 4):
        raise ValueError("A colormap needs two or more rows of RGB or RGBA, each from 0 to 1.")
    channels = [*stops.T, np.ones(len(stops))][:4]
    places = np.linspace(0, 1, len(stops))

    def colors(fractions: NDArray[Any]) -> NDArray[Any]:
        blended = np.column_stack([np.interp(fractions, places, each) for each in channels])
        return np.where(np.isnan(fractions)[:, None], gap, blended)

    return colors


def _scattered_colors(ids: NDArray[Any]) -> NDArray[Any]:
    """Steps of the golden ratio round the colour wheel keep neighbouring ids apart."""
    hues = ids.astype(np.uint64) % 1021 * 0.6180339887 % 1
    return np.asarray(_blend_of(named_colors("hsv"), np.zeros(4))(hues) * (ids != 0)[:, None])


def _outlines(labels: NDArray[Any], width: int) -> NDArray[Any]:
    from scipy import ndimage

    cross = ndimage.generate_binary_structure(2, 1)
    grown = ndimage.grey_dilation(labels, footprint=cross)
    shrunk = ndimage.grey_erosion(labels, footprint=ndimage.iterate_structure(cross, width))
    return np.where(grown != shrunk, labels, 0).astype(labels.dtype)
