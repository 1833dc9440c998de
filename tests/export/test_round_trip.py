"""Exports read back equal in tifffile and ngff-zarr, and validate."""

import json
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from support.exports import assert_holds, each_writer, make_image, noise, read_back

from napari_photosite import lazy
from napari_photosite.export import (
    layout,
    ome_tiff,
    ome_xml,
    select_frames,
    write_ome_tiff,
    write_ome_zarr,
)
from napari_photosite.model import Dataset, Display, Sensor, Signal

OME_TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8", "c8", ">u2"]


@each_writer
@settings(max_examples=30)
@given(data=st.data())
def test_any_shape_and_type(tmp_path, small_blocks, name, write, data):
    axes = data.draw(st.sampled_from(["yx", "tyx", "yxc", "tyxc", "zyx", "tzyx", "ztyxc"]))
    shape = [data.draw(st.integers(1, 7 if axis in "yx" else 4)) for axis in axes]
    values = noise(shape, data.draw(st.sampled_from(OME_TYPES)))
    image = make_image(values, axes, display=Display(limits=(0, 1)))
    found = assert_holds(write(image, tmp_path / name, overwrite=True), image).values(axes)
    assert found.tobytes() == values.astype(values.dtype.newbyteorder("=")).tobytes()


@each_writer
@pytest.mark.parametrize("axes", ["yx", "tyxc"])
def test_a_stored_pyramid_is_kept(tmp_path, small_blocks, name, write, axes):
    full = noise((9, 12, 10, 3))
    full, *coarser = (full[:, ::n, ::n] if "t" in axes else full[0, ::n, ::n, 0] for n in (1, 2, 4))
    image = make_image(full, axes, coarser_levels=tuple(map(lazy.as_lazy, coarser)))
    found = assert_holds(write(image, tmp_path / name), image)
    if write is write_ome_zarr:
        half = found.native.images[1]
        assert (half.scale["y"], half.translation["y"]) == (5.0, 1.25)


def test_levels_with_fewer_planes_are_left_out_of_a_tiff(tmp_path):
    full = noise((4, 8, 8))
    image = make_image(full, "zyx", coarser_levels=(lazy.as_lazy(full[::2, ::2, ::2]),))
    with pytest.warns(UserWarning, match="left out"):
        assert len(read_back(write_ome_tiff(image, tmp_path / "a.ome.tif")).levels) == 1
    assert_holds(write_ome_zarr(image, tmp_path / "a.ome.zarr"), image)


@pytest.mark.parametrize(
    ("values", "stored"),
    [
        (np.arange(2**16, dtype="u2").view("f2").reshape(256, 256), "float32"),
        (noise((3, 4), bool), "uint8"),
        (np.array([[-5, 2**31 - 1]], "i8"), "int32"),
        (np.array([[0, 2**31]], "i8"), "uint32"),
        (np.array([[0, 7]], "u8"), "uint32"),
        (np.array([[-(2**53), 2**53 - 1]], "i8"), "float64"),
    ],
)
def test_types_that_ome_tiff_lacks_lose_nothing(tmp_path, values, stored):
    image = make_image(values, "yx", display=Display(limits=(0, 1)))
    with pytest.warns(UserWarning, match=f"{values.dtype} values are stored .* as {stored}"):
        found = read_back(write_ome_tiff(image, tmp_path / "a.ome.tif"))
    assert (found.values("yx").dtype, found.record["dtype"]) == (stored, values.dtype)
    np.testing.assert_array_equal(found.values("yx").astype(values.dtype), values)
    kept = read_back(write_ome_zarr(image, tmp_path / "a.ome.zarr")).values("yx")
    assert (kept.dtype, kept.tobytes()) == (values.dtype, values.tobytes())


def test_integers_beyond_every_ome_type_are_refused(tmp_path):
    with pytest.raises(ValueError, match="use OME-Zarr"):
        write_ome_tiff(make_image(np.array([[2**53 + 1]]), "yx"), tmp_path / "a.ome.tif")
    assert not list(tmp_path.iterdir())


@each_writer
@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (make_image(np.zeros((0, 2, 2))), "is empty"),
        (make_image(np.zeros((2, 2), "U1"), "yx"), "cannot be exported"),
        (make_image(np.zeros((1,) * 6), "abtzyx"), "2 to 5 axes"),
        (make_image(np.zeros((2, 2)), "yx", scale=(np.nan, 1)), "not a finite number"),
    ],
)
def test_what_ome_cannot_hold_is_refused(tmp_path, name, write, image, cause):
    with pytest.raises(ValueError, match=cause):
        write(image, tmp_path / name)


@each_writer
def test_no_size_is_invented_for_pixels(tmp_path, name, write):
    image = make_image(noise((2, 3, 4)), units=("pixel",) * 3, scale=(1, 1, 2))
    found = assert_holds(write(image, tmp_path / name), image)
    assert (found.steps, found.record["scale"]) == ({}, [1, 1, 2])
    if write is write_ome_tiff:
        assert found.native.images[0].pixels.planes == []
        with tifffile.TiffFile(tmp_path / name) as tiff:
            assert tiff.pages.first.resolutionunit == tifffile.RESUNIT.NONE


