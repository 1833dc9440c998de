"""From an Image to a napari layer and back."""

from napari_photosite.plugin.layers.adapter import add_image

__all__ = ["add_image"]
