"""The visible layers of a recording, with their settings as they stand."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from napari.layers import Image as ImageLayer
from napari.layers import Labels

from napari_photosite.export.rendering.scene import Composition
from napari_photosite.export.rendering.shown import Layer, Shown
from napari_photosite.model import Image
from napari_photosite.plugin.layers.as_shown.drawings import drawing_of
from napari_photosite.plugin.layers.as_shown.placing import Place, length_unit, place_of
from napari_photosite.plugin.layers.origin import image_of, recording_of


def as_shown(
    viewer: Any, main: Any, *, without: Collection[Any] = ()
) -> tuple[Composition, list[str]]:
    """What the canvas shows of the layer's recording, and what it shows that is left out.

    The Image or Labels layer `main` sets the field and the frames, even if it is hidden.
    """
    image = image_of(main)
    is_movie = image.axes[0] == "t" and main.ndim > 2
    place = place_of(viewer, main, main, is_movie=is_movie)
    if (shown := _shown(main, place, image, length_unit(main))) is None:
        raise ValueError(f"The sliders are outside {main.name}, so it shows nothing.")
    under: list[Layer] = []
    over: list[Layer] = []
    left_out = _beyond_a_plain_view(viewer)
    for at, layer in enumerate(viewer.layers):
        if not layer.visible or layer in without:
            continue
        if _is_of_another_recording(layer, main):
            left_out.append(f"{layer.name} (another recording)")
            continue
        left_out += _undrawn_parts(layer)
        if layer is main:
            continue
        place = place_of(viewer, layer, main, is_movie=is_movie)
        part: Layer | None
        if isinstance(layer, ImageLayer | Labels):
            part = _shown(layer, place, image, length_unit(main), is_overlay=True)
        elif (part := drawing_of(layer, place)) is None:
            left_out.append(layer.name)
        if part is not None:
            (under if at < viewer.layers.index(main) else over).append(part)
    if not main.visible:
        if not (under or over):
            raise ValueError(f"{main.name} is hidden. Click its eye to show it.")
        shown = replace(shown, opacity=0)
        left_out.insert(0, f"{main.name} (hidden)")
    return Composition(shown, under, over, background=_background(viewer)), left_out


def _is_of_another_recording(layer: Any, main: Any) -> bool:
    """A layer that the user made, or that another reader opened, goes with any."""
    is_claimed = "photosite" in layer.metadata or "recording" in layer.metadata
    return is_claimed and recording_of(layer) != recording_of(main)


def _shown(
    layer: Any, place: Place, main: Image, unit: str, *, is_overlay: bool = False
) -> Shown | None:
    """None where the sliders are outside the layer."""
    image = image_of(layer)
    kept = 0 if place.pace is None else 1
    plane = place.plane[kept:]
    if not all(0 <= at < count for at, count in zip(plane, image.data.shape[kept:], strict=False)):
        return None
    start, step, times = main.translate[0], main.scale[0], image.times
    if is_overlay and place.pace is not None:  # on the main image's clock, as the slider has it
        step /= place.pace[1]
        start, times = start - place.pace[0] * step, None
    is_labels = isinstance(layer, Labels)
    has_bar = not is_labels and layer.colorbar.visible
    image = replace(
        image,
        data=image.data[(*[slice(None)] * kept, *plane)] if plane else image.data,
        coarser_levels=(),
        axes=(*"t" * kept, *image.axes[layer.ndim - 2 :]),
        scale=(*[step] * kept, *image.scale[-2:]),
        translate=(*[start] * kept, *image.translate[-2:]),
        units=(*main.units[:kept], unit, unit),
        times=times if kept else None,
        channels=(),
        display=replace(
            image.display, labels=is_labels, colorbar=has_bar, judged=None, only_channel=None
        ),
    )
    shown = Shown(
        image,
        colormap=layer.colormap.map,
        opacity=float(layer.opacity),
        blending=str(layer.blending).removesuffix("_no_depth"),
        placement=place.matrix,
    )
    if is_labels:
        return replace(shown, outline=int(layer.contour))
    low, high = layer.contrast_limits
    is_smooth = str(layer.interpolation2d) != "nearest"
    return replace(shown, limits=(low, high), gamma=float(layer.gamma), smooth=is_smooth)


def _undrawn_parts(layer: Any) -> list[str]:
    text = getattr(layer, "text", None)
    has_text = text is not None and text.visible and len(layer.data) and any(text.values.flat)
    parts = {
        "text": has_text or getattr(layer, "display_id", False),
        "continuous auto-contrast": getattr(layer, "auto_contrast", False),
    }
    return [f"the {part} of {layer.name}" for part, is_on in parts.items() if is_on]


def _beyond_a_plain_view(viewer: Any) -> list[str]:
    dims = viewer.dims
    sliced = dims.not_displayed
    views = {
        "the 3-D view": dims.ndisplay == 3,
        "the rolled axes": dims.ndisplay == 2 and min(dims.displayed) < dims.ndim - 2,
        "the thick slice": any(dims.margin_left[a] or dims.margin_right[a] for a in sliced),
        "the grid": viewer.canvas.grid.enabled,
    }
    return [view for view, is_on in views.items() if is_on]


def _background(viewer: Any) -> str:
    red, green, blue = (round(255 * float(part)) for part in viewer.canvas.background_color[:3])
    return f"#{red:02x}{green:02x}{blue:02x}"
