"""A damaged file gives a FormatError, or a warning and only true pixels."""

import struct
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_photosite as ps
from napari_photosite.formats.keyence import archive
from napari_photosite.samples import keyence as build

COUNTS = np.arange(1, 13, dtype=np.uint32).reshape(3, 4) * 10_000
TRUTH = {
    "color": np.arange(36, dtype=np.uint8).reshape(3, 4, 3),
    "intensity": (COUNTS // 7).astype(np.uint16),
    "height": COUNTS / 10_000,
}
STREAM = build.vk4_bytes(
    color=TRUTH["color"],
    intensity=TRUTH["intensity"],
    height=COUNTS,
    assembly=build.assembly_block((1, 2), [["tile"]]),
    strings=build.strings_block("title", "lens"),
)
OFFSETS = dict(zip(build.SLOTS, struct.unpack_from("<17I", STREAM, 12), strict=True))
_WITH_PREVIEW = build.vk6_bytes(STREAM, error_mask=np.zeros((3, 4), np.uint8))
CONTAINER = b"VK6\0\0\0\0" + _WITH_PREVIEW[_WITH_PREVIEW.index(b"PK\x03\x04") :]


def changed(content, offset, value):
    return content[:offset] + struct.pack("<I", value % 2**32) + content[offset + 4 :]


def outcome(load, content):
    """Check every pixel that opens, and say whether the damage was noticed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ps.FormatWarning)
        try:
            scan = load(content)
        except ps.FormatError:
            return "refused"
    for name, image in scan.images.items():
        in_counts = name == "height" and image.value_unit is None
        assert_array_equal(image.data, COUNTS if in_counts else TRUTH[name])
    assert caught or list(scan.images) == list(TRUTH)
    return "warned" if caught else "unharmed"


@pytest.mark.parametrize("content", [STREAM, CONTAINER], ids=["vk4", "vk6"])
def test_a_cut_anywhere_is_noticed(load, content):
    ends = {offset + step for offset in OFFSETS.values() for step in (-1, 0, 1, 5)}
    lengths = {*range(0, len(content), 23), *ends, len(content) - 1} & set(range(len(content)))
    assert "unharmed" not in {outcome(load, content[:length]) for length in lengths}


def test_what_comes_before_a_cut_opens(load):
    with pytest.warns(ps.FormatWarning, match=r"cut off.*height \(needs [\d,]+ bytes of [\d,]+\)"):
        scan = load(STREAM[: OFFSETS["assembly"] - 1])
    assert list(scan.images) == ["color", "intensity"]


@pytest.mark.parametrize(
    ("length", "fields"),
    [(4, {}), (8, {"file_type": 2, "stage_type": 1}), (20, {"stage_x_um": -5, "stage_y_um": 6})],
)
def test_short_assembly(load, length, fields):
    block = struct.pack("<I2H2i4x", length, 2, 1, -5, 6)[:length]
    scan = load(build.vk4_bytes(height=COUNTS, assembly=block, strings=build.strings_block("t")))
    assert fields.items() <= (scan.metadata["assembly"] or {}).items()
    assert ("stage_x_um" in scan.metadata["summary"]) == (length > 8)
    assert scan.metadata["title"] == "t"


@pytest.mark.parametrize(
    "sections",
    [
        {"color": changed(build.color_block(TRUTH["color"]), 8, 48)},
        {"assembly": build.assembly_block((1, 2), [["tile"]])[:-4]},
    ],
    ids=["48-bit colour", "shorter tile records"],
)
def test_an_unknown_layout_is_not_called_damage_and_costs_only_itself(load, sections):
    content = build.vk4_bytes(height=COUNTS, strings=build.strings_block("t"), **sections)
    with pytest.warns(ps.FormatWarning, match=f"not known here.*{next(iter(sections))}") as caught:
        scan = load(content)
    assert "damaged" not in str(caught[0].message)
    assert (list(scan.images), scan.metadata["title"]) == (["height"], "t")


def test_bytes_after_an_error_mask_do_not_discard_it(load):
    mask = build.container_raster(np.eye(3, 4, dtype=np.uint8)) + bytes(8)
    height = load(build.vk6_bytes(STREAM, error_mask=mask)).images["height"]
    assert_array_equal(np.isnan(height.data), np.eye(3, 4))


SIZE_FIELDS = {
    **{f"offset of {name}": 12 + 4 * slot for slot, name in enumerate(OFFSETS) if OFFSETS[name]},
    **{f"{name}+{at}": OFFSETS[name] + at for name in TRUTH for at in (0, 4, 8, 16)},
    "conditions length": OFFSETS["conditions"],
    "tile count": OFFSETS["assembly"] + 20,
    "title length": OFFSETS["strings"],
}


@pytest.mark.parametrize("field", SIZE_FIELDS)
def test_a_wrong_size_or_offset_invents_no_pixels(load, field):
    at = SIZE_FIELDS[field]
    (right,) = struct.unpack_from("<I", STREAM, at)
    near = (1, right - 4, right - 1, right + 1, right + 4, OFFSETS["intensity"])
    for value in near:
        outcome(load, changed(STREAM, at, value))
    for value in (2**31 + 2**15, -1):
        assert outcome(load, changed(STREAM, at, value)) != "unharmed"


def test_a_wrong_word_anywhere_in_a_container_invents_no_pixels(load):
    results = [
        outcome(load, changed(CONTAINER, at, value))
        for at in [*range(0, 60, 4), *range(len(CONTAINER) - 140, len(CONTAINER) - 3, 2), 300]
        for value in (0, 2**31 - 9)
    ]
    assert {"refused", "unharmed"} <= set(results)


@pytest.mark.parametrize(("size", "cause"), [(2**31 + 1, "over the limit"), (2**30, "cannot hold")])
def test_a_false_inflated_size_allocates_nothing(load, size, cause):
    content = changed(CONTAINER, CONTAINER.rindex(b"Vk4File") - 22, size)
    tracemalloc.start()
    with pytest.raises(ps.FormatError, match=cause):
        load(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_the_limit_is_for_all_members_together(load, monkeypatch):
    monkeypatch.setattr(archive, "LARGEST_INFLATED_BYTES", len(STREAM) + 2000)
    with pytest.warns(ps.FormatWarning, match="HDR image .* over the limit"):
        scan = load(build.vk6_bytes(STREAM, hdr=np.zeros((40, 40, 3), np.uint8)))
    assert list(scan.images) == list(TRUTH)


def test_a_vast_archive_directory_is_refused(load):
    members = {f"{number}{'x' * 60_000}": b"" for number in range(20)}
    with pytest.raises(ps.FormatError, match="its directory takes"):
        load(b"VK6\0\0\0\0" + build.zip_bytes(members))


@pytest.mark.parametrize(
    ("content", "suffix", "cause"),
    [
        (b"KPK0" + bytes(99), ".CAG", "analysis project.*MultiFileAnalyzer"),
        (b"KPK0" + bytes(99), ".vk6", "analysis project"),
        (b"KPK0" + bytes(99), ".zag", r"a \.zag is a Keyence analysis project"),
        (b"KPK1" + bytes(99), ".zon", r"a \.zon is .* Keyence VR"),
        (b"KPK0" + bytes(99), ".ZON", r"a \.zon is"),
        (b"KPK1" + bytes(99), ".bin", r"a \.zon is"),
        (b"", ".vk4", "not a Keyence scan"),
        (b"II*\0" + bytes(99), ".vk4", "not a Keyence scan"),
        (build.vk4_bytes(), ".vk4", "holds no image"),
        (build.vk6_bytes(bytes(99)), ".vk6", "not a VK4 stream"),
        (b"VK6\0\0\0\0" + build.zip_bytes({"other": b""}), ".vk6", "no Vk4File"),
    ],
    ids=range(11),
)
def test_other_files_are_told_what_they_are(write, content, suffix, cause):
    path = write(content, suffix)
    with pytest.raises(ps.FormatError, match=cause) as caught:
        ps.open(path)
    assert path.name in str(caught.value)
