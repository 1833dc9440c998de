"""Ctrl+S on one of our movies."""

from unittest.mock import patch

import numpy as np
import tifffile
from qtpy.QtWidgets import QFileDialog

import napari_photosite as ps
from napari_photosite.plugin.workarounds import save_type
from napari_photosite.samples.cine import write_cine

FRAMES = np.zeros((7, 8, 16), np.uint8)


def save(viewer, path, title=""):
    """With the first file type that has `title` in it, which is returned."""
    chosen = []

    def choose(*_, filter, **__):
        chosen.append(next(entry for entry in filter.split(";;") if title in entry))
        return str(path), chosen[0]

    with patch.object(QFileDialog, "getSaveFileName", choose):
        viewer.window._qt_viewer._save_layers_dialog(selected=True)
    return chosen[0]


def axes_of(path):
    with tifffile.TiffFile(path) as tiff:
        return tiff.series[0].axes


def test_napari_still_writes_frames_as_channels(viewer, tmp_path):
    """Once this fails, the workaround can go."""
    save_type.prefer_our_writer()
    viewer.add_image(FRAMES, axis_labels=("t", "y", "x"), units=("ms", "um", "um"))
    save(viewer, tmp_path / "a.ome.tif", "napari builtins")
    assert axes_of(tmp_path / "a.ome.tif") == "CYX"


def test_our_movies_keep_their_frames(viewer, tmp_path):
    ps.add_image(viewer, ps.open(write_cine(tmp_path / "a.cine", FRAMES)).images["raw"])
    assert save(viewer, tmp_path / "default").startswith("Photosite OME-TIFF")
    save(viewer, tmp_path / "named.ome.tif", "napari builtins")
    assert axes_of(tmp_path / "default.ome.tif") == axes_of(tmp_path / "named.ome.tif") == "TYX"

    with patch("napari.utils.notifications.show_warning") as toast:
        save(viewer, tmp_path / "plain.tif", "napari builtins")
    assert "neither the scale nor the times" in toast.call_args.args[0]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "plain.tif"), FRAMES)
