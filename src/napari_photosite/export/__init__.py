"""Write an Image, or a part of it, to a file, a block at a time."""

from napari_photosite.export.cine import write_cine
from napari_photosite.export.frame_files import write_frames
from napari_photosite.export.frame_table import write_frame_table
from napari_photosite.export.ome_tiff import write_ome_tiff
from napari_photosite.export.ome_zarr import write_ome_zarr
from napari_photosite.export.rendering import Shown, write_figure, write_movie
from napari_photosite.export.selection import select, select_frames
from napari_photosite.export.x3p import write_x3p

__all__ = [
    "Shown",
    "select",
    "select_frames",
    "write_cine",
    "write_figure",
    "write_frame_table",
    "write_frames",
    "write_movie",
    "write_ome_tiff",
    "write_ome_zarr",
    "write_x3p",
]
