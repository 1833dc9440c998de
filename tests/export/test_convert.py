"""`photosite convert`."""

import errno
import io
import itertools
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.exports import assert_holds, noise, read_back

import napari_photosite as ps
from napari_photosite.cli import main
from napari_photosite.samples import exr, micam, sample_path
from napari_photosite.samples.cine import write_cine

FRAMES = noise((10, 6, 8)) % 4096
each_ending = pytest.mark.parametrize("ending", [".ome.tif", ".ome.zarr"])


@pytest.fixture(autouse=True)
def shot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_cine(tmp_path / "shot.cine", FRAMES, rate=8000, first_frame=-4, pitch_um=20)


def convert(*arguments):
    return main(["convert", *map(str, arguments)])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@each_ending
def test_a_range_and_a_stride(tmp_path, capsys, ending):
    assert convert("shot.cine", f"a{ending}", "--frames", "1:8:3") == 0
    found = read_back(tmp_path / f"a{ending}")
    np.testing.assert_array_equal(found.values("tyx"), FRAMES[1:8:3], strict=True)
    assert found.steps == {"t": (pytest.approx(0.375), "ms"), "y": (20, "um"), "x": (20, "um")}
    np.testing.assert_allclose(found.arrays["times"], [-0.375, 0, 0.375], atol=1e-6)
    assert found.arrays[found.record["signals"]["frame_number"]["values"]].tolist() == [-3, 0, 3]
    assert f"shot.cine (raw, 3 × 6 × 8) -> a{ending}" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:.*stored in OME-TIFF as")
@pytest.mark.parametrize(
    ("format_", "main_image"),
    [("cine", "raw"), ("exr", None), ("keyence", "height"), ("micam", "fluorescence")],
)
def test_the_main_image_of_each_format(tmp_path, format_, main_image):
    images = ps.open(sample_path(format_)).images
    shown = next(image for image in images.values() if image.display.visible)
    assert convert(sample_path(format_), "a.ome.tif") == 0
    assert_holds(tmp_path / "a.ome.tif", images[main_image] if main_image else shown)


@each_ending
@pytest.mark.filterwarnings("ignore:.*stored in OME-TIFF as")
@pytest.mark.filterwarnings("ignore:.*days from its trigger")
@pytest.mark.parametrize(
    ("file", "image"),
    [
        ("cine/pycine_chart1.cine", "color"),
        ("cine/jl_packed_10.cine", "raw"),
        ("keyence/ablation_pits.vk4", "height"),
        ("exr/ilm/Rec709.exr", None),
    ],
)
def test_real_files(samples, tmp_path, ending, file, image):
    images = ps.open(samples / file).images
    image = image or next(iter(images))
    assert convert(samples / file, f"a{ending}", "--image", image) == 0
    assert_holds(tmp_path / f"a{ending}", images[image])


def test_options_go_to_the_formats_that_take_them(tmp_path):
    write_cine("flipped.cine", FRAMES, setup={"bFlipH": 1})
    files = ("flipped.cine", sample_path("keyence"))
    assert convert(*files, "out", "--no-orient", "--no-mask-invalid", "--pixel-size", "2,3") == 0
    found = read_back(tmp_path / "out" / "flipped.ome.tif")
    np.testing.assert_array_equal(found.values("tyx"), FRAMES)
    assert (found.steps["y"], found.steps["x"]) == ((2, "um"), (3, "um"))
    height = ps.open(files[1], mask_invalid=False, pixel_size=(2, 3)).images["height"]
    assert_holds(tmp_path / "out" / f"{files[1].stem}.ome.tif", height)


def test_several_images(tmp_path):
    write_cine("bayer.cine", FRAMES, cfa=3)
    asked = ("--image", "color", "--image", "look", "--pattern", "rggb", "--format", "zarr")
    assert convert("bayer.cine", "out", *asked) == 0
    images = ps.open("bayer.cine", pattern="RGGB", look=True).images
    for name in ("color", "look"):
        found = assert_holds(tmp_path / "out" / f"bayer_{name}.ome.zarr", images[name])
        assert found.record["processing"][0]["step"] == images[name].processing[0]["step"]


