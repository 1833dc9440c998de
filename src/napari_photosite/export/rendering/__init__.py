"""Movies and figures as napari shows them, rendered from the data without Qt or OpenGL."""

from napari_photosite.export.rendering.shown import Shown
from napari_photosite.export.rendering.writers import write_figure, write_movie

__all__ = ["Shown", "write_figure", "write_movie"]
