"""Numbered TIFF and PNG frames, and the table of frames."""

import csv

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from support.exports import make_image, noise

import napari_photosite as ps
from napari_photosite.export import select, write_frame_table, write_frames, write_ome_tiff
from napari_photosite.samples.cine import write_cine

FRAMES = noise((24, 6, 8)) % 4000


@pytest.fixture
def raw(tmp_path):
    path = write_cine(tmp_path / "shot.cine", FRAMES, rate=8000, first_frame=-12, pitch_um=20)
    return ps.open(path).images["raw"]


def table(path):
    """The settings, and the columns."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    settings = {row[0][2:]: row[1] for row in rows if row[0].startswith("#")}
    return settings, {name: cells for name, *cells in zip(*rows[len(settings) :], strict=True)}


@pytest.mark.parametrize(("format_", "ending"), [("tiff", ".tif"), ("png", ".png")])
def test_names_sort_in_time_and_end_in_the_camera_frame(raw, tmp_path, format_, ending):
    folder = write_frames(raw, tmp_path / "frames", format=format_)
    files = sorted(folder.glob(f"*{ending}"))
    assert (files[0].stem, files[-1].stem) == ("shot_0000_-0012", "shot_0023_+0011")
    assert [int(file.stem.rpartition("_")[2]) for file in files] == list(range(-12, 12))
    np.testing.assert_array_equal([np.asarray(Pillow.open(file)) for file in files], FRAMES)
    settings, columns = table(folder / "frames.csv")
    assert columns["File"] == [file.name for file in files]
    assert (settings["Values"], settings["Pixel width on the sensor (µm)"]) == ("exact", "20.0")


def test_frames_after_the_trigger_have_their_number_alone(raw, tmp_path):
    part = select(raw, camera_frames=(0, None), stride=5, crop=np.s_[2:, 1:5])
    folder = write_frames(part, tmp_path / "frames")
    files = sorted(folder.glob("*.tif"))
    assert [file.name for file in files] == ["shot_0000.tif", "shot_0005.tif", "shot_0010.tif"]
    with tifffile.TiffFile(files[1]) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), FRAMES[17, 2:, 1:5], strict=True)
        assert tiff.pages.first.get_resolution("micrometer") == pytest.approx((1 / 20, 1 / 20))
    settings, _ = table(folder / "frames.csv")
    assert (settings["First row"], settings["First column"]) == ("2", "1")


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("channels", [3, 4])
def test_colour_png_is_exact(tmp_path, dtype, channels):
    cv2 = pytest.importorskip("cv2")
    values = noise((5, 7, channels), dtype)
    folder = write_frames(make_image(values, "yxc"), tmp_path / "frames", format="png")
    found = cv2.imdecode(np.fromfile(folder / "raw.png", np.uint8), cv2.IMREAD_UNCHANGED)
    np.testing.assert_array_equal(found[..., [2, 1, 0, 3][:channels]], values, strict=True)


@pytest.mark.parametrize(("shape", "dtype"), [((2, 3, 4), "f4"), ((2, 3, 4, 2), "i2")])
def test_tiff_holds_what_png_cannot(tmp_path, shape, dtype):
    image = make_image(noise(shape, dtype), "tyxc"[: len(shape)])
    with pytest.raises(ValueError, match="PNG cannot hold"):
        write_frames(image, tmp_path / "frames", format="png")
    found = tifffile.imread(write_frames(image, tmp_path / "frames") / "raw_0001.tif")
    np.testing.assert_array_equal(found, noise(shape, dtype)[1], strict=True)


def test_8_bits(tmp_path):
    image = make_image(np.float32([[[-np.inf, 10, 10.9, 11.1, 520, 9e9, np.nan]]]))
    folder = write_frames(image, tmp_path / "frames", format="png", limits=(10, 520))
    assert np.asarray(Pillow.open(folder / "raw_0000.png")).tolist() == [[0, 0, 0, 1, 255, 255, 0]]
    settings, _ = table(folder / "frames.csv")
    assert (settings["Value at 0"], settings["Value at 255"]) == ("10", "520")
    with pytest.raises(ValueError, match="rising limits"):
        write_frames(image, tmp_path / "other", limits=(5, 5))


def test_only_an_earlier_export_of_frames_is_replaced(raw, tmp_path):
    folder = tmp_path / "frames"
    folder.mkdir()
    write_frames(raw, folder)
    (folder / "Thumbs.db").touch()
    part = select(raw, frames=slice(-1, None))
    with pytest.raises(FileExistsError):
        write_frames(part, folder)
    write_frames(part, folder, overwrite=True)
    assert {path.name for path in folder.iterdir()} == {"frames.csv", "shot_0011.tif"}

    (folder / "shot_0011_vectors.tif").touch()
    with pytest.raises(PermissionError, match="holds other files"):
        write_frames(raw, folder, overwrite=True)
    assert len(list(folder.iterdir())) == 3


def test_the_current_folder_is_not_swapped_away(raw, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    with pytest.raises(PermissionError, match="name a new one inside it"):
        write_frames(raw, ".")


@pytest.mark.parametrize("write", [write_frames, write_frame_table])
def test_cancelled(raw, tmp_path, write):
    def cancel(fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(raw, tmp_path / "out", progress=cancel)
    assert [path.name for path in tmp_path.iterdir()] == ["shot.cine"]


def test_the_table_of_frames(raw, tmp_path):
    part = select(raw, time=(-0.25, 0.5), stride=2)
    settings, columns = table(write_frame_table(part, tmp_path / "a.csv"))
    assert (settings["Source"], settings["Times from"]) == ("shot.cine", "stamps")
    assert (columns["Frame"], columns["Camera frame"]) == (["10", "12", "14"], ["-2", "0", "2"])
    assert list(map(float, columns["Time from trigger (ms)"])) == list(raw.times[10:15:2])
    exposures = raw.dataset.signals["exposure"].values[10:15:2]
    assert list(map(float, columns["Exposure (µs)"])) == list(exposures)
    with pytest.raises(FileExistsError):
        write_frame_table(part, tmp_path / "a.csv")


def test_a_table_invents_no_column(tmp_path):
    image = make_image(FRAMES[:2], units=("pixel",) * 3)
    assert table(write_frame_table(image, tmp_path / "a.csv"))[1] == {"Frame": ["0", "1"]}
    with pytest.raises(ValueError, match="is a still"):
        write_frame_table(make_image(FRAMES[0], "yx"), tmp_path / "b.csv")


def test_the_table_never_replaces_the_export_that_it_lists(raw, tmp_path):
    path = write_ome_tiff(select(raw, frames=slice(5, None)), tmp_path / "part.ome.tif")
    again = ps.open(path).images["raw"]
    with pytest.raises(PermissionError, match="is read from here"):
        write_frame_table(again, path, overwrite=True)
    np.testing.assert_array_equal(again.data, FRAMES[5:])

    settings, columns = table(write_frame_table(again, tmp_path / "times.csv"))
    assert (settings["First exported from"], columns["Frame"][0]) == ("shot.cine", "5")


def test_limits_may_be_an_array_and_a_name_starts_no_comment(tmp_path):
    raw = ps.open(write_cine(tmp_path / "run#3.cine", FRAMES)).images["raw"]
    folder = write_frames(raw, tmp_path / "frames", limits=np.percentile(FRAMES, [0, 100]))
    assert tifffile.imread(folder / "run3_0000.tif").dtype == np.uint8
