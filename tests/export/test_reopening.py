"""Our own exports open again as the image that was written. Other people's files do not."""

import json
import os
import pickle
import shutil
from dataclasses import asdict, replace

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.exports import each_writer, make_image, noise

import napari_photosite as ps
from napari_photosite import lazy
from napari_photosite.cli import main
from napari_photosite.export import (
    ome_tiff,
    ome_xml,
    ome_zarr,
    record,
    select,
    write_ome_tiff,
    write_ome_zarr,
)
from napari_photosite.formats.ome import store, tiff
from napari_photosite.model import Display, plain
from napari_photosite.processing.color.steps import developed
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.processing.fluorescence.light import fluorescence_behind
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

pytestmark = pytest.mark.filterwarnings("ignore:.*stored in OME-TIFF as")

FRAMES = noise((10, 6, 8)) % 4000


@pytest.fixture
def shot(tmp_path):
    return ps.open(write_cine(tmp_path / "shot.cine", FRAMES, rate=8000, first_frame=-4, cfa=3))


def reopened(path):
    (image,) = ps.open(path).images.values()
    return image


def assert_same(found, image):
    for level, original in zip(found.levels, image.levels, strict=True):
        np.testing.assert_array_equal(np.asarray(level), np.asarray(original), strict=True)
    for fact in ("name", "axes", "scale", "translate", "units", "value_unit", "channels", "sensor"):
        assert getattr(found, fact) == getattr(image, fact), fact
    np.testing.assert_equal(found.times, image.times)
    assert list(found.processing) == plain(image.processing)
    assert found.metadata.items() >= plain(image.metadata).items()
    signals = image.dataset.signals if image.dataset else {}
    assert list(found.dataset.signals) == list(signals)
    for name, signal in signals.items():
        expected = replace(signal, values=np.asarray(signal.values))
        np.testing.assert_equal(asdict(found.dataset.signals[name]), asdict(expected))


@each_writer
def test_every_image_of_every_format(built_in, tmp_path, name, write):
    for image in ps.open(built_in).images.values():
        if "t" in image.axes:
            image = select(image, frames=slice(3))
        found = reopened(write(image, tmp_path / name, overwrite=True))
        assert_same(found, image)
        looks = [
            replace(with_settled_limits(each).display, visible=True, judged=None)
            for each in (found, image)
        ]
        np.testing.assert_equal(*map(plain, map(asdict, looks)))


@each_writer
@settings(max_examples=25)
@given(data=st.data())
def test_any_shape_type_and_region(tmp_path, small_blocks, name, write, data):
    axes = data.draw(st.sampled_from(["yx", "tyx", "yxc", "tyxc", "zyx", "ztyxc", "abyx"]))
    shape = [data.draw(st.integers(1, 7 if axis in "tyx" else 4)) for axis in axes]
    values = noise(shape, data.draw(st.sampled_from(["u1", "i2", "f2", "f8", "c8", "?"])))
    half = values[tuple(slice(None, None, 1 + (axis in "yx")) for axis in axes)]
    coarser = (lazy.as_lazy(half),) * data.draw(st.integers(0, 1))
    image = make_image(values, axes, coarser_levels=coarser, display=Display(limits=(0, 1)))
    found = reopened(write(image, tmp_path / name, overwrite=True))
    assert_same(found, image)
    region = tuple(data.draw(st.slices(length)) for length in shape)
    np.testing.assert_array_equal(np.asarray(found.data[region]), values[region])


@each_writer
def test_opening_reads_no_pixel_and_pickles_small(shot, tmp_path, monkeypatch, name, write):
    path = write(shot.images["raw"], tmp_path / name)
    with monkeypatch.context() as patch:
        patch.setattr(tiff.Planes, "read", None)
        patch.setattr(store.Level, "read", None)
        packed = pickle.dumps(reopened(path).data)
    assert len(packed) < 2000
    np.testing.assert_array_equal(pickle.loads(packed), FRAMES)


@each_writer
def test_an_empty_signal(shot, tmp_path, name, write):
    shot.signals["nothing"] = ps.Signal(np.zeros(0, "i2"), np.zeros(0))
    assert_same(reopened(write(shot.images["raw"], tmp_path / name)), shot.images["raw"])


