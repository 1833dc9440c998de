"""Unfinished, cut and damaged files give an error or a warning, and no wrong pixel in silence."""

import struct
import warnings

import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.formats.exr import limits
from napari_photosite.formats.exr.layout import COMPRESSIONS
from napari_photosite.samples.exr import Part, build

Y = (np.arange(24 * 40).reshape(24, 40) // 6 / 8).astype(np.float16)
COUNTS = np.arange(12).reshape(3, 4) % 3
DEEP = Part({"Z": np.ones(COUNTS.sum(), np.float32)}, "ZIPS", counts=COUNTS)


@pytest.fixture
def attempt(tmp_path):
    """Each image's pixels, or None after a FormatError; and the warnings."""

    def read(data):
        (tmp_path / "bad.exr").write_bytes(data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", ps.FormatWarning)
            try:
                images = ps.open(tmp_path / "bad.exr").images
                return {n: np.asarray(image.data) for n, image in images.items()}, caught
            except ps.FormatError:
                return None, caught

    return read


def patched(data, marker, offset, value):
    at = data.index(marker) + len(marker) + offset
    return data[:at] + value + data[at + len(value) :]


def is_true_or_missing(found, truth):
    expected = np.full((99, 99), np.nan)
    expected[: truth.shape[0], : truth.shape[1]] = truth
    missing = np.isnan(found) if found.dtype.kind == "f" else found == -1
    return ((found == expected[: found.shape[0], : found.shape[1]]) | missing).all()


@pytest.mark.parametrize("zero_tables", [False, True])
@pytest.mark.parametrize("bottom_up", [False, True])
def test_an_unfinished_render(opened, zero_tables, bottom_up):
    channels = {"Y": Y, "id": np.uint32(Y) + 1}
    with pytest.warns(ps.FormatWarning, match="3 of 15 chunks are missing") as caught:
        dataset = opened(
            Part(channels, tile=(8, 8), bottom_up=bottom_up),
            keep=lambda _, tile: tile % 5 != 2,
            zero_tables=zero_tables,
        )
        light, ids = (np.asarray(dataset.images[name].data) for name in channels)
    missing = np.broadcast_to(np.arange(40) // 8 == 2, Y.shape)
    np.testing.assert_array_equal(light, np.where(missing, np.nan, Y))
    np.testing.assert_array_equal(ids, np.where(missing, 0, channels["id"]))
    assert (len(caught), dataset.metadata["summary"]["missing_chunks"]) == (1, 3)


def test_a_tail_of_zeros_is_not_taken_for_chunks(attempt):
    data = build(Part({"Y": Y}, "ZIPS"), keep=lambda _, row: row > 9, zero_tables=True)
    found, caught = attempt(data + bytes(5000))
    assert "10 of 24" in str(caught[0].message)
    assert np.isnan(found["Y"][:10]).all()
    np.testing.assert_array_equal(found["Y"][10:], Y[10:])


@pytest.mark.parametrize(
    "parts",
    [[Part({"Y": Y})], [Part({"Y": Y[:3, :6]}, "NONE", tile=(4, 4)), DEEP]],
    ids=["flat", "mixed"],
)
def test_a_cut_at_any_byte(attempt, parts):
    data = build(*parts)
    truth, partial = attempt(data)[0], 0
    for size in range(len(data)):
        found, caught = attempt(data[:size])
        if found is not None:
            assert len(caught) == 1, size
            assert all(is_true_or_missing(found[name], truth[name]) for name in truth), size
            partial += 1
    assert partial > 100


@pytest.mark.parametrize("part", [Part({"Y": Y[:8, :8]}, tile=(4, 8)), DEEP], ids=["tiled", "deep"])
def test_any_wrong_byte_gives_no_other_exception(attempt, part):
    data, outcomes = build(part), set()
    for at in range(len(data)):
        found, caught = attempt(data[:at] + bytes([data[at] ^ 0x81]) + data[at + 1 :])
        outcomes.add("error" if found is None else "warning" if caught else "read")
    assert outcomes == {"error", "warning", "read"}


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_header_that_misstates_the_pixels(attempt, compression):
    data = build(Part({"A": Y, "Y": Y + 1, "Z": np.float32(Y)}, compression, tile=(64, 64)))
    truth, window = attempt(data)[0], b"dataWindow\0box2i\0"
    # LJ2K pads its chunks, so a window that is a little too large cannot be noticed.
    widths = (19, 38, 90) if compression == "LJ2K" else (19, 38, 40, 90)
    wrong = [patched(data, window, 12, struct.pack("<i", x_max)) for x_max in widths]
    wrong += [patched(data, window, 16, struct.pack("<i", y_max)) for y_max in (22, 60)]
    wrong += [patched(data, b"chlist\0", 6, b"\2"), patched(data, b"chlist\0", 42, b"\1")]
    wrong += [patched(data, b"compression\0" * 2, 4, bytes([n])) for n in range(len(COMPRESSIONS))]
    for number, damaged in enumerate(wrong):
        found, caught = attempt(damaged)
        is_doubted = any("check that the picture" in str(warning.message) for warning in caught)
        assert is_doubted or all(is_true_or_missing(found[n], truth[n]) for n in found or {}), (
            number
        )
        assert not is_doubted or "PIZ" in compression or "J2K" in compression


def with_chunk(data, change):
    """A file of one scanline chunk, with that chunk's data changed."""
    table = data.index(b"scanlineimage") + 14
    start = table + 8 + 8
    assert struct.unpack_from("<Q4xi", data, table) == (table + 8, len(data) - start)
    chunk = change(data[start:])
    return data[: start - 4] + struct.pack("<i", len(chunk)) + chunk


def ones_without_runs(chunk):
    """The PIZ chunk of 32 × 512 ones, from an encoder that does not shorten runs."""
    first, last = struct.unpack_from("<2H", chunk)
    # The wavelet leaves a 1 for each 32 × 32 block, and zeros. Their codes are "00" and "1".
    bits = ("00" + "1" * 31) * 16 + "1" * 31 * 512
    code_lengths = int(f"{1:06b}{2:06b}{2:06b}{0:06b}", 2).to_bytes(3, "big")
    codes = int(bits, 2).to_bytes(len(bits) // 8, "big")
    huffman = struct.pack("<5I", 0, 2, len(code_lengths), len(bits), 0) + code_lengths + codes
    return chunk[: 4 + last + 1 - first] + struct.pack("<I", len(huffman)) + huffman


def test_piz_older_encoder(attempt):
    ones = np.ones((32, 512), np.float16)
    tight = build(Part({"Y": ones}, "PIZ"))
    loose = with_chunk(tight, ones_without_runs)
    assert len(loose) > len(tight) + 1000
    found, caught = attempt(loose)
    np.testing.assert_array_equal(found["Y"], ones)
    assert not caught


def test_piz_that_lists_a_word_it_does_not_use_only_warns(attempt):
    def one_more_word(chunk):
        first, last = struct.unpack_from("<2H", chunk)
        end = 4 + last + 1 - first
        return struct.pack("<2H", first, last + 1) + chunk[4:end] + b"\1" + chunk[end:]

    found, caught = attempt(with_chunk(build(Part({"Y": Y}, "PIZ")), one_more_word))
    np.testing.assert_array_equal(found["Y"], Y)
    assert ["read as it is" in str(warning.message) for warning in caught] == [True]


def test_many_damaged_chunks_cost_only_their_pixels(attempt, ramp):
    picture = ramp(100, 60)
    data = bytearray(build(Part({"Y": picture}, "ZIPS")))
    for offset in struct.unpack_from("<70Q", data, data.index(b"scanlineimage") + 14):
        data[offset + 10 : offset + 14] = b"\xff" * 4
    found = attempt(data)[0]["Y"]
    np.testing.assert_array_equal(found, np.where(np.arange(100)[:, None] < 70, np.nan, picture))


def test_a_blank_picture_may_be_packed_into_nearly_nothing(opened, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_PLAUSIBLE_BYTES", 1000)
    monkeypatch.setattr(limits, "MAX_EXPANSION", 2)
    blank = Part({"Y": np.zeros((512, 512), np.float16)}, "DWAB")
    assert not np.asarray(opened(blank).images["Y"].data).any()
    with pytest.raises(ps.FormatError, match="cannot hold"):
        opened(blank, keep=lambda _, chunk: chunk == 0)


def test_a_window_that_leaves_chunks_out_is_reported(attempt):
    data = patched(build(Part({"Y": Y})), b"dataWindow\0box2i\0", 16, struct.pack("<i", 15))
    assert "more chunks than its header" in str(attempt(data)[1][0].message)


def test_one_damaged_chunk_costs_only_its_pixels(attempt):
    data = bytearray(build(Part({"Y": Y}, "ZIPS")))
    (row_5,) = struct.unpack_from("<Q", data, data.index(b"scanlineimage") + 14 + 5 * 8)
    data[row_5 + 10 : row_5 + 14] = b"\xff" * 4
    found, caught = attempt(data)
    np.testing.assert_array_equal(found["Y"], np.where(np.arange(24)[:, None] == 5, np.nan, Y))
    assert ["some chunks are damaged" in str(warning.message) for warning in caught] == [True]


def test_swapped_offsets_do_not_swap_rows(attempt):
    data = build(Part({"Y": Y}, "ZIPS"))
    at = data.index(b"scanlineimage") + 14
    found, caught = attempt(
        data[:at] + data[at + 8 : at + 16] + data[at : at + 8] + data[at + 16 :]
    )
    assert caught
    assert is_true_or_missing(found["Y"], Y)


@pytest.mark.parametrize("compression", ["NONE", "RLE", "ZIPS", "ZSTD"])
@pytest.mark.parametrize("count", [2**31 - 1, -1, 0, 2])
def test_a_wrong_deep_sample_count(attempt, compression, count):
    data = build(Part({"Z": np.float32([5])}, compression, counts=np.array([[1]])))
    found, caught = attempt(data[:-8] + struct.pack("<i", count) + data[-4:])
    assert "damaged" in str(caught[0].message)
    assert found["sample count"].item() == -1


def box(*values):
    return "box2i", struct.pack("<4i", *values)


def channel_list(names, pixel_type=1, sampling=1):
    record = struct.pack("<xi4x2i", pixel_type, sampling, sampling)
    return "chlist", b"".join(name.encode() + record for name in names) + b"\0"


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"compression": ("compression", b"\x63")}, "compression method 99 is not known"),
        ({"dataWindow": ("box2i", b"")}, "'dataWindow' is missing or damaged"),
        ({"dataWindow": box(5, 0, 0, 0)}, "each side must be"),
        ({"dataWindow": box(0, 0, 2**31 - 1, 0)}, "each side must be"),
        ({"dataWindow": box(2**30, 0, 2**30, 0)}, "pixels away"),
        ({"dataWindow": box(0, 0, 2**20 - 1, 2**20 - 1)}, "cannot hold"),
        ({"dataWindow": box(0, 0, 9, 2**20 - 1)}, "the table of chunks"),
        ({"channels": channel_list("")}, "empty"),
        ({"channels": channel_list("YY")}, "a name twice"),
        ({"channels": channel_list("Y", pixel_type=3)}, "unknown pixel type"),
        ({"channels": channel_list("Y", sampling=0)}, "sampling of 0 × 0"),
        ({"channels": channel_list("Y", sampling=7)}, "sampling of 7 × 7"),
        ({"channels": channel_list(map(str, range(5000)))}, "channels exceed the limit"),
        ({"n" * 256: 1}, "a name in it has no end"),
    ],
)
def test_an_impossible_header_is_named(opened, attributes, cause):
    with pytest.raises(ps.FormatError, match=rf"file0\.exr: .*{cause}"):
        opened(Part({"Y": Y}, attributes=attributes))


@pytest.mark.parametrize(
    "limit",
    [
        "HEADER_BYTES",
        "ATTRIBUTES",
        "PARTS",
        "PLANES",
        "CHUNKS",
        "CHUNK_BYTES",
        "DEEP_CHUNK_SAMPLES",
    ],
)
def test_each_limit_is_enforced(opened, monkeypatch, limit):
    monkeypatch.setattr(limits, f"MAX_{limit}", 1)
    with pytest.raises(ps.FormatError, match="limit"):
        opened(Part({"Y": Y}), DEEP).deep_samples()


def test_unsorted_channels_are_reported(opened):
    with pytest.warns(ps.FormatWarning, match="alphabetical"):
        opened(Part({"A": Y, "Y": Y}, attributes={"channels": channel_list("YA")}))


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "not an OpenEXR"), (b"v/1\1\3\0\0\0", "version is 3"), (b"v/1\1\2\0\1\0", "features")],
)
def test_a_foreign_file(tmp_path, data, cause):
    (tmp_path / "a.EXR").write_bytes(data)
    with pytest.raises(ps.FormatError, match=cause):
        ps.open(tmp_path / "a.EXR")
