import csv

import numpy as np
import pytest

from napari_photosite.export.csv_table import write_columns, write_rows


def rows_of(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_values_keep_every_digit_and_gaps_are_empty(tmp_path):
    columns = [("t (µs)", [-0.1, 1 / 3, 2e-9]), ("a,b", np.float32([0.1, np.nan])), ("c", [True])]
    with np.printoptions(legacy="1.13"):  # as importing colour-science leaves it
        write_columns(tmp_path / "a.csv", columns)
    assert rows_of(tmp_path / "a.csv") == [
        ["t (µs)", "a,b", "c"],
        ["-0.1", "0.1", "1"],
        ["0.3333333333333333", "", ""],
        ["2e-09", "", ""],
    ]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_is_taken_for_a_formula(tmp_path, delimiter):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "a\r\n=1", "a;=1", "a,=1", "\uff1d1"]
    write_columns(tmp_path / "a.csv", [(name, [1]) for name in names])
    header, _ = rows_of(tmp_path / "a.csv", delimiter=delimiter)
    assert not [cell for cell in header if cell.strip()[0] in "=+-@\uff1d"]
    assert rows_of(tmp_path / "a.csv")[0][0] == "'=1+1"


def test_a_cancelled_export_keeps_the_old_file(tmp_path):
    def cancel(fraction):
        if fraction:
            raise KeyboardInterrupt

    write_columns(tmp_path / "a.csv", [("old", [1])])
    with pytest.raises(KeyboardInterrupt):
        write_columns(tmp_path / "a.csv", [("new", np.arange(50_000))], progress=cancel)
    assert [rows_of(path) for path in tmp_path.iterdir()] == [[["old"], ["1"]]]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(OSError, match=r"no such folder.*none"):
        write_columns(tmp_path / "none" / "a.csv", [("a", [1])])


def test_a_table_never_takes_the_place_of_a_recording(tmp_path):
    (tmp_path / "wave.DML").write_bytes(b"data")
    with pytest.raises(PermissionError, match="place of a recording"):
        write_columns(tmp_path / "wave.DML", [("a", [1])])
    assert (tmp_path / "wave.DML").read_bytes() == b"data"


def test_rows_hold_text_and_numbers_under_their_settings(tmp_path):
    pandas = pytest.importorskip("pandas")
    rows = [["=cmd", -1.5, np.int64(3)], ["試料, 2", None, np.float32(0.1)]]
    settings = {'L-filter, "Gaussian"': "80 µm", "Note": "=1\nb", "Level": -2}
    path = write_rows(tmp_path / "a.csv", ["File", "Sa (µm)", "n"], rows, settings=settings)
    assert rows_of(path)[:3] == [
        ["# L-filter; 'Gaussian'", "80 µm"],
        ["# Note", "'=1 b"],
        ["# Level", "-2"],
    ]
    table = pandas.read_csv(path, comment="#")
    assert table.fillna(0).to_dict("list") == {
        "File": ["'=cmd", "試料, 2"],
        "Sa (µm)": [-1.5, 0],
        "n": [3, 0.1],
    }
    with pytest.raises(FileExistsError):
        write_rows(path, ["a"], [], overwrite=False)
