"""Saving layers through napari."""

import threading
import time
import zipfile
from dataclasses import dataclass, field
from unittest.mock import patch

import napari
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QMenu
from support.exports import assert_holds, noise, read_back
from support.gui import PLUGIN

import napari_photosite as ps
from napari_photosite import lazy
from napari_photosite.export import layout, ome_zarr, write_ome_tiff, write_ome_zarr
from napari_photosite.plugin import open_export
from napari_photosite.plugin.widgets.export import dialog as export_dialog
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

each_ending = pytest.mark.parametrize("ending", [".ome.tif", ".ome.zarr"])


def saved(layer, path, **options):
    assert layer.save(str(path), **options) == [str(path)]
    return read_back(path)


@each_ending
@pytest.mark.parametrize("plugin", [None, PLUGIN])
def test_our_layer_keeps_its_true_time_step(tmp_path, ending, plugin):
    source = write_cine(tmp_path / "a.cine", noise((5, 6, 8)) % 4096, rate=30000, cfa=3)
    image = ps.open(source).images["color"]
    layer = ps.add_image(ViewerModel(), image)
    assert layer.scale[0] != image.scale[0]
    found = saved(layer, tmp_path / f"a{ending}", plugin=plugin)
    assert_holds(tmp_path / f"a{ending}", image)
    assert [step["step"] for step in found.record["processing"]] == [
        step["step"] for step in image.processing
    ]


@each_ending
@pytest.mark.parametrize(
    ("shape", "options", "axes", "steps"),
    [
        ((4, 5), {}, "yx", {}),
        ((5, 6, 4), {"rgb": True}, "yxc", {}),
        (
            (2, 3, 5, 6),
            {"units": ("s", "nm", "mm", "um"), "scale": (0.1, 500, 0.002, 3)},
            "tzyx",
            {"t": (100, "ms"), "z": (0.5, "um"), "y": (2, "um"), "x": (3, "um")},
        ),
        ((2, 3, 5, 6), {"axis_labels": tuple("zcyx")}, "zcyx", {}),
        ((2, 3, 5, 6), {"axis_labels": tuple("ztyx")}, "ztyx", {}),
        ((2, 5, 6), {"axis_labels": ("channel", "y", "x")}, "cyx", {}),
        ((2, 3, 4, 5, 6), {}, "tczyx", {}),
    ],
)
def test_foreign_layers(tmp_path, ending, shape, options, axes, steps):
    values = noise(shape, "u1")
    found = saved(Image(values, **options), tmp_path / f"a{ending}")
    np.testing.assert_array_equal(found.values(axes), values, strict=True)
    assert found.steps == steps


@each_ending
@pytest.mark.filterwarnings("ignore:.*stored in OME-TIFF as int32")
def test_labels(tmp_path, ending):
    values = np.arange(30).reshape(5, 6)
    found = saved(Labels(values), tmp_path / f"a{ending}")
    np.testing.assert_array_equal(found.values("yx"), values)
    if "zarr" in ending:
        assert b'"image-label"' in (tmp_path / f"a{ending}" / "zarr.json").read_bytes()


def test_a_multiscale_layer_and_its_contrast(tmp_path):
    full = noise((8, 12))
    layer = Image([full, full[::2, ::2]], contrast_limits=(5, 900))
    found = saved(layer, tmp_path / "a.ome.zarr")
    np.testing.assert_array_equal(found.values("yx", 1), full[::2, ::2])
    window = found.native.metadata.omero.channels[0].window
    assert (window.start, window.end) == (5, 900)


def test_a_rotation_is_recorded_and_said(tmp_path):
    with pytest.warns(UserWarning, match="no field for the layer's rotate,"):
        found = saved(Image(noise((5, 6)), rotate=90), tmp_path / "a.ome.tif")
    rotation = found.record["image_metadata"]["layer_transform"]["rotate"]
    np.testing.assert_allclose(rotation, [[0, -1], [1, 0]], atol=1e-12)


def test_the_cause_of_a_failure_reaches_a_script(tmp_path):
    source = write_cine(tmp_path / "a.cine", noise((5, 6, 8)) % 4096)
    layer = ps.add_image(ViewerModel(), ps.open(source).images["raw"])
    source.unlink()
    with pytest.raises(OSError, match=r"a\.ome\.tif was not written.*deleted or moved"):
        layer.save(str(tmp_path / "a.ome.tif"), plugin=PLUGIN)


@each_ending
def test_a_saved_layer_opens_with_its_look(tmp_path, ending):
    look = {"contrast_limits": [5, 900], "gamma": 0.5}
    Image(noise((3, 5, 6)), colormap="magma", **look).save(str(tmp_path / f"a{ending}"), PLUGIN)
    (image,) = ps.open(tmp_path / f"a{ending}").images.values()
    layer = ps.add_image(ViewerModel(), image)
    assert (layer.colormap.name, {key: getattr(layer, key) for key in look}) == ("magma", look)


def test_a_height_map_is_saved_as_x3p(tmp_path):
    layer = ps.add_image(ViewerModel(), ps.open(sample_path("keyence")).images["height"])
    layer.save(str(tmp_path / "a.x3p"), plugin=PLUGIN)
    with zipfile.ZipFile(tmp_path / "a.x3p") as archive:
        metres = np.frombuffer(archive.read("bindata/data.bin")).reshape(layer.data.shape)
    np.testing.assert_allclose(metres * 1e6, layer.data, rtol=1e-6)


