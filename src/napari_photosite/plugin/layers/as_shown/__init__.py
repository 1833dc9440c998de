"""From the layers on the canvas to what a movie or a figure renders."""

from napari_photosite.plugin.layers.as_shown.stack import as_shown

__all__ = ["as_shown"]
