"""`photosite measure`."""

import csv

import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.cli import main, measure
from napari_photosite.export import write_ome_tiff, write_ome_zarr
from napari_photosite.processing import (
    areal_parameters,
    height_profile,
    level_heights,
    measure_pits,
    measure_roughness,
    prepare_surface,
    profile_parameters,
)
from napari_photosite.processing.topography import areal, preparation
from napari_photosite.samples import keyence, sample_path


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, shape in (("a.vk4", (96, 128)), ("c.vk4", (120, 160))):
        (tmp_path / name).write_bytes(keyence.scan_bytes(shape))


def table(name="table.csv"):
    with open(name, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def height(name):
    return ps.open(name).images["height"]


def test_a_glob_gives_a_row_each_with_the_numbers_of_a_script():
    assert main(["measure", "*.vk4", "a.vk4", "table.csv", "--s-filter=10", "--l-filter=80"]) == 0
    assert [row["file"] for row in table()] == ["a.vk4", "c.vk4"]
    for row in table():
        expected = measure_roughness(height(row["file"]), s_filter=10, l_filter=80).row()
        assert {key: type(value)(row[key]) for key, value in expected.items()} == expected
        assert row["steps"] == "plane removed, then S-filter 10 µm, then L-filter 80 µm"


def test_bad_files_are_reported_and_the_rest_go_on(tmp_path, capsys):
    (tmp_path / "b.vk4").write_bytes(b"VK4_ and then nothing")
    (tmp_path / "folder").mkdir()
    assert (
        main(["measure", "*.vk4", "no*.vk6", "folder", str(sample_path("cine")), "table.csv"]) == 1
    )
    assert [row["file"] for row in table()] == ["a.vk4", "c.vk4"]
    printed = capsys.readouterr()
    for words in ("b.vk4: ", "no*.vk6: No such", "folder: this is a folder", "has no height map"):
        assert words in printed.err
    assert "2 scans; 4 could not be measured" in printed.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.vk4", "c.vk4", "--overwrite"], "must end in .csv"),
        (["a.vk4", "scan.csv", "--overwrite"], "place of a recording"),
        (["*.csv", "old.csv", "--overwrite"], "also a file to measure"),
        (["a.vk4", "old.csv"], "--overwrite replaces it"),
        (["old.csv", "new.csv"], "new.csv was not written"),
        (["a.vk4", "nowhere/new.csv"], "no such folder"),
        (["a.vk4", "new.csv", "--s-filter=80", "--l-filter=2.5"], "must be shorter"),
        (["a.vk4", "new.csv", "--cutoff=80"], "need each other"),
        (["a.vk4", "new.csv", "--region=0:500,0:9"], "beyond the scan's 96 rows"),
    ],
)
def test_a_table_replaces_no_scan_and_a_mistake_changes_nothing(tmp_path, capsys, arguments, words):
    (tmp_path / "scan.csv").write_bytes((tmp_path / "a.vk4").read_bytes())
    (tmp_path / "old.csv").write_bytes(b"kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["measure", *arguments]) == 1
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("option", ["--s-filter=2,5", "--l-filter=nan", "--region=9:0,0:9"])
def test_a_mistyped_number_is_refused(option, capsys):
    with pytest.raises(SystemExit):
        main(["measure", "a.vk4", "table.csv", option])
    assert "expected" in capsys.readouterr().err


def test_warnings_name_their_file_and_stay_in_its_row(capsys):
    assert main(["measure", "*.vk4", "table.csv", "--s-filter=8"]) == 0
    assert ["too small" in row["warnings"] for row in table()] == [True, False]
    assert "a.vk4: The S-filter's cut-off of 8" in capsys.readouterr().err


def test_a_region_a_line_and_pits():
    options = "--region=10:60,5:70 --line=3,0,3,127 --cutoff=50 --pits=2 --min-area=50 --bumps=90"
    assert main(["measure", "a.vk4", "table.csv", "--parameters=height", *options.split()]) == 0
    (row,), image = table(), height("a.vk4")
    level = level_heights(image.data)
    part = areal_parameters(level[10:60, 5:70], image.scale)
    line = profile_parameters(
        height_profile(level, [(3, 0), (3, 127)], pitch=image.scale), cutoff=50
    )
    pits = measure_pits(image.data, image.scale, threshold=2, min_area=50, warn=print)
    expected = {
        "Sa (µm)": part["Sa"],
        "Rz (µm)": line["Rz"],
        "line sections": 7,
        "pits": 5,
        "total pit volume (µm³)": sum(pit.volume for pit in pits),
        "bumps": 0,
    }
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, rel=1e-5)
    assert "Sdr (%)" not in row


@pytest.mark.parametrize(
    ("write", "name"), [(write_ome_tiff, "b.ome.tif"), (write_ome_zarr, "b.ome.zarr")]
)
def test_an_export_that_was_filtered_is_not_filtered_again(write, name):
    write(prepare_surface(height("a.vk4"), l_filter=80), name)
    assert main(["measure", "a.vk4", name, "table.csv", "--l-filter=80"]) == 0
    scan, export = ({**row, "file": ""} for row in table())
    assert scan == export and np.isfinite(float(scan["Sa (µm)"]))


def test_the_choices_are_those_of_the_pipeline():
    assert (tuple(preparation.FORMS), areal.FAMILIES) == (measure.FORMS, measure.FAMILIES)
