"""Our own OME-TIFF and OME-Zarr exports, read back. Other programs' files are declined."""

from pathlib import Path

from napari_photosite.formats.ome.dataset import restore
from napari_photosite.formats.ome.store import read_store
from napari_photosite.formats.ome.tiff import read_tiff
from napari_photosite.model import Dataset


def read(path: Path) -> Dataset:
    """Open an export as the one image that was written, with its history and signals."""
    path = path.absolute()
    return restore(path, read_store(path) if path.is_dir() else read_tiff(path))
