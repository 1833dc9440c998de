"""Whatever is wrong with a file, the result is true pixels or a FormatError."""

import json
import tracemalloc
import warnings

import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.formats.cine import header, read, records, table

STORAGES = [{}, {"packing": "p10"}, {"annotation_bytes": [8, 30, 9, 16, 8, 50, 12, 40]}]
FRAME_BYTES = 6 * 8 * 2


def attempt(path):
    """The pixels or None, and whether anything was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ps.FormatWarning)
        try:
            dataset = read(path, linearize=False, orient=False)
            raw = dataset.images["raw"]
            json.dumps([dataset.metadata, raw.metadata], allow_nan=False)
            assert all(0 < step < np.inf for step in raw.scale)
            assert np.isfinite(raw.translate).all()
            pixels = np.asarray(raw.data)
        except ps.FormatError as error:
            assert path.name in str(error)
            return None, True
    return pixels, bool(caught)


def table_of(path):
    """Where the table lies, and its entries."""
    stored = path.read_bytes()
    file = records.parse(records.FILE_HEADER, stored[:44])
    offset = file["OffImageOffsets"]
    return offset, np.frombuffer(stored, "<i8", file["ImageCount"], offset).tolist()


def overwrite(path, offset, stored):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(stored)


def word(value, size=4):
    return (value % 256**size).to_bytes(size, "little")


@pytest.mark.parametrize("options", STORAGES, ids=str)
def test_a_cut_anywhere_leaves_exactly_the_whole_frames(build, frames, options):
    path = build(setup_length=144, **options)
    stored = path.read_bytes()
    ends = [*table_of(path)[1][1:], len(stored)]
    for size in sorted({*range(0, len(stored), 5), *ends[:-1], *(end - 1 for end in ends)}):
        path.write_bytes(stored[:size])
        pixels, said = attempt(path)
        whole = sum(end <= size for end in ends)
        assert said
        assert pixels is None if not whole else np.array_equal(pixels, frames[:whole]), size


def test_a_cut_off_recording_warns_with_both_counts(build):
    path = build(rate=500)
    path.write_bytes(path.read_bytes()[:-250])
    with pytest.warns(ps.FormatWarning, match="first 5 of its 8 frames"):
        dataset = read(path)
    assert dataset.images["raw"].times == pytest.approx([0, 2, 4, 6, 8], abs=1e-6)
    assert {len(signal.values) for signal in dataset.signals.values()} == {5}
    assert dataset.metadata["summary"]["frames"] == 5


@pytest.mark.parametrize("options", STORAGES, ids=str)
def test_a_wrong_header_field_never_gives_other_pixels(build, frames, options):
    path = build(setup_length=900, **options)
    stored = path.read_bytes()
    table_offset, starts = table_of(path)
    places = [(at, kind.itemsize) for kind, at in records.FILE_HEADER.fields.values()]
    places += [(44 + at, kind.itemsize) for kind, at in records.BITMAP_HEADER.fields.values()]
    places += [(84 + 140, 2), (84 + 142, 2), (84 + 900, 4), (84 + 904, 2)]
    places += [(table_offset + 8 * frame, 8) for frame in (0, 3, 7)]
    places += [(starts[frame] + at, 4) for frame in (0, 3, 7) for at in (0, 4)]
    for at, size in places:
        true = int.from_bytes(stored[at : at + size], "little")
        near = [true + 1, true - 1, true + 8, true - 8, true * 2, true // 2]
        for value in {0, 1, -1, 256, 1024, 2 ** (8 * size - 1) - 1, starts[5], *near}:
            path.write_bytes(stored[:at] + word(value, size) + stored[at + size :])
            pixels, said = attempt(path)
            if pixels is not None and not np.array_equal(pixels, frames):
                assert said, (at, value)
                runs = [frames[first : first + len(pixels)] for first in (0, 1)]
                assert any(np.array_equal(pixels, run) for run in runs), (at, value)


def test_any_setup_field_may_hold_junk(build, frames):
    path = build(cfa=3, packing="p10", setup={"EnableCrop": 1, "EnableMatrices": 1})
    stored = path.read_bytes()
    for name, (kind, at) in records.SETUP.fields.items():
        for junk in b"\xff", b"\x7f":
            if name not in ("Mark", "Length"):
                overwrite(path, 84 + at, junk * min(kind.itemsize, 10684 - at))
                np.testing.assert_array_equal(attempt(path)[0], frames, name)
                path.write_bytes(stored)


@pytest.mark.parametrize("suffix", [".cine", ".chd"])
@pytest.mark.parametrize("count", [2**24, 2**32 - 1])
def test_a_huge_count_allocates_nothing(build, suffix, count):
    path = build(suffix=suffix, header={"ImageCount": count})
    tracemalloc.start()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.FormatWarning)
        dataset = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22
    assert dataset.metadata["file_header"]["ImageCount"] == count


def test_junk_in_every_byte_count_does_no_harm(build, frames):
    path = build()
    for start in table_of(path)[1]:
        overwrite(path, start + 4, word(0xE4005000))
    np.testing.assert_array_equal(read(path).images["raw"].data, frames)


@pytest.mark.parametrize("length", [0, 4, 12, 112, 0xE4000008])
def test_a_junk_annotation_length_is_mended_only_on_proof(build, frames, length):
    path = build()
    start = table_of(path)[1][3]
    overwrite(path, start, word(length))
    with pytest.warns(ps.FormatWarning, match="annotation has a wrong length"):
        np.testing.assert_array_equal(read(path).images["raw"].data[3], frames[3])

    overwrite(path, start + 4, word(0))
    with pytest.warns(ps.FormatWarning, match="index 3 is damaged"):
        data = read(path).images["raw"].data
    for index in 3, np.s_[:, 0, 0]:
        with pytest.raises(ps.FormatError, match="index 3 is damaged"):
            data[index].compute()
    np.testing.assert_array_equal(data[4:], frames[4:])


def test_the_blank_end_of_an_unfinished_save_is_not_passed_off_as_frames(build, frames):
    path = build()
    overwrite(path, table_of(path)[1][5], bytes(3 * (8 + FRAME_BYTES)))
    with pytest.warns(ps.FormatWarning, match="first 5 of its 8"):
        np.testing.assert_array_equal(read(path).images["raw"].data, frames[:5])


def test_a_table_need_not_run_forwards(build, frames):
    path = build()
    offset, starts = table_of(path)
    order = [5, 6, 7, 0, 1, 2, 4, 3]
    overwrite(path, offset, np.array(starts, "<i8")[order].tobytes())
    np.testing.assert_array_equal(read(path).images["raw"].data, frames[order])


def test_gaps_between_frames_are_skipped(build, frames):
    path = build(annotation_bytes=24)
    stored = bytearray(path.read_bytes())
    for start in table_of(path)[1]:
        pixels = stored[start + 24 : start + 24 + FRAME_BYTES]
        stored[start : start + 8 + FRAME_BYTES] = word(8) + word(FRAME_BYTES + 2**31) + pixels
    path.write_bytes(stored)
    data = read(path).images["raw"].data
    np.testing.assert_array_equal(data, frames)
    np.testing.assert_array_equal(data[2], frames[2])


def test_stamps_for_other_frames_are_left_out(build):
    with pytest.warns(ps.FormatWarning, match="9 time stamps for 8 frames"):
        raw = read(build(blocks={1002: bytes(72)})).images["raw"]
    assert raw.metadata["times_from"] == "frame_rate"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"Compression": 1}, r"compressed cine \(\.cci\).*Cine Raw"),
        ({"Version": 2}, "Version 2"),
        ({"biCompression": 512}, "unknown packing 512"),
        ({"biBitCount": 32}, "32 bits"),
        ({"biWidth": 40_000}, "limits are"),
        ({"biWidth": 30_000, "biHeight": 30_000}, "limits are"),
        ({"biCompression": 256, "biWidth": 6}, "multiple of 4"),
        ({"ImageCount": 0}, "no frames"),
    ],
)
def test_refusals_name_the_cause(build, fields, cause):
    with pytest.raises(ps.FormatError, match=cause):
        ps.open(build(header=fields))


@pytest.mark.parametrize(
    ("name", "start", "cause"),
    [
        ("scan.cin", b"\x80\x2a\x5f\xd7", "Kodak Cineon"),
        ("scan.CIN", b"\xd7\x5f\x2a\x80", "Kodak Cineon"),
        ("game.chd", b"MComprHD", "disc image"),
        ("empty.cine", b"", "empty"),
    ],
)
def test_other_formats_are_named(tmp_path, name, start, cause):
    (tmp_path / name).write_bytes(start * 100)
    with pytest.raises(ps.FormatError, match=cause):
        ps.open(tmp_path / name)


def test_a_header_alone_says_how_to_read_it(build):
    path = build(suffix=".chd")
    with pytest.raises(ps.FormatError, match=r"rename it to \.chd"):
        read(path.rename(path.with_suffix(".cine")))


def test_the_limits_on_frames_and_blocks(build, monkeypatch):
    path = build(blocks=dict.fromkeys(range(2000, 2000 + header.MAX_BLOCKS), b""))
    with pytest.warns(ps.FormatWarning, match="blocks cannot be followed"):
        assert len(read(path).metadata["blocks"]) == header.MAX_BLOCKS
    monkeypatch.setattr(table, "MAX_FRAMES", 7)
    with pytest.raises(ps.FormatError, match="the limit is 7"):
        read(build())