def test_the_menu_opens_our_exports(viewer, tmp_path):
    source = write_cine(tmp_path / "a.cine", noise((5, 6, 8)) % 4096, rate=2000, pitch_um=20)
    raw = ps.open(source).images["raw"]
    tiff = write_ome_tiff(raw, tmp_path / "b.ome.tif")
    store = write_ome_zarr(raw, tmp_path / "c.ome.zarr")
    tifffile.imwrite(tmp_path / "theirs.tif", noise((5, 6)))
    actions = [a for menu in viewer.window.file_menu.findChildren(QMenu) for a in menu.actions()]
    with (
        patch.object(open_export, "getopenfilenames") as files,
        patch.object(open_export, "getexistingdirectory", return_value=str(store)),
        patch.object(open_export, "show_error") as toast,
    ):
        files.return_value = [str(tmp_path / "theirs.tif"), str(tiff)], ""
        for kind in ("(OME-TIFF)", "(OME-Zarr)"):
            next(action for action in actions if kind in action.text()).trigger()
    assert "theirs.tif: Photosite opens only its own exports" in toast.call_args.args[0]
    assert [layer.name for layer in viewer.layers] == ["b raw", "c raw"]
    for layer in viewer.layers:
        np.testing.assert_allclose(layer.scale, (0.5, 20, 20))
        np.testing.assert_array_equal(layer.data.compute(), raw.data)

    viewer.add_image(noise((5, 6)))
    with pytest.raises(PermissionError, match="an open layer is read from here"):
        save_through_the_menu(viewer, tiff, "Photosite OME-TIFF")
    with pytest.raises(OSError, match="use Plugins > Photosite > Export"):
        save_through_the_menu(viewer, tmp_path / "clip.mp4", "Photosite OME-TIFF")


def save_through_the_menu(viewer, typed, title):
    def choose(*_, filter, **__):
        return str(typed), next(entry for entry in filter.split(";;") if title in entry)

    with patch.object(QFileDialog, "getSaveFileName", choose):
        viewer.window._qt_viewer._save_layers_dialog(selected=True)


def test_the_save_dialog(viewer, tmp_path):
    values = noise((5, 6), "u1").astype("f2")
    viewer.add_image(values)
    with patch.object(export_dialog, "show_warning") as toast:
        save_through_the_menu(viewer, tmp_path / "v1.2 raw", "Photosite OME-TIFF")
    path = tmp_path / "v1.2 raw.ome.tif"
    np.testing.assert_array_equal(read_back(path).values("yx"), values)
    assert "as float32" in toast.call_args.args[0]

    # Nobody was asked about the name with our ending added.
    with pytest.raises(FileExistsError):
        save_through_the_menu(viewer, tmp_path / "v1.2 raw", "Photosite OME-TIFF")
    viewer.layers[0].data = values[:2]
    save_through_the_menu(viewer, path, "Photosite OME-TIFF")
    assert read_back(path).values("yx").shape == (2, 6)

    viewer.open(path)
    with pytest.raises(PermissionError, match="an open layer is read from here"):
        save_through_the_menu(viewer, path, "Photosite OME-TIFF")


@dataclass(frozen=True)
class Held(lazy.Source):
    """Frames that only the GUI thread can read until `release` is set."""

    release: threading.Event = field(default_factory=threading.Event)
    shape, dtype = (40, 6, 8), np.dtype("u2")

    def __dask_tokenize__(self):
        return id(self)

    def read(self, region):
        if threading.current_thread() is not threading.main_thread() and region[0].start >= 20:
            assert self.release.wait(60)
            time.sleep(0.02)
        return noise(self.shape)[lazy.as_slices(region)].copy()


@pytest.fixture
def save_and(monkeypatch):
    """Saves a layer, and calls `action(dialog)` from the event loop when it is half written."""
    monkeypatch.setattr(layout.Arranged, "block_bytes", 96)
    monkeypatch.setattr(ome_zarr, "_SMALLEST_CHUNK_BYTES", 96)

    def run(viewer, path, action):
        source, timer = Held(), QTimer()

        def when_half_way():
            dialog = QApplication.activeModalWidget()
            if isinstance(dialog, export_dialog.ExportDialog) and dialog.bar.value() >= 45:
                timer.stop()
                action(dialog)
                source.release.set()

        timer.timeout.connect(when_half_way)
        timer.start(10)
        return viewer.add_image(lazy.from_source(source)).save(str(path), plugin=PLUGIN)

    return run


@each_ending
def test_the_window_lives_and_save_returns_a_whole_file(viewer, save_and, tmp_path, ending):
    path, seen = tmp_path / f"a{ending}", []
    assert save_and(viewer, path, lambda _: seen.append(path.exists())) == [str(path)]
    np.testing.assert_array_equal(read_back(path).values("tyx"), noise(Held.shape))
    assert (seen, QApplication.activeModalWidget()) == ([False], None)


@each_ending
def test_cancel(viewer, save_and, tmp_path, ending):
    path = tmp_path / f"a{ending}"
    path.write_bytes(b"earlier")
    with pytest.raises(InterruptedError, match="cancelled"):
        save_and(viewer, path, lambda dialog: dialog.cancel_button.click())
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"earlier")


@pytest.mark.gui
@each_ending
def test_closing_the_window_during_an_export(qapp, save_and, tmp_path, ending):
    viewer = napari.Viewer()
    with pytest.raises(InterruptedError, match="cancelled"):
        save_and(viewer, tmp_path / f"a{ending}", lambda _: viewer.close())
    assert not list(tmp_path.iterdir())
    assert not [thread for thread in threading.enumerate() if "export" in thread.name]