def recording(text="camera"):
    times = np.array([-1.2, -1.16, -1.1, -1.08, 1 / 3])
    signals = {
        "exposure": Signal(np.arange(5.0), times, "us", "frame"),
        f"../{text}": Signal(da.arange(20, dtype="i2"), np.arange(20) / 7, "V"),
    }
    metadata = {"summary": {"title": text, text: 1}, "header": {"gain": "nan", "list": [text]}}
    return make_image(
        noise((5, 3, 4, 2)),
        "tyxc",
        name=text,
        translate=(-1.2, 10.0, -5.0),
        times=times,
        channels=(text, "v"),
        value_unit="um",
        sensor=Sensor(64, 4064),
        processing=({"step": "levels", "black": np.float32(64), "gains": (1, 2)},),
        dataset=Dataset("cine", Path("shot.cine").absolute(), metadata, {}, signals),
    )


@each_writer
def test_metadata_signals_and_processing_are_kept(tmp_path, name, write):
    image = recording()
    found = assert_holds(write(image, tmp_path / name), image)
    record = found.record
    assert (record["source"], record["format"], record["value_unit"]) == ("shot.cine", "cine", "um")
    assert record["processing"] == [{"step": "levels", "black": 64, "gains": [1, 2]}]
    assert (record["file_metadata"], record["sensor"]["white"]) == (image.dataset.metadata, 4064)
    for key, signal in image.dataset.signals.items():
        entry = record["signals"][key]
        assert (entry["unit"], entry["kind"]) == (signal.unit, signal.kind)
        values = np.asarray(signal.values)
        np.testing.assert_array_equal(found.arrays[entry["values"]], values, strict=True)
        np.testing.assert_array_equal(found.arrays[entry["times"]], signal.times)


def test_ome_tiff_fields(tmp_path):
    image = recording()
    ome = read_back(write_ome_tiff(image, tmp_path / "a.ome.tif")).native
    pixels = ome.images[0].pixels
    assert [channel.name for channel in pixels.channels] == ["camera", "v"]
    assert [plane.delta_t for plane in pixels.planes if plane.the_c == 1] == list(image.times)
    assert [plane.exposure_time for plane in pixels.planes[::2]] == [0, 1, 2, 3, 4]
    assert {(plane.position_y, plane.position_x) for plane in pixels.planes} == {(10, -5)}
    assert ome.structured_annotations.map_annotations[0].value["processing"] == "levels"
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert tiff.pages.first.get_resolution("micrometer") == pytest.approx((1 / 1.25, 1 / 2.5))
        assert not tiff.is_bigtiff


def test_ome_zarr_fields(tmp_path):
    found = read_back(write_ome_zarr(recording(), tmp_path / "a.ome.zarr")).native
    assert found.images[0].translation == {"t": -1.2, "c": 0, "y": 10, "x": -5}
    assert [channel.label for channel in found.metadata.omero.channels] == ["camera", "v"]


@each_writer
def test_text_from_a_file_stays_text(tmp_path, name, write):
    text = '試料 <a b="c">&amp;]]></OME>\x00\x00\x1b\r\n\t\udcff\uffff\'😀'
    image = recording(text)
    found = assert_holds(write(image, tmp_path / name), image)
    assert found.record["file_metadata"] == image.dataset.metadata
    shown = '試料 <a b="c">&amp;]]></OME>\\x00\\x00\\x1b\\r\n\t\\udcff\\uffff\'😀'
    if write is write_ome_tiff:
        on_one_line = shown.replace("\n\t", "  ")
        assert found.native.images[0].name == f"shot {on_one_line}"
        assert found.native.structured_annotations.map_annotations[0].value["title"] == shown
    else:
        assert found.native.metadata.omero.channels[0].label == shown


def test_a_blank_chunk_is_written_so_that_a_lost_one_shows(tmp_path):
    path = write_ome_zarr(make_image(np.zeros((2, 2), "u2"), "yx"), tmp_path / "a.ome.zarr")
    assert (path / "0" / "c" / "0" / "0").is_file()


def test_labels_keep_their_names(tmp_path):
    display = Display(labels=True, label_names={np.uint32(7): "bunny"})
    image = make_image(noise((3, 4), "u4"), "yx", display=display)
    path = write_ome_zarr(image, tmp_path / "a.ome.zarr")
    assert assert_holds(path, image).record["label_names"] == {"7": "bunny"}
    ome = json.loads((path / "zarr.json").read_bytes())["attributes"]["ome"]
    assert ome["image-label"] == {"properties": [{"label-value": 7, "name": "bunny"}]}


