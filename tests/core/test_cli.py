import io
import json
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.cli import main
from napari_photosite.export import write_ome_zarr
from napari_photosite.samples.cine import write_cine


@pytest.fixture
def cine(tmp_path):
    setup = {"Description": "red \x1b[31m alert"}
    return write_cine(tmp_path / "a.cine", np.zeros((3, 4, 16), np.uint8), rate=500, setup=setup)


def test_info_describes_a_file_and_defuses_terminal_codes(cine, capsys):
    assert main(["info", str(cine)]) == 0
    text = capsys.readouterr().out
    assert "image raw: 3 × 4 × 16 (t, y, x), uint8; step t 2 ms, y 20 um, x 20 um" in text
    assert r"red \x1b[31m alert" in text


def test_a_closed_pipe_ends_the_command_without_a_traceback(cine):
    reader, writer = os.pipe()
    os.close(reader)
    code = "import sys; from napari_photosite.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "info", cine]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_info_reports_bad_files_and_goes_on(cine, tmp_path, capsys):
    (tmp_path / "bad.vk4").write_bytes(b"nonsense")
    files = [tmp_path / "bad.vk4", tmp_path / "missing.exr", cine]
    assert main(["info", "--json", *map(str, files)]) == 1
    output = capsys.readouterr()
    (described,) = json.loads(output.out)
    assert (described["format"], described["images"]["raw"]["shape"]) == ("cine", [3, 4, 16])
    first, second = output.err.splitlines()
    assert "bad.vk4" in first and second.endswith("missing.exr: No such file")


def test_info_expands_a_glob_that_the_shell_left_alone(cine, tmp_path, capsys):
    write_cine(tmp_path / "b.cine", np.zeros((2, 4, 16), np.uint8))
    write_ome_zarr(ps.open(cine).images["raw"], tmp_path / "c.ome.zarr")
    assert main(["info", "--json", str(tmp_path / "*.cine"), str(tmp_path / "*.zarr")]) == 0
    described = json.loads(capsys.readouterr().out)
    assert [(each["format"], each["images"]["raw"]["shape"][0]) for each in described] == [
        ("cine", 3),
        ("cine", 2),
        ("ome", 3),
    ]


def test_view_expands_a_glob_that_the_shell_left_alone(cine, tmp_path, monkeypatch):
    other = write_cine(tmp_path / "b.cine", np.zeros((2, 4, 16), np.uint8))
    shown = []
    monkeypatch.setenv("DISPLAY", os.environ.get("DISPLAY") or "unused")
    monkeypatch.setattr(
        "napari_photosite.plugin.window.show_files",
        lambda files, *_, **__: shown.extend(files) or len(files),
    )
    assert (main(["view", str(tmp_path / "*.cine")]), shown) == (0, [str(cine), str(other)])


@pytest.mark.parametrize("encoding", ["cp932", "cp1252", "ascii"])
def test_every_command_speaks_in_any_code_page(tmp_path, monkeypatch, encoding):
    source = write_cine(tmp_path / "試料 é.cine", np.zeros((3, 4, 16), np.uint8))

    def said(*arguments):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", stream)
        with suppress(SystemExit):
            main(list(map(str, arguments)))
        return stream.buffer.getvalue().decode(encoding)

    assert "convert" in said("--help")
    for command in ("view", "info", "convert", "measure"):
        assert f"usage: photosite {command}" in said(command, "--help")
    assert f"in {'µ' if encoding == 'cp1252' else 'u'}m" in said("convert", "--help")
    assert "image raw: 3" in said("info", source)
    assert "3 frames" in said("convert", source, tmp_path / "Δ.csv")
    assert "No such file" in said("info", "µ Δ 😀.cine")


def photosite(*arguments, **options):
    command = [sys.executable, "-m", "napari_photosite", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, errors="replace", timeout=600, **options)


@pytest.mark.gui
@pytest.mark.slow
def test_view_saves_a_picture_of_the_files_that_open(tmp_path):
    from imageio.v3 import imread

    mosaic = np.tile(np.array([[0, 250], [250, 0]], np.uint8), (1, 32, 32))
    green = write_cine(tmp_path / "green.CINE", mosaic, cfa=4)
    done = photosite("view", green, tmp_path / "missing.vk4", "--screenshot", tmp_path / "a.png")
    assert done.returncode == 1 and "missing.vk4" in done.stderr
    red, green, blue = np.moveaxis(imread(tmp_path / "a.png")[..., :3], -1, 0)
    assert ((green > 200) & (red < 30) & (blue < 30)).mean() > 0.2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_view_without_a_display_says_so():
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = photosite("view", env=environment)
    assert done.returncode == 1 and "there is no display" in done.stderr
