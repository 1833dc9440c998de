import shutil

import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from napari.components import Dims, ViewerModel
from support.gui import PLUGIN, drop

import napari_photosite as ps
from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.layers.time_axis import snap
from napari_photosite.plugin.reader import get_reader
from napari_photosite.plugin.workarounds import volume_guard
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

UNITS = {"um": "micrometer", "ms": "millisecond", "pixel": "pixel"}


def numbered_cine(path, count, **options):
    frames = np.broadcast_to(np.arange(count, dtype=np.uint16)[:, None, None], (count, 2, 16))
    return write_cine(path, frames, **options)


def test_a_drop_gives_lazy_layers_with_scale_and_metadata(viewer, built_in, tmp_path):
    path = shutil.copy(built_in, tmp_path / f"Dropped{built_in.suffix.upper()}")
    dataset, layers = ps.open(path), drop(viewer, path)
    assert [layer.metadata["image"] for layer in layers] == list(dataset.images)
    for layer, image in zip(layers, dataset.images.values(), strict=True):
        assert isinstance(layer.data, da.Array) and layer.name.startswith("Dropped ")
        np.testing.assert_array_equal(layer.data[-1], image.data[-1])
        np.testing.assert_allclose([layer.scale, layer.translate], [image.scale, image.translate])
        assert [str(unit) for unit in layer.units] == [UNITS[unit] for unit in image.units]
        assert layer.axis_labels == image.scaled_axes
        assert layer.metadata["file_metadata"] == dataset.metadata
        assert image_of(layer).scale == image.scale
        if hasattr(layer, "colorbar"):
            assert layer.colorbar.visible == image.display.colorbar
    assert layers[-1].visible
    assert viewer.screenshot(flash=False)[..., :3].std() > 15


@pytest.mark.parametrize("name", ["cine", "exr", "keyence", "micam"])
def test_each_sample_opens_from_the_menu_and_again(name):
    model = ViewerModel()
    first, second = (model.open_sample(PLUGIN, name) for _ in range(2))
    assert {layer.metadata["format"] for layer in first} == {name}
    assert len(second) == len(first)


def test_a_damaged_file_is_accepted_and_then_explained(tmp_path):
    (tmp_path / "bad.vk4").write_bytes(b"VK4_" + bytes(5))
    with pytest.raises(ps.FormatError, match=r"bad\.vk4"):
        ViewerModel().open(tmp_path / "bad.vk4", plugin=PLUGIN)
    assert get_reader("picture.png") is None
    assert get_reader(["a.exr", "b.png"]) is None


def test_a_header_file_says_that_it_has_no_pictures(tmp_path):
    with pytest.raises(ps.FormatError, match="no pictures"):
        ViewerModel().open(numbered_cine(tmp_path / "a.chd", 3), plugin=PLUGIN)


def test_the_users_keywords_win():
    model = ViewerModel()
    height = ps.open(sample_path("keyence")).images["height"]
    layer = ps.add_image(model, height, colormap="magma", name="mine")
    assert (layer.colormap.name, layer.name, layer.colorbar.visible) == ("magma", "mine", True)
    assert {
        each.opacity for each in model.open(sample_path("micam"), plugin=PLUGIN, opacity=0.5)
    } == {0.5}


@settings(max_examples=300)
@given(st.floats(1e-4, 1e3), st.floats(-1e10, 1e10), st.integers(2, 10**7))
@example(1e-6, -57, 20)
def test_a_snapped_axis_has_one_position_per_frame(step, first, count):
    snapped, start = snap(step, first * step, count)
    dims = Dims(ndim=1, range=[(start, start + (count - 1) * snapped, snapped)])
    assert dims.nsteps == (count,)
    assert snapped == pytest.approx(step, rel=1e-8 if abs(first) + count < 2**23 else 1e-5)


@pytest.mark.parametrize(
    ("rate", "first", "count"),
    [(1e6, -57, 20), (1e6, -3_200_000, 33), (460_900, -85, 41), (30_000, -7, 23), (24, -1001, 17)],
)
def test_the_slider_reaches_every_frame(tmp_path, rate, first, count):
    model = ViewerModel()
    path = numbered_cine(tmp_path / "a.cine", count, rate=rate, first_frame=first)
    (layer,) = model.open(path, plugin=PLUGIN)
    assert model.dims.nsteps[0] == count
    assert model.dims.range[0].start == pytest.approx(first / rate * 1e3, abs=1e-5)
    for frame in range(count):
        model.dims.set_current_step(0, frame)
        assert layer._slice.image.raw[0, 0] == frame


def test_a_long_recording_sits_out_the_3d_view(tmp_path, monkeypatch):
    monkeypatch.setattr(volume_guard, "LARGEST_VOLUME_BYTES", 1000)
    model = ViewerModel()
    long, short = (
        ps.add_image(model, ps.open(numbered_cine(tmp_path / f"{n}.cine", n)).images["raw"])
        for n in (50, 5)
    )
    model.dims.ndisplay = 3
    assert (long.visible, short.visible) == (False, True)
    assert long._slice.image.raw.size <= 32
    model.dims.ndisplay = 2
    model.dims.set_current_step(0, 44)
    assert long.visible and long._slice.image.raw[0, 0] == 44
    model.dims.roll()
    assert not long.visible
    long.visible = True  # to load it anyway
    assert not long._slice.empty


def test_a_movie_over_a_still_starts_on_its_middle_frame(viewer):
    viewer.open_sample(PLUGIN, "micam")
    assert viewer.dims.current_step[0] == (viewer.dims.nsteps[0] - 1) // 2 > 0


def test_the_thumbnail_of_a_colour_layer_follows_its_limits(tmp_path):
    model = ViewerModel()
    frames = np.full((2, 32, 32, 3), (1000, 2000, 4000), np.uint16)
    image = ps.open(write_cine(tmp_path / "a.cine", frames)).images["raw"]
    layer = ps.add_image(model, image, contrast_limits=(0, 4000))
    assert layer.thumbnail[16, 16].tolist() == [64, 128, 255, 255]
    layer.contrast_limits = (0, 8000)
    assert layer.thumbnail[16, 16].tolist() == [32, 64, 128, 255]


@pytest.mark.parametrize(("stem", "name"), [("shot raw", "shot raw"), ("draw", "draw raw")])
def test_an_export_named_after_its_layer_is_not_named_twice(tmp_path, stem, name):
    raw = ps.open(numbered_cine(tmp_path / "shot.cine", 2)).images["raw"]
    saved = ps.open(ps.export.write_ome_tiff(raw, tmp_path / f"{stem}.ome.tif"))
    assert ps.add_image(ViewerModel(), saved.images["raw"]).name == name
