import os
import pickle
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_photosite as ps
from napari_photosite.formats.keyence import archive
from napari_photosite.samples import keyence as build

COUNTS = np.arange(1, 36, dtype=np.uint32).reshape(5, 7) * 10_000
STREAM = build.vk4_bytes(height=COUNTS)
NAMESPACES = (
    'xmlns:z="http://schemas.microsoft.com/2003/10/Serialization/" '
    'xmlns:i="http://www.w3.org/2001/XMLSchema-instance"'
)


def settings(*entries):
    pairs = "".join(f"<KeyValueOfx>{entry}</KeyValueOfx>" for entry in entries)
    return f'<R z:Id="1" {NAMESPACES}><TypeGuid/><Value>{pairs}</Value></R>'


@pytest.fixture
def inflated(monkeypatch):
    """The name of each member that is inflated."""
    names, real_open = [], zipfile.ZipFile.open

    def spy(self, entry, mode="r", **options):
        names.extend([entry.filename] if mode == "r" else [])
        return real_open(self, entry, mode, **options)

    monkeypatch.setattr(zipfile.ZipFile, "open", spy)
    return names


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_the_error_mask_and_the_hdr_image(load, dtype):
    counts, mask = COUNTS.copy(), np.zeros(COUNTS.shape, dtype)
    # Zeros that the mask explains leave the remaining one as the lowest point.
    counts[0, :3], mask[0, :2], mask[3, 4] = 0, 1, 255
    hdr = np.arange(105).reshape(5, 7, 3).astype(dtype)
    content = build.vk6_bytes(build.vk4_bytes(height=counts), error_mask=mask, hdr=hdr)
    scan, kept = load(content, ".vk6"), load(content, ".vk6", mask_invalid=False)
    expected = np.where(mask, np.nan, counts / 10_000)
    assert_array_equal(scan.images["height"].data, expected)
    assert_array_equal(scan.images["height"].data[::-3, 4], expected[::-3, 4])
    assert_array_equal(kept.images["height"].data, counts / 10_000)
    assert scan.images["height"].metadata["invalid_by_cause"] == {
        "error_mask": 3,
        "out_of_range": 0,
        "zero": 0,
    }
    assert list(scan.images) == ["hdr", "height"]
    assert_array_equal(np.asarray(scan.images["hdr"].data), hdr, strict=True)
    assert_array_equal(scan.extras["error_mask"].data, mask)


@pytest.mark.parametrize("mask", [np.ones((7, 5), np.uint8), b"\x07\0\0\0" * 9, b""])
def test_a_mask_that_does_not_fit_is_not_applied(load, mask):
    with pytest.warns(ps.FormatWarning, match="error.mask"):
        scan = load(build.vk6_bytes(STREAM, error_mask=mask), ".vk6")
    assert_array_equal(scan.images["height"].data, COUNTS / 10_000)


def test_the_instrument_settings_with_their_links(load):
    xml = settings(
        '<Key z:Id="2">Gain</Key><Value i:type="b:int">8609</Value>',
        '<Key>X</Key><Value z:Id="3"><um>-4180.625</um></Value>',
        '<Key>Same</Key><Value z:Ref="3"/>',
        '<Key>名前</Key><Value z:Ref="2"/>',
        '<Key>On</Key><Value i:type="b:boolean">false</Value>',
        '<Key>Odd</Key><Value i:type="b:double">NaN</Value>',
    )
    found = load(build.vk6_bytes(STREAM, settings_xml=xml), ".vk7").metadata["instrument"]
    assert found == {
        "Gain": 8609,
        "X": -4180.625,
        "Same": -4180.625,
        "名前": "Gain",
        "On": False,
        "Odd": "nan",
    }


DOUBLING = [
    f'<Key>k</Key><Value z:Id="n{n}"><a z:Ref="n{n - 1}"/><a z:Ref="n{n - 1}"/></Value>'
    for n in range(30)
]