def test_bigtiff_when_the_pages_would_not_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(ome_tiff, "_CLASSIC_BYTES", 20_000)
    image = make_image(noise((100, 2, 2)), units=("pixel",) * 3)
    assert_holds(write_ome_tiff(image, tmp_path / "a.ome.tif"), image)
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert tiff.is_bigtiff


@pytest.mark.parametrize(("frames", "is_big"), [(126, False), (128, True), (200, True)])
def test_bigtiff_from_4_gib(tmp_path, monkeypatch, frames, is_big):
    def stop(*_, bigtiff, **__):
        raise InterruptedError(f"bigtiff={bigtiff}")

    monkeypatch.setattr(tifffile, "TiffWriter", stop)
    monkeypatch.setattr(ome_tiff, "check_room", lambda *_: None)
    image = make_image(lazy.from_source(Ones((frames, 4096, 4096))))
    with pytest.raises(InterruptedError, match=f"bigtiff={is_big}"):
        write_ome_tiff(image, tmp_path / "a.ome.tif")


@pytest.mark.parametrize("step", [0.5, -0.5])
def test_the_sign_of_the_z_step(tmp_path, step):
    placed = {"scale": (step, 1, 1), "translate": (10, 0, 0), "units": ("um",) * 3}
    image = make_image(noise((3, 2, 2)), "zyx", **placed)
    pixels = read_back(write_ome_tiff(image, tmp_path / "a.ome.tif")).native.images[0].pixels
    assert [plane.position_z for plane in pixels.planes] == [10, 10 + step, 10 + 2 * step]
    assert pixels.physical_size_z == 0.5
    assert read_back(write_ome_zarr(image, tmp_path / "a.ome.zarr")).steps["z"] == (step, "um")


def test_the_xml_has_no_character_reference_for_bio_formats_to_blank(tmp_path):
    content = write_ome_tiff(recording("試料\n\t°"), tmp_path / "a.ome.tif").read_bytes()
    xml = content[content.index(b"<?xml") : content.index(b"</OME>")].decode()
    assert 'PhysicalSizeXUnit="µm"' in xml and "試料" in xml and "&#" not in xml


def test_very_many_frames_keep_exact_times_out_of_the_xml(tmp_path, monkeypatch):
    monkeypatch.setattr(ome_xml, "MAX_DESCRIBED_PLANES", 9)
    found = assert_holds(write_ome_tiff(recording(), tmp_path / "a.ome.tif"), recording())
    assert [plane.delta_t for plane in found.native.images[0].pixels.planes] == [-1.2]


@each_writer
def test_frames_selected(tmp_path, name, write):
    image = recording()
    part = select_frames(image, slice(2, None, 2))
    found = assert_holds(write(part, tmp_path / name), part)
    np.testing.assert_array_equal(found.values("tyxc"), np.asarray(image.data)[2::2])
    assert (found.steps["t"], found.record["translate"][0]) == ((0.08, "ms"), -1.1)
    assert found.arrays["times"].tolist() == [-1.1, 1 / 3]
    assert (found.arrays["signal_0"].tolist(), len(found.arrays["signal_1"])) == ([2, 4], 20)
    step = {"step": "select_frames", "start": 2, "stop": 5, "stride": 2}
    assert found.record["processing"][-1] == step


def test_junk_stamps_do_not_move_a_selection():
    image = make_image(noise((3, 2, 2)), times=np.array([-1.2, 9e9, -1.12]))
    assert select_frames(image, slice(1, None)).translate[0] == pytest.approx(-1.16)


@pytest.mark.parametrize(
    ("axes", "frames", "cause"),
    [
        ("yxc", slice(1), "is a still"),
        ("tyx", slice(3, 9), "frames 0 to 2"),
        ("tyx", slice(None, None, -1), "at least 1"),
    ],
)
def test_unfit_selections(axes, frames, cause):
    with pytest.raises(ValueError, match=cause):
        select_frames(make_image(noise((3, 3, 3)), axes), frames)


@dataclass(frozen=True)
class Ones(lazy.Source):
    size: tuple
    dtype = np.dtype("u2")
    shape = property(lambda self: self.size)
    chunk_shape = property(lambda self: lazy.chunk_shape_for(self.size, "u2", 2**18))

    def read(self, region):
        return np.ones([len(axis) for axis in region], self.dtype)


@each_writer
@pytest.mark.parametrize("shape", [(1, 4000, 4000), (1000, 128, 128)])
def test_memory_is_bounded_and_progress_rises(tmp_path, monkeypatch, name, write, shape):
    monkeypatch.setattr(layout, "BLOCK_BYTES", 2**20)
    monkeypatch.setattr("napari_photosite.export.workers.thread_count", lambda: 2)
    write(make_image(noise((1, 2, 2))), tmp_path / name)  # imports
    image, fractions = make_image(lazy.from_source(Ones(shape))), []
    tracemalloc.start()
    try:
        write(image, tmp_path / name, overwrite=True, progress=fractions.append)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < image.data.nbytes / 2
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 4
