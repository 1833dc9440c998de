"""From an Image to a napari layer."""

from dataclasses import replace
from typing import Any

from napari_photosite.labels import unit_symbol
from napari_photosite.model import Dataset, Image, title
from napari_photosite.plugin.layers.arrival import watch
from napari_photosite.plugin.layers.colormaps import colormap_for
from napari_photosite.plugin.layers.time_axis import layer_placement
from napari_photosite.plugin.workarounds.blank_slices import blank_unreadable_slices
from napari_photosite.plugin.workarounds.proxy import keep_arrays_unwrapped
from napari_photosite.processing.contrast import with_settled_limits

LayerData = tuple[Any, dict[str, Any], str]


def add_image(viewer: Any, image: Image, **options: Any) -> Any:
    """Add an image to a napari viewer, with its scale, units, first look and metadata.

    Args:
        viewer: A `napari.Viewer` or `ViewerModel`.
        image: From `Dataset.images` or `Dataset.extras`.
        **options: Keywords of `viewer.add_image` (for ids, `add_labels`); they win over ours.

    Returns:
        The layer; a list of layers if the image has channels that are not a colour.
    """
    watch(viewer)
    shown = replace(image, display=replace(image.display, visible=True))
    layers = [
        getattr(viewer, f"add_{kind}")(data, **{**settings, **options})
        for data, settings, kind in image_layers(shown)
    ]
    return layers[0] if len(layers) == 1 else layers


def dataset_layers(dataset: Dataset) -> list[LayerData]:
    return [layer for image in dataset.images.values() for layer in _first_layers(image)]


def _first_layers(image: Image) -> list[LayerData]:
    if image.display.judged:
        image = with_settled_limits(image)
    only = image.display.only_channel
    if only is None or not image.display.visible:
        return image_layers(image)
    hidden = replace(image, display=replace(image.display, visible=False))
    return [
        *image_layers(hidden),
        layer_data(replace(_channel(image, only), display=image.display)),
    ]


def image_layers(image: Image) -> list[LayerData]:
    """One layer, or one for each channel where the channels are not a colour."""
    if "c" not in image.axes or image.data.shape[-1] == 3 or not image.channels:
        return [layer_data(image)]
    return [layer_data(_channel(image, index)) for index in range(image.data.shape[-1])]


def _channel(image: Image, index: int) -> Image:
    channel = image.channels[index]
    return replace(
        image,
        name=f"{image.name}.{channel.rpartition('.')[2]}",
        data=image.data[..., index],
        coarser_levels=tuple(level[..., index] for level in image.coarser_levels),
        axes=image.scaled_axes,
        channels=(channel,),
        display=replace(image.display, visible=image.display.visible and index == 0),
    )


def layer_data(image: Image) -> LayerData:
    blank_unreadable_slices()
    keep_arrays_unwrapped()
    image = with_settled_limits(image)
    scale, translate = layer_placement(image)
    settings = {
        "name": with_unit(title(image), image),
        "scale": scale,
        "translate": translate,
        "units": image.units,
        "axis_labels": image.scaled_axes,
        "visible": image.display.visible,
        "multiscale": bool(image.coarser_levels),
        # napari's cache would fill a quarter of the memory, and outlive a changed file.
        "cache": False,
        "metadata": layer_metadata(image),
    }
    data = list(image.levels) if image.coarser_levels else image.data
    if not image.display.labels:
        return data, {**settings, "rgb": "c" in image.axes, **look(image)}, "image"
    if names := image.display.label_names:
        settings["features"] = {"index": list(names), "name": list(names.values())}
    from napari.utils.colormaps import label_colormap

    # Ids are hashes, so with napari's 49 colours even a few objects would often share one.
    return data, {**settings, "colormap": label_colormap(1021)}, "labels"


def look(image: Image) -> dict[str, Any]:
    """The layer attributes that show an image whose limits are settled."""
    display = image.display
    assert isinstance(display.limits, tuple)
    return {
        "contrast_limits": display.limits,
        "gamma": display.gamma,
        "colormap": colormap_for(display, display.limits[1]),
    }


def with_unit(name: str, image: Image) -> str:
    unit = image.value_unit
    return f"{name} ({unit_symbol(unit)})" if unit else name


def layer_metadata(image: Image) -> dict[str, Any]:
    dataset = image.dataset
    return {
        "format": dataset and dataset.format,
        "path": dataset and str(dataset.path),
        "image": image.name,
        "file_metadata": dataset.metadata if dataset else {},
        "image_metadata": image.metadata,
        "times": image.times,
        "value_unit": image.value_unit,
        "processing": list(image.processing),
        "photosite": image,
    }