def test_a_bad_file_is_reported_and_the_rest_go_on(tmp_path, capsys):
    (tmp_path / "bad.cine").write_bytes(b"CI" * 40)
    assert convert("bad.cine", "gone.cine", "shot.cine", "new/out") == 1
    assert names(tmp_path / "new" / "out") == ["shot.ome.tif"]
    bad, gone, total = capsys.readouterr().err.splitlines()
    assert "bad.cine" in bad
    assert gone.endswith("gone.cine: No such file")
    assert total.endswith("2 of 3 files failed")


def test_clashing_names_are_numbered(tmp_path):
    (tmp_path / "day2").mkdir()
    others = [write_cine("day2/SHOT.cine", FRAMES[:2]), write_cine("shot-2.cine", FRAMES[:3])]
    assert convert("shot.cine", *others, "./shot.cine", "out") == 0
    lengths = {path.name: len(read_back(path).levels[0]) for path in (tmp_path / "out").iterdir()}
    assert lengths == {"shot.ome.tif": 10, "SHOT-3.ome.tif": 2, "shot-2.ome.tif": 3}


def test_a_glob_that_no_shell_expanded(tmp_path):
    write_cine("other.cine", FRAMES)
    assert convert("*.cine", "out") == 0
    assert names(tmp_path / "out") == ["other.ome.tif", "shot.ome.tif"]


def test_the_members_of_a_set_are_one_recording(tmp_path):
    micam.write_gsd(tmp_path / "w.gsd", np.full((6, 8), 900), FRAMES % 50)
    assert convert("w.gsd", "w.gsh", "out") == 0
    assert names(tmp_path / "out") == ["w.ome.tif"]


def test_exr_sequences(tmp_path):
    (tmp_path / "take").mkdir()
    values = FRAMES[:3].astype("f4")
    files = [
        exr.write(tmp_path / "take" / f"f.{number}.exr", exr.Part({"Y": frame}))
        for number, frame in enumerate(values, 9)
    ]
    assert convert(*sorted(files), "listed.ome.tif") == 0
    assert convert("take", "take/f.*.exr", ".") == 0
    for name in ("listed", "take"):
        np.testing.assert_array_equal(read_back(tmp_path / f"{name}.ome.tif").values("tyx"), values)
    assert convert("take/f.*.exr", ".") == 0
    np.testing.assert_array_equal(read_back(tmp_path / "f.ome.tif").values("tyx"), values)


@each_ending
def test_no_overwrite_unless_asked(tmp_path, capsys, ending):
    out = tmp_path / f"a{ending}"
    assert convert("shot.cine", out, "-q") == 0
    assert convert("shot.cine", out, "--frames=-2:") == 1
    said = capsys.readouterr()
    assert (said.out, "--overwrite" in said.err, len(read_back(out).levels[0])) == ("", True, 10)
    assert convert("shot.cine", out, "--frames=-2:", "--overwrite") == 0
    np.testing.assert_array_equal(read_back(out).values("tyx"), FRAMES[-2:])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("shot.cine other.cine --overwrite", "not a clip of the source"),
        ("shot.cine a.avi", "OUT must end in .ome.tif, .ome.zarr, .csv, .cine"),
        ("shot.cine shot.cine --overwrite", "read from here"),
        ("shot.cine a.cine --stride 2", "stride"),
        ("shot.cine a.x3p", "X3P needs"),
        ("shot.cine a.ome.tif --fps 25", "--fps is for the formats mp4, not tiff"),
        ("shot.cine a.mp4 --8-bit", "--8-bit is for the formats tiff-frames, png, not mp4"),
        ("shot.cine a.csv --time 5:9", "camera frames -4 to 5, -0.5 to 0.625 ms"),
        ("shot.cine . --format png", "name a new one inside it"),
        ("shot.cine other.cine a.ome.tif", "make OUT a folder"),
        (
            "shot.cine a.ome.tif --image nope",
            "shot.cine: there is no image 'nope'; the file has raw",
        ),
        ("shot.cine a.ome.tif --image a --image b", "holds one image"),
        ("shot.cine a.ome.tif --frames 10:20", "frames 0 to 9"),
        ("shot.cine a.ome.tif --format zarr", "does not go with"),
        ("shot.cine a.ome.tif --scheduler unused", "OME-Zarr only"),
        ("shot.cine typo/a.ome.tif", "no such folder"),
        ("header.chd a.ome.tif", "no pictures"),
    ],
)
def test_mistakes_get_a_sentence(tmp_path, capsys, arguments, cause):
    other = write_cine("other.cine", FRAMES).read_bytes()
    write_cine("header.chd", FRAMES)
    assert convert(*arguments.split()) == 1
    assert cause in capsys.readouterr().err
    assert names(tmp_path) == ["header.chd", "other.cine", "shot.cine"]
    assert (tmp_path / "other.cine").read_bytes() == other


