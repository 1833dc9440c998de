"""What the canvas shows, and says, once a file is open."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils._proxies import PublicOnlyProxy
from support.gui import PLUGIN, dock

import napari_photosite as ps
from napari_photosite import lazy
from napari_photosite.labels import colorbar_ticks, colorbar_title
from napari_photosite.model import Display
from napari_photosite.plugin.layers import notices
from napari_photosite.plugin.layers.calibration import calibrate
from napari_photosite.plugin.workarounds import volume_guard
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine


@dataclass(frozen=True)
class Damaged(lazy.Source):
    """Each frame holds its number plus one."""

    bad: int
    shape, dtype, inputs = (9, 4, 4), np.dtype(np.uint8), ()

    def read(self, region):
        if self.bad in region[0]:
            raise ps.FormatError("a.cine", f"frame {self.bad} is damaged")
        return (
            np.ones([len(axis) for axis in region], np.uint8) + np.uint8(region[0])[:, None, None]
        )


def movie(source):
    units = ("ms", "pixel", "pixel")
    return ps.Image("raw", lazy.from_source(source), ("t", "y", "x"), (1,) * 3, (0,) * 3, units)


def numbered(path, count, **options):
    frames = np.broadcast_to(np.arange(count, dtype=np.uint16)[:, None, None], (count, 2, 16))
    return ps.open(write_cine(path, frames + 1, **options)).images["raw"]


def notice(model, key):
    overlay = model.canvas.overlays.get(key)
    return overlay.text.replace("\n", " ") if overlay is not None and overlay.visible else ""


@pytest.mark.parametrize("bad", [0, 4, 8])
def test_a_damaged_frame_is_blank_and_named_and_the_others_show(bad):
    model = ViewerModel()
    layer = ps.add_image(model, movie(Damaged(bad)))
    for frame in (1, *range(9), 7):
        model.dims.set_current_step(0, frame)
        assert layer._slice.empty == (frame == bad)
        assert layer._slice.image.raw.max() == (0 if frame == bad else frame + 1)
        said = f"raw is not shown: frame {bad} is damaged" if frame == bad else ""
        assert notice(model, notices.BLANK) == said
    with pytest.raises(ps.FormatError):
        np.asarray(layer.data[bad])


def test_a_deleted_file_does_not_leave_its_last_frame_on_show(tmp_path):
    model = ViewerModel()
    layer = ps.add_image(model, numbered(tmp_path / "a.cine", 9))
    (tmp_path / "a.cine").unlink()
    model.dims.set_current_step(0, 7)
    assert layer._slice.empty and "is not shown" in notice(model, notices.BLANK)


def test_a_long_recording_opened_in_3d_is_not_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(volume_guard, "LARGEST_VOLUME_BYTES", 1000)
    model, sizes = ViewerModel(ndisplay=3), []
    read = lazy._Selection.read_all
    monkeypatch.setattr(lazy._Selection, "read_all", lambda s: sizes.append(s.shape) or read(s))
    model.add_image(np.zeros((2, 2)))
    monkeypatch.setattr("napari.utils.notifications.show_warning", (told := []).append)
    layer = ps.add_image(model, numbered(tmp_path / "a.cine", 50))
    assert not told
    assert model.dims.ndisplay == 2 and layer.visible and not layer._slice.empty
    layer.visible = False
    model.dims.ndisplay = 3
    layer.visible = True
    assert "every frame" in notice(model, notices.BLANK)
    assert sizes and max(map(np.prod, sizes)) <= 32


def test_opening_a_file_leaves_the_surface_view(viewer, qtbot, tmp_path):
    viewer.open_sample(PLUGIN, "keyence")
    widget = dock(viewer, "Topography")
    widget.surface.button.native.click()
    qtbot.waitUntil(lambda: viewer.dims.ndisplay == 3, timeout=60_000)
    numbered(tmp_path / "a.cine", 9, first_frame=-2)
    (layer,) = viewer.open(tmp_path / "a.cine", plugin=PLUGIN)
    qtbot.wait(50)
    assert viewer.dims.ndisplay == 2 and viewer.layers.selection.active is layer
    assert layer._slice.image.raw[0, 0] == 3


def test_the_slider_starts_at_the_trigger_and_a_second_file_is_in_sight(tmp_path):
    model = ViewerModel()
    first = ps.add_image(model, numbered(tmp_path / "a.cine", 40, first_frame=-5))
    assert first._slice.image.raw[0, 0] == 6
    second = ps.add_image(model, numbered(tmp_path / "b.cine", 9, first_frame=-900))
    assert second._slice.image.raw[0, 0] == 5


def test_the_recording_widget_says_when_its_layer_has_no_frame(viewer, tmp_path):
    early = ps.add_image(viewer, numbered(tmp_path / "a.cine", 9, first_frame=-900, rate=1000))
    ps.add_image(viewer, numbered(tmp_path / "b.cine", 9, rate=1000))
    viewer.layers.selection.active = early
    said = dock(viewer, "Recording").frame.value
    assert said == "No frame at this time: this layer runs from -0.9000 s to -0.8920 s."


def test_auto_contrast_and_either_handle_keep_zero_in_the_centre():
    model = ViewerModel()
    layer = ps.add_image(model, ps.open(sample_path("micam")).images["dff"])
    layer.reset_contrast_limits()
    assert layer.contrast_limits[0] == -layer.contrast_limits[1] < 0
    layer.contrast_limits = (-0.25, 1)
    assert layer.contrast_limits == [-1, 1]
    layer.contrast_limits = (-0.5, 1)
    assert layer.contrast_limits == [-0.5, 0.5]
    layer.auto_contrast = True
    for frame in (3, 150, 151):
        model.dims.set_current_step(0, frame)
        assert layer.contrast_limits[0] == -layer.contrast_limits[1]
    assert layer.colormap.name == "signed, 20 % clear"


def test_the_scale_bar_says_when_it_measures_the_sensor():
    model = ViewerModel()
    layer = ps.add_image(model, ps.open(sample_path("cine")).images["raw"])
    assert notice(model, notices.SCALE) == ""
    model.canvas.overlays.scale_bar.visible = True
    assert notice(model, notices.SCALE) == notices.SENSOR_SCALE
    calibrate(model, layer, tuple(layer.scale[-2:]))
    assert notice(model, notices.SCALE) == ""


def test_colour_bars_have_a_title_a_unit_and_numbers(viewer):
    def labels(name):
        layer = viewer.open_sample(PLUGIN, name)[-1]
        layer.contrast_limits = (-0.02, 0.02)
        bar = viewer.window._qt_viewer.canvas._layer_overlay_to_visual[layer][layer.colorbar]
        return bar.title.text, list(bar.node.ticks._text.text)

    assert labels("keyence") == ("Height (µm)", ["−0.02", "−0.01", "0", "0.01", "0.02"])
    assert labels("micam") == ("ΔF/F (%)", ["−2", "−1", "0", "1", "2"])


@pytest.mark.parametrize("limits", [(0.7, 18.9), (-1e-9, 3e-9), (1000.001, 1000.002), (0.1, 7.9)])
def test_ticks_say_their_own_values(limits):
    image = replace(movie(Damaged(0)), display=Display(quantity="Rise"), value_unit="ms")
    ticks = colorbar_ticks(image, limits)
    assert 3 <= len(ticks) <= 7 and colorbar_title(image) == "Rise (ms)"
    for value, text in ticks:
        assert float(text.replace("−", "-")) == pytest.approx(value, rel=1e-11, abs=0)


def test_other_plugins_get_arrays_that_pickle():
    model = ViewerModel()
    ps.add_image(model, movie(Damaged(0)))
    data = pickle.loads(pickle.dumps(PublicOnlyProxy(model).layers[0].data))
    assert np.asarray(data[2]).max() == 3


def test_every_layer_that_arrives_is_heard_by_the_layer_list(tmp_path):
    model, heard = ViewerModel(), []
    model.layers.events.connect(lambda event: heard.append(event.type))
    for number in range(3):
        layer = ps.add_image(model, numbered(tmp_path / f"{number}.cine", 3))
        heard.clear()
        layer.scale = (1, 2, 2)
        assert "scale" in heard
