"""Text headers and exports, as other systems, locales and editors save them."""

import re
import unicodedata

import numpy as np
import pytest
from support.micam import after, edit, open_noting, scene, values

import napari_photosite as ps
from napari_photosite.samples import micam as build

BACKGROUND, MOVIE = scene()
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932"]
RESAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ENCODINGS},
    "lf": lambda text: text.replace("\r\n", "\n").encode(),
    "cr": lambda text: text.replace("\r\n", "\r").encode(),
    "cr cr lf": lambda text: text.replace("\r\n", "\r\r\n").encode(),
    "indented": lambda text: ("\r\n " + text.replace("\r\n", " \t\r\n  ")).encode(),
    "end mark": lambda text: text.encode() + b"\x1a",
}
RETYPED = {
    "capitals": lambda text: text.upper().encode(),
    "spaced": lambda text: text.replace("=", " \t= ").replace("msec", "\xa0msec").encode(),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).encode(),
    "quoted": lambda text: re.sub(r"(?m)^(\w[\w ]*=) *(.*)\r", r'\1"\2"\r', text).encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "microseconds": lambda text: re.sub(r"0\.25msec", "250µs", text).encode(),
}


def resave(path, change):
    path.write_bytes(change(path.read_bytes().decode("utf-8")))


@pytest.mark.parametrize("name", RESAVED | RETYPED)
def test_headers(tmp_path, name):
    options = {"interval_ms": 0.25, "trials": 4}
    frames = after(BACKGROUND, MOVIE)
    rsh = build.write_rsh(
        tmp_path / "心臓 データ表.rsh", BACKGROUND, frames, per_block=4, **options
    )
    gsh = build.write_gsd(tmp_path / "a.gsd", BACKGROUND, MOVIE, **options).with_suffix(".gsh")
    (tmp_path / "a.gsd").unlink()
    for path in (rsh, gsh):
        resave(path, (RESAVED | RETYPED)[name])
    expected = {**options, "width": 7, "height": 5, "recorded": "2021-03-25T14:05:09"}
    assert (expected | {"frames": 5}).items() <= ps.open(rsh).metadata["summary"].items()
    assert (expected | {"frames": 6}).items() <= open_noting(gsh)[0].metadata["summary"].items()


@pytest.mark.parametrize(
    ("comment", "encoding"),
    [
        ("Größe 5 µm", "cp1252"),
        ("préparation", "cp1252"),
        ("ソース", "cp932"),
        ("a/b=c.rsd", "ascii"),
    ],
)
def test_comments_keep_their_letters(tmp_path, comment, encoding):
    path = build.write_rsh(tmp_path / "a.rsh", BACKGROUND, MOVIE, settings={"cmnt": comment})
    resave(path, lambda text: text.encode(encoding))
    assert ps.open(path).metadata["summary"]["comment"] == comment


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("25.03.2021 14:05:09", "2021-03-25T14:05:09"),
        ("3/25/2021 12:05:09 AM", "2021-03-25T00:05:09"),
        ("01/02/2021 14:05:09", "01/02/2021 14:05:09"),
        ("31/02/2021 14:05:09", "31/02/2021 14:05:09"),
    ],
)
def test_only_a_date_with_one_reading_is_converted(tmp_path, written, read):
    path = build.write_gsd(tmp_path / "a.gsd", BACKGROUND, MOVIE, dialect="workbench")
    edit(path.with_suffix(".gsh"), "25/03/2021 14:05:09", written)
    assert ps.open(path).metadata["summary"]["recorded"] == read


SPREADSHEETS = {
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "padded": lambda text: text.replace("\r\n", ",,\r\n").encode(),
    "quoted": lambda text: re.sub(r"(-?\d+)", r'"\1"', text).encode(),
    "zero decimals": lambda text: re.sub(r"(\d+)", r"\1.0", text).encode(),
    "no blank lines": lambda text: text.replace("\r\n\r\n", "\r\n").encode(),
}


@pytest.fixture
def export(tmp_path):
    return build.write_dha(tmp_path / "a.dha", BACKGROUND, MOVIE)


@pytest.mark.parametrize("name", RESAVED | SPREADSHEETS)
def test_text_exports(export, name):
    resave(export, (RESAVED | SPREADSHEETS)[name])
    np.testing.assert_array_equal(values(ps.open(export), "fluorescence"), BACKGROUND - MOVIE)


def test_an_export_typed_by_hand(tmp_path):
    (tmp_path / "a.dha").write_bytes(b"3,1,1,22,0,0,0,0\n100,200,400\n\n1,-2,0\n\n")
    dff = ps.open(tmp_path / "a.dha").images["dff"]
    np.testing.assert_allclose(dff.data, [[[-0.01, 0.01, 0]]], rtol=1e-6)
    assert dff.scale[0] == 2.2


def row(frame, number):
    return ",".join(map(str, MOVIE[frame, number]))


@pytest.mark.parametrize("frame", [0, 3])
@pytest.mark.parametrize("lines", ["", "1\r\n", "1,2,3,4,5,6,7\r\n" * 2], ids=str)
def test_a_frame_with_a_wrong_line_costs_only_itself(export, frame, lines):
    edit(export, row(frame, 2) + "\r\n", lines)
    dataset, warned = open_noting(export)
    assert f"1 of the 6 frames are damaged and cannot be read (counting from 0: {frame})" in warned
    difference = dataset.images["difference"].data
    for others in (np.s_[:frame], np.s_[frame + 1 :]):
        np.testing.assert_array_equal(difference[others], MOVIE[others])
    with pytest.raises(ps.FormatError, match=f"frame {frame}"):
        difference[frame, 2:].compute()


def test_a_lost_line_ends_the_movie_where_later_frames_cannot_be_numbered(export):
    edit(export, row(3, 4) + "\r\n\r\n", "")
    dataset, warned = open_noting(export)
    assert "damaged after 3" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE[:3])


def test_a_bad_number_in_the_first_frame_costs_only_that_frame(export):
    edit(export, row(0, 2), "x,1,2,3,4,5,6")
    dff = ps.open(export).images["dff"].data
    np.testing.assert_allclose(dff[1:], -MOVIE[1:] / BACKGROUND, rtol=1e-6)


def test_a_damaged_background_leaves_the_differences(export):
    edit(export, ",".join(map(str, BACKGROUND[1])), "x,1,2,3,4,5,6")
    dataset, warned = open_noting(export)
    assert "row 1 of the background" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE)


def test_a_background_above_32767_in_text(tmp_path):
    (tmp_path / "a.dha").write_bytes(b"2,1,1,22,0,0,0,0\n40000,4000\n\n4,-2\n\n")
    np.testing.assert_allclose(values(ps.open(tmp_path / "a.dha"), "dff"), [[[-1e-4, 5e-4]]], 1e-6)


@pytest.mark.parametrize("cell", ["", "1.5", "1.000", '"1,234"', "40000", "nan", "1-", "9" * 30])
def test_a_bad_number_is_an_error_that_says_where(export, cell):
    edit(export, row(5, 2), f"{cell},1,2,3,4,5,6")
    difference = ps.open(export).images["difference"].data
    with pytest.raises(ps.FormatError, match="row 2 of frame 5"):
        difference[5].compute()
