"""Write an Image, or a part of it, to a file, a block at a time."""

from napari_photosite.export.frame_files import write_frames
from napari_photosite.export.frame_table import write_frame_table
from napari_photosite.export.ome_tiff import write_ome_tiff
from napari_photosite.export.ome_zarr import write_ome_zarr
from napari_photosite.export.selection import select, select_frames

__all__ = [
    "select",
    "select_frames",
    "write_frame_table",
    "write_frames",
    "write_ome_tiff",
    "write_ome_zarr",
]