def test_a_bigtiff_in_several_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(ome_tiff, "_CLASSIC_BYTES", 0)
    monkeypatch.setattr(ome_tiff, "_PAGES_PER_CALL", 3)
    monkeypatch.setattr(ome_xml, "MAX_DESCRIBED_PLANES", 4)
    image = make_image(FRAMES, times=np.arange(10) / 3)
    assert_same(reopened(write_ome_tiff(image, tmp_path / "a.ome.tif")), image)


@each_writer
def test_no_step_is_applied_twice(shot, tmp_path, name, write):
    raw = reopened(write(shot.images["raw"], tmp_path / name))
    np.testing.assert_array_equal(developed(raw).data, shot.images["color"].data)
    color = reopened(write(shot.images["color"], tmp_path / f"color {name}"))
    assert color.applied("demosaic") and not color.sensor.pattern
    assert color.applied("white_balance") == plain(shot.images["color"].applied("white_balance"))


@pytest.mark.parametrize("name", ["fluorescence", "dff"])
def test_delta_f_over_f_is_taken_once(tmp_path, name):
    image = select(ps.open(sample_path("micam")).images[name], frames=slice(5))
    found = reopened(write_ome_zarr(image, tmp_path / "a.ome.zarr"))
    if name == "dff":
        with pytest.raises(ValueError, match="already"):
            fluorescence_behind(found)
    else:
        assert (fluorescence_behind(found).image, fluorescence_behind(found).dark) == (found, 0)


def test_a_part_of_an_export_is_exported_again(shot, tmp_path):
    first = write_ome_zarr(select(shot.images["raw"], stride=2), tmp_path / "a.ome.zarr")
    part = select(reopened(first), camera_frames=(-2, 3))
    found = reopened(write_ome_tiff(part, tmp_path / "b.ome.tif"))
    np.testing.assert_array_equal(found.data, FRAMES[2:7:2])
    metadata = found.dataset.metadata
    assert [each["source"] for each in metadata["exports"]] == ["shot.cine", "a.ome.zarr"]
    assert (metadata["summary"]["exported_from"], metadata["setup"]) == (
        "shot.cine",
        shot.metadata["setup"],
    )
    assert "frames" not in metadata["summary"] and metadata["summary"]["source_frames"] == 10


@each_writer
def test_an_export_never_replaces_the_export_that_it_reads(shot, tmp_path, name, write):
    image = reopened(write(shot.images["raw"], tmp_path / name))
    for each in (image, make_image(image.data + 1)):
        with pytest.raises(PermissionError, match="read from here"):
            write(each, tmp_path / name, overwrite=True)


@each_writer
def test_an_export_that_was_replaced_since_says_so(tmp_path, name, write):
    path = write(make_image(FRAMES), tmp_path / name)
    for file in (path, *path.rglob("zarr.json")):
        os.utime(file, (1, 1))
    old = reopened(path)
    write(make_image(FRAMES + 1), path, overwrite=True)
    with pytest.raises(ps.FormatError, match="has changed"):
        np.asarray(old.data[0])
    assert reopened(path).data.name != old.data.name


@each_writer
def test_an_export_under_any_name(tmp_path, name, write):
    path = write(make_image(FRAMES), tmp_path / name).rename(tmp_path / "試料 [1].partial")
    np.testing.assert_array_equal(reopened(path).data, FRAMES)


def as_the_first_release_did(monkeypatch):
    """No look in the record, ASCII in the XML, and no file for a chunk of zeros in a signal."""

    def describe(image):
        described, arrays = record.describe(image)
        del described["display"]
        described["image_metadata"].pop("time_from", None)
        return described, arrays

    def ascii_xml(*arguments):
        return ome_xml.ome_xml(*arguments).decode().encode("ascii", "xmlcharrefreplace")

    monkeypatch.setattr(ome_tiff, "describe", describe)
    monkeypatch.setattr(ome_zarr, "describe", describe)
    monkeypatch.setattr(ome_tiff, "ome_xml", ascii_xml)


@each_writer
def test_the_layout_of_the_first_release(shot, tmp_path, monkeypatch, name, write):
    as_the_first_release_did(monkeypatch)
    raw = shot.images["raw"]
    image = raw.derive(raw.data / 4000, {"step": "levels", "black": 0}, name="試料")
    image.dataset.signals["zeros"] = ps.Signal(np.zeros(10, bool), image.times, kind="frame")
    path = write(image, tmp_path / name)
    if path.is_dir():
        shutil.rmtree(path / f"signal_{len(image.dataset.signals) - 1}" / "c")
    found = reopened(path)
    assert_same(found, image)
    assert found.metadata["time_from"] == "trigger"
    assert with_settled_limits(found).display.limits[1] <= 1

    labels = make_image(FRAMES, display=Display(labels=True, label_names={7: "bunny"}))
    display = reopened(write(labels, tmp_path / f"labels {name}")).display
    assert (display.labels, display.label_names) == (True, {7: "bunny"})