@pytest.mark.parametrize(
    "xml",
    [
        "<unclosed>",
        '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
        settings('<Key>loop</Key><Value z:Ref="1"/>'),
        settings(*DOUBLING),
        "<a>" * 5000 + "</a>" * 5000,
        f"<a>{' ' * 2**22}</a>",
    ],
    ids=["unclosed", "entity", "loop", "doubling", "deep", "large"],
)
def test_bad_settings_cost_only_themselves(load, xml):
    with pytest.warns(ps.FormatWarning, match="instrument settings"):
        scan = load(build.vk6_bytes(STREAM, settings_xml=xml), ".vk6")
    assert (scan.metadata["instrument"], list(scan.images)) == (None, ["height"])


def test_the_stream_is_inflated_once_for_eight_threads(load, inflated):
    data = load(build.vk6_bytes(STREAM), ".vk6").images["height"].data
    np.asarray(data)
    assert inflated.count("Vk4File") == 1
    archive._cache.clear()
    with ThreadPoolExecutor(8) as pool:
        rows = list(pool.map(lambda n: np.asarray(data[n % 5]), range(40)))
    assert_array_equal(rows, np.tile(COUNTS / 10_000, (8, 1)))
    assert inflated.count("Vk4File") == 2


def test_old_files_leave_the_cache_and_still_read(load, inflated, monkeypatch):
    monkeypatch.setattr(archive, "CACHE_BYTES", 0)
    scans = [load(build.vk6_bytes(STREAM), ".vk6") for _ in range(3)]
    assert [file.path for file in archive._cache] == [scan.path for scan in scans[1:]]
    assert_array_equal(scans[0].images["height"].data, COUNTS / 10_000)
    assert_array_equal(scans[0].extras["height_raw"].data, COUNTS)
    assert inflated.count("Vk4File") == 4


@pytest.mark.slow
def test_arrays_pickle_small_and_read_in_another_process(load):
    counts = np.random.default_rng(0).integers(1, 2**20, (300, 200), np.uint32)
    mask = (counts % 7 == 0).astype(np.uint8)
    scan = load(build.vk6_bytes(build.vk4_bytes(height=counts), error_mask=mask), ".vk6")
    pickled = pickle.dumps(scan.images["height"].data)
    assert len(pickled) < 2000
    code = "import pickle, sys; sys.stdout.buffer.write(pickle.load(sys.stdin.buffer).compute())"
    answer = subprocess.check_output([sys.executable, "-c", code], input=pickled)
    expected = np.where(mask, np.nan, counts * 1e-4).astype(np.float32)
    assert_array_equal(np.frombuffer(answer, np.float32), expected.ravel())


@pytest.mark.parametrize("wrap", [bytes, build.vk6_bytes])
def test_a_changed_file_is_never_read_from_the_cache(write, wrap):
    path = write(wrap(STREAM))
    old = ps.open(path).images["height"].data
    np.asarray(old)
    path.write_bytes(wrap(build.vk4_bytes(height=COUNTS[::-1])))
    os.utime(path, ns=(0, path.stat().st_mtime_ns + 2 * 10**9))
    with pytest.raises(ps.FormatError, match="changed"):
        np.asarray(old)
    new = ps.open(path).images["height"].data
    assert_array_equal(new, COUNTS[::-1] / 10_000)
    assert new.name != old.name
    path.unlink()
    with pytest.raises(ps.FormatError, match="deleted"):
        np.asarray(new)


def test_no_handle_stays_open(load):
    psutil = pytest.importorskip("psutil")
    before = [file.path for file in psutil.Process().open_files()]
    scan = load(build.vk6_bytes(STREAM, error_mask=np.ones((5, 7), np.uint8)), ".vk6")
    assert np.isnan(np.asarray(scan.images["height"].data)).all()
    assert [file.path for file in psutil.Process().open_files()] == before
