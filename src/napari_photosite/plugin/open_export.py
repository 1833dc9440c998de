"""The menu commands that open our own exports.

The reader cannot: it would have to claim everybody's TIFF files, and every folder.
"""

from pathlib import Path

import napari
from napari.utils.history import get_open_history, update_open_history
from napari.utils.notifications import show_error
from qtpy.compat import getexistingdirectory, getopenfilenames
from qtpy.QtWidgets import QApplication

from napari_photosite import formats
from napari_photosite.errors import EXPLAINED_ERRORS
from napari_photosite.opening import open
from napari_photosite.plugin.layers.adapter import dataset_layers
from napari_photosite.plugin.layers.arrival import watch


def open_ome_tiff() -> None:
    patterns = " ".join(f"*{ending}" for ending in formats.EXPORT_ENDINGS["tiff"])
    kind = f"OME-TIFF ({patterns})"
    _add(getopenfilenames(*_dialog("Open an OME-TIFF that Photosite wrote"), kind)[0])


def open_ome_zarr() -> None:
    folder = getexistingdirectory(*_dialog("Choose an .ome.zarr folder that Photosite wrote"))
    if folder and not formats.is_store(Path(folder)):
        show_error(f"{folder} is not a Zarr store. Choose the folder that ends in .ome.zarr.")
    elif folder:
        _add([folder])


def _dialog(caption: str) -> tuple[object, str, str]:
    return QApplication.activeWindow(), caption, get_open_history()[0]


def _add(paths: list[str]) -> None:
    viewer = napari.current_viewer()
    watch(viewer)
    for path in paths:
        try:
            for data, settings, kind in dataset_layers(open(path)):
                getattr(viewer, f"add_{kind}")(data, **settings)
        except EXPLAINED_ERRORS as error:
            show_error(str(error))
        else:
            update_open_history(path)
