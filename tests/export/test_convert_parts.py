"""`photosite convert`: ranges, crops, and outputs other than OME."""

import numpy as np
import pytest
from PIL import Image as Pillow
from support.exports import make_image, noise

import napari_photosite as ps
from napari_photosite.cli import main
from napari_photosite.export import write_ome_tiff
from napari_photosite.model import Display
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

FRAMES = noise((50, 16, 32)) % 4000


@pytest.fixture(autouse=True)
def shot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_cine(tmp_path / "shot.cine", FRAMES, rate=10_000, first_frame=-20)


def convert(*arguments):
    return main(["convert", *map(str, arguments)])


def picture(path):
    with Pillow.open(path) as opened:
        return np.asarray(opened)


@pytest.mark.parametrize(
    ("options", "kept", "said"),
    [
        ("", np.s_[:], "50 frames, camera frames -20 to 29, -2 to 2.9 ms"),
        (
            "--camera-frames=-20:-10",
            np.s_[:10],
            "10 frames, camera frames -20 to -11, -2 to -1.1 ms (frames 0 to 9, counted from 0)",
        ),
        (
            "--camera-frames -3::10",
            np.s_[17::10],
            "(frames 17 to 47 in steps of 10, counted from 0)",
        ),
        ("--time -.2:0.8 --stride 3", np.s_[18:28:3], "camera frames -2 to 7, -0.2 to 0.7 ms"),
        ("--time=0:0.1", np.s_[20:21], "1 frame, camera frame 0, 0 ms (frame 20, counted from 0)"),
        ("--crop 2:9,-8:", np.s_[:, 2:9, -8:], "(raw, 50 × 7 × 8)"),
    ],
)
def test_what_was_written_is_printed(capsys, options, kept, said):
    assert convert("shot.cine", "a.ome.tif", *options.split()) == 0
    np.testing.assert_array_equal(ps.open("a.ome.tif").images["raw"].data, FRAMES[kept])
    output = capsys.readouterr()
    assert (said in output.out, output.err) == (True, "")


def test_negative_frames_keep_their_meaning_and_say_so(capsys):
    assert convert("shot.cine", "a.ome.tif", "--frames=-20:-10") == 0
    output = capsys.readouterr()
    assert "camera frames 10 to 19" in output.out and "--camera-frames=-20:-10" in output.err


def test_a_clip_and_a_shorter_one_in_its_place():
    assert convert("shot.cine", "clip.cine", "--camera-frames=-5:8") == 0
    assert convert("shot.cine", "clip.cine", "--camera-frames=-5:3", "--overwrite") == 0
    clip = ps.open("clip.cine")
    np.testing.assert_array_equal(clip.images["raw"].data, FRAMES[15:23])
    assert clip.signals["frame_number"].values.tolist() == list(range(-5, 3))


def test_a_movie():
    import av

    assert convert("shot.cine", "a.mp4", "--fps", "25", "--time=0:1", "--crop", "0:9,0:21") == 0
    with av.open("a.mp4") as movie:
        assert (movie.streams.video[0].average_rate, len(list(movie.decode()))) == (25, 10)


@pytest.mark.parametrize(("options", "frame"), [([], 20), (["--camera-frames=7:"], 27)])
def test_a_figure_of_one_frame(options, frame):
    plain = ("--no-time", "--zoom", "1", "--limits", "0:4000", "--gamma", "1")
    assert convert("shot.cine", "a.png", *plain, *options) == 0
    np.testing.assert_allclose(picture("a.png")[..., 0], FRAMES[frame] * (255 / 4000), atol=1.5)


def test_a_figure_shows_what_napari_does(tmp_path, capsys):
    files = [sample_path(name) for name in ("cine", "keyence", "micam", "exr")]
    assert convert(*files, "out", "--format", "figure") == 0
    said = capsys.readouterr().out
    assert all(f"({name}, " in said for name in ("color", "height", "dff"))
    assert convert(files[2], "rest.png", "--frames", "0:1", "--no-time", "--scale-bar", "none") == 0
    assert np.median(picture("rest.png").max(axis=0)) > 100  # the anatomy, under a clear ΔF/F
    assert len(list(tmp_path.glob("out/*.png"))) == 4


def test_frames_of_one_recording_and_of_several(tmp_path):
    assert convert("shot.cine", "new/frames/", "--format", "png", "--camera-frames=3:5") == 0
    np.testing.assert_array_equal(picture("new/frames/shot_0004.png"), FRAMES[24])
    write_cine("other.cine", FRAMES[:2], first_frame=0)
    assert convert("*.cine", "many", "--format", "tiff-frames", "--limits", "0:4080") == 0
    np.testing.assert_array_equal(picture("many/other/other_0001.tif"), np.rint(FRAMES[1] / 16))
    assert len(list(tmp_path.glob("many/shot/*.tif"))) == 50


def test_8_bits_have_the_same_limits_for_every_part():
    for out, frames in (("a", "0:3"), ("b", "2:9")):
        assert convert("shot.cine", out, "--format=png", "--8-bit", "--camera-frames", frames) == 0
    assert picture("a/shot_0002.png").dtype == np.uint8
    np.testing.assert_array_equal(picture("a/shot_0002.png"), picture("b/shot_0002.png"))


def test_tables_and_height_maps(tmp_path):
    assert convert("shot.cine", "a.csv", "--frames", "1:3") == 0
    assert (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()[-1].startswith("2,-18,-1.")
    assert convert(sample_path("keyence"), "a.x3p", "--crop", "0:20,0:30") == 0
    assert b"<SizeX>30</SizeX>" in (tmp_path / "a.x3p").read_bytes()


def test_an_export_is_converted_further(tmp_path):
    assert convert("shot.cine", "first", "--format", "zarr", "--stride", "2") == 0
    assert convert("first/*.zarr", "second", "--camera-frames=0:5") == 0
    found = ps.open("second/shot.ome.tif").images["raw"]
    np.testing.assert_array_equal(found.data, FRAMES[20:25:2])


def test_negative_frames_are_named_even_when_quiet(capsys):
    assert convert("shot.cine", "a.ome.tif", "--frames=-20:-10", "--quiet") == 0
    output = capsys.readouterr()
    assert not output.out and "this is camera frames 10 to 19" in output.err


def test_depth_in_red_is_grey_in_a_figure_as_in_the_window():
    import OpenEXR

    depth = np.tile(np.linspace(3, 19, 64, dtype=np.float32), (48, 1))
    OpenEXR.File({}, {"R": depth, "G": depth * 0, "B": depth * 0}).write("depth.exr")
    assert convert("depth.exr", "depth.ome.tif") == 0
    for source in ("depth.exr", "depth.ome.tif"):
        assert convert(source, "depth.png", "--zoom", "1", "--overwrite") == 0
        shown = picture("depth.png")
        assert (shown == shown[..., :1]).all() and np.ptp(shown) > 200


def test_ids_are_not_scaled_to_8_bits(capsys):
    ids = make_image(FRAMES, display=Display(labels=True))
    assert convert(write_ome_tiff(ids, "ids.ome.tif"), "ids/", "--format=png", "--8-bit") == 1
    assert "holds ids" in capsys.readouterr().err