def test_files_written_by_the_first_release(samples):
    folder = samples.parent / "released"
    if not folder.is_dir():
        pytest.skip("there are no released exports beside the samples")
    raw, levelled = reopened(folder / "shot.ome.tif"), reopened(folder / "shot_levels.ome.zarr")
    assert (raw.data.shape, raw.data.sum().compute()) == ((6, 8, 16), 1_560_105)
    expected = np.clip((np.asarray(raw.data) - 64.0) / 4000, 0, 1)
    np.testing.assert_allclose(levelled.data, expected, atol=1e-6)
    assert (raw.sensor.white, levelled.applied("levels")["black"]) == (4064, 64)
    for image in (raw, levelled):
        assert (image.name, image.scale) == ("raw", (0.5, 12.5, 12.5))
        np.testing.assert_allclose(image.times, np.arange(-2, 4) / 2, atol=1e-6)
        assert image.dataset.signals["frame_number"].values.tolist() == [-2, -1, 0, 1, 2, 3]
        assert not image.dataset.signals["irig_locked"].values.any()


def test_other_programs_files_are_declined(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", FRAMES)
    tifffile.imwrite(tmp_path / "theirs.ome.tif", FRAMES, metadata={"axes": "TYX"})
    ours = write_ome_tiff(make_image(FRAMES), tmp_path / "ours.ome.tif")
    with tifffile.TiffFile(ours) as file:
        xml = file.ome_metadata.encode()
    tifffile.imwrite(tmp_path / "edited.tif", FRAMES * 2, description=xml, metadata=None)
    zarr.create_group(tmp_path / "new.ome.zarr", attributes={"ome": {}})
    zarr.create_group(tmp_path / "old.zarr", zarr_format=2)
    for path in set(tmp_path.iterdir()) - {ours}:
        with pytest.raises(ps.FormatError, match=f"{path.name}: .*only its own exports"):
            ps.open(path)


@pytest.mark.parametrize("kept", [0, 6, 200, 0.5, 0.9, -200])
def test_a_cut_tiff(shot, tmp_path, capsys, kept):
    path = write_ome_tiff(make_image(noise((10, 60, 80))), tmp_path / "a.ome.tif")
    content = path.read_bytes()
    path.write_bytes(content[: kept if isinstance(kept, int) else int(kept * len(content))])
    assert main(["info", str(path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "a.ome.tif" in line and ("cut off" in line or "not a TIFF" in line)


@pytest.mark.parametrize("harm", [os.remove, lambda path: os.truncate(path, 40)])
def test_a_lost_chunk_is_never_zeros(tmp_path, small_blocks, harm):
    path = write_ome_zarr(make_image(FRAMES), tmp_path / "a.ome.zarr")
    harm(path / "0" / "c" / "3" / "0" / "0")
    data = reopened(path).data
    np.testing.assert_array_equal(data[4:], FRAMES[4:])
    with pytest.raises(ps.FormatError, match=r"a\.ome\.zarr.*lost or damaged"):
        np.asarray(data[3])


@pytest.mark.parametrize("lost", ["times/c", "signal_0", "0"])
def test_a_store_that_lacks_a_part(shot, tmp_path, lost):
    path = write_ome_zarr(shot.images["raw"], tmp_path / "a.ome.zarr")
    shutil.rmtree(path / lost)
    with pytest.raises(ps.FormatError, match="cut off or damaged"):
        ps.open(path)


@pytest.mark.parametrize(
    "change", [{"axes": ["y", "x"]}, {"dtype": "O"}, {"scale": None}, {"times": "../x"}]
)
def test_a_record_that_was_edited(shot, tmp_path, change):
    header = write_ome_zarr(shot.images["raw"], tmp_path / "a.ome.zarr") / "zarr.json"
    content = json.loads(header.read_bytes())
    content["attributes"]["napari-photosite"].update(change)
    header.write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(ps.FormatError, match="cut off or damaged"):
        ps.open(header)