@pytest.mark.parametrize(
    "option",
    [
        *("--frames=5", "--frames=a:b", "--frames=::0", "--camera-frames=0.5:2", "--time=nan:1"),
        *("--stride=0", "--crop=1:2", "--crop=1:2:3,1:2", "--limits=2:1", "--limits=:1"),
        *("--fps=0", "--pixel-size=0"),
    ],
)
def test_unfit_values_are_usage_errors(capsys, option):
    with pytest.raises(SystemExit, match="2"):
        convert("shot.cine", "a.ome.tif", option)
    assert f"argument {option.partition('=')[0]}" in capsys.readouterr().err


def test_a_missing_extra_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert convert("shot.cine", "a.ome.zarr", "--scheduler", "unused") == 1
    assert 'pip install "napari-photosite[cluster]"' in capsys.readouterr().err


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert convert("shot.cine", "a.ome.tif") == 0
    assert "a.ome.tif:   0%|" in terminal.getvalue()


_CONVERT = """
import signal, sys
from napari_photosite.cli import main
from napari_photosite.export import layout

def stall(self, region, read=layout.Arranged.read):
    print("writing", flush=True)
    sys.stdin.readline()
    return read(self, region)

layout.Arranged.read = stall
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
status = main(["convert", "-q", "--overwrite", *sys.argv[1:]])
assert not {"napari", "qtpy", "magicgui"} & set(sys.modules)
sys.exit(status)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize(
    ("ending", "how"), [(".ome.tif", "SIGTERM"), (".ome.zarr", "SIGHUP"), (".ome.zarr", "SIGKILL")]
)
def test_a_process_that_is_ended_harms_nothing(tmp_path, ending, how):
    out = tmp_path / f"a{ending}"
    assert convert("shot.cine", out, "--frames", ":2") == 0
    command = [sys.executable, "-c", _CONVERT, "shot.cine", out]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"writing\n"
        process.send_signal(getattr(signal, how))
        process.communicate(timeout=60)
    np.testing.assert_array_equal(read_back(out).values("tyx"), FRAMES[:2])
    # 130 also shows that the check for Qt passed. A killed process cannot clear up.
    expected = (-signal.SIGKILL, 1) if how == "SIGKILL" else (130, 0)
    assert (process.returncode, len(list(tmp_path.glob("*.partial")))) == expected


@pytest.mark.parametrize("out", ["a.ome.zarr", "frames --format png"])
@pytest.mark.parametrize("room", [0, 3, 14])
def test_a_full_disk_is_one_line_and_leaves_nothing(
    tmp_path, monkeypatch, capfd, small_blocks, out, room
):
    write_cine("long.cine", noise((30, 6, 8)) % 4096)
    write_bytes, written = Path.write_bytes, itertools.count()

    def until_full(self, content):
        if next(written) >= room:
            self.touch()
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(self, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    assert convert("long.cine", *out.split()) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert line.endswith(f"{out.split()[0]}: No space left on device")
    assert names(tmp_path) == ["long.cine", "shot.cine"]


def test_one_files_output_never_replaces_another_input(tmp_path, capsys):
    other = ps.export.write_ome_tiff(
        ps.open(sample_path("keyence")).images["height"], "shot.ome.tif"
    )
    before = Path(other).read_bytes()
    assert convert("shot.cine", "shot.ome.tif", ".", "--overwrite") == 1
    assert "also a file to convert" in capsys.readouterr().err
    assert Path(other).read_bytes() == before
