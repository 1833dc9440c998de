"""Each test shows napari doing what a workaround mends. Once one fails, that workaround can go."""

import pickle

import dask.array as da
import napari
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils._proxies import PublicOnlyProxy


def test_blank_slices_a_failed_read_leaves_the_frame_before():
    def frame(block_id):
        if block_id[0] == 3:
            raise OSError("unreadable")
        return np.full((1, 2, 2), block_id[0], np.uint8)

    movie = da.map_blocks(frame, chunks=((1,) * 5, 2, 2), meta=np.empty((0, 0, 0), np.uint8))
    model = ViewerModel()
    layer = model.add_image(movie, contrast_limits=(0, 9), cache=False)
    with pytest.raises(OSError, match="unreadable"):
        model.dims.set_current_step(0, 3)
    assert layer._slice.image.raw[0, 0] == 2


def test_colorbar_labels_a_bar_can_have_one_number_and_has_no_title(viewer):
    layer = viewer.add_image(np.zeros((4, 4)), contrast_limits=(0.7, 18.9))
    layer.colorbar.visible = True
    bar = viewer.window._qt_viewer.canvas._layer_overlay_to_visual[layer][layer.colorbar]
    assert len(bar.node.ticks._text.text) < 3
    assert not {"title", "label", "unit"} & set(type(layer.colorbar).model_fields)


def test_open_viewers_napari_lists_them_only_in_private(viewer):
    assert list(napari.Viewer._instances) == [viewer]
    assert not [name for name in dir(napari.viewer) if name.lower().endswith("viewers")]


def test_proxy_wraps_layers_anew_and_takes_any_napari_package_for_its_own():
    model = ViewerModel()
    layer = model.add_image(np.zeros((2, 2)))
    assert PublicOnlyProxy(model).layers[0] is not layer
    wrapped = PublicOnlyProxy.create(type("Array", (), {"__module__": "napari_plugin"})())
    with pytest.raises(NotImplementedError):
        pickle.dumps(wrapped)


def test_status_has_three_digits():
    assert Image(np.full((2, 2), 12.34567)).get_status((0, 0))["value"] == "12.3"


def test_thumbnails_of_colour_ignore_the_limits():
    layer = Image(np.full((8, 8, 3), 1000, np.uint16), rgb=True, contrast_limits=(0, 4000))
    assert layer.thumbnail[16, 16, 0] != 64


def test_volume_guard_3d_reads_every_frame_before_any_plain_listener_is_told():
    model = ViewerModel()
    layer = model.add_image(np.zeros((9, 2, 2)))
    seen = []
    model.dims.events.ndisplay.connect(
        lambda _: seen.append(layer._slice.image.raw.shape), position="first"
    )
    model.dims.ndisplay = 3
    assert seen == [(9, 2, 2)]
