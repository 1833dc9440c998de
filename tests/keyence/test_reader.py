import json
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from support.indexing import assert_indexes_like

import napari_photosite as ps
from napari_photosite import files
from napari_photosite.formats.keyence import pixels
from napari_photosite.processing import level_heights
from napari_photosite.samples import keyence as build

COUNTS = np.arange(1, 36, dtype=np.uint32).reshape(5, 7) * 1000
COLOR = np.arange(105, dtype=np.uint8).reshape(5, 7, 3)


def in_um(counts, step=1e-4):
    return (counts * step).astype(np.float32)


@given(st.data())
def test_any_scan_reads_back_under_any_index(load, monkeypatch, data):
    def pick(*values):
        return data.draw(st.sampled_from(values))

    monkeypatch.setattr(pixels, "BAND_PIXELS", pick(1, 30, 2**17))
    monkeypatch.setattr(files, "_CHEAP_GAP_BYTES", pick(0, 4096))  # or no small scan skips a gap
    shape = data.draw(st.tuples(st.integers(1, 9), st.integers(1, 13)))
    random = np.random.default_rng(data.draw(st.integers(0, 99)))
    bits, pad, step_pm = pick(8, 16, 24, 28), pick(False, True), pick(100, 1000, 37, 3_000_000)
    counts = random.integers(1, 2**bits, shape).astype(np.min_scalar_type(2**bits - 1))
    intensity = random.integers(0, 2**32, shape).astype(pick("u1", "u2", "u4"))
    color = random.integers(0, 256, (*shape, 3), np.uint8)
    kind = pick(3, 4, 6, 7)
    stream = build.vk4_bytes(
        version=min(kind, 4),
        conditions=build.conditions_block(z_step_pm=step_pm),
        color=build.color_block(color, pad_rows=pad),
        intensity=build.grey_block(intensity, pad_rows=pad),
        height=build.grey_block(counts, pad_rows=pad),
    )
    scan = load(stream if kind < 6 else build.vk6_bytes(stream, version=kind), f".vk{kind}")
    assert scan.metadata["container"] == f"vk{kind}"
    for image, expected in (
        (scan.images["height"], in_um(counts, step_pm / 1e6)),
        (scan.images["intensity"], intensity),
        (scan.images["color"], color),
        (scan.extras["height_raw"], counts),
    ):
        assert_indexes_like(image.data, expected, data.draw, rounds=2)


@pytest.mark.parametrize("suffix", [".vk4", ".vk6"])
def test_narrow_parts_of_a_wide_scan(load, suffix):
    random = np.random.default_rng(0)
    counts = random.integers(1, 2**20, (9, 2500), np.uint32)
    color = random.integers(0, 256, (9, 2500, 3), np.uint8)
    stream = build.vk4_bytes(height=counts, color=color)
    images = load(stream if suffix == ".vk4" else build.vk6_bytes(stream), suffix).images
    for index in (np.s_[:, 5], np.s_[2:7, 300:400], np.s_[::-3, :700], np.s_[::4, ::4]):
        assert_array_equal(images["height"].data[index], in_um(counts)[index])
        assert_array_equal(images["color"].data[index], color[index])


def test_every_slot_has_its_image_with_the_height_on_top(load):
    grey = {name: COUNTS + slot for slot, name in enumerate(build.SLOTS[3:9])}
    scan = load(build.vk4_bytes(color=COLOR, laser_color=COLOR + 1, **grey))
    assert list(scan.images) == [
        *("color", "laser_color", "intensity_3", "intensity_2", "intensity"),
        *("height_3", "height_2", "height"),
    ]
    for name, counts in grey.items():
        expected = in_um(counts) if name.startswith("height") else counts
        assert_array_equal(scan.images[name].data, expected)
    assert_array_equal(scan.images["laser_color"].data, COLOR + 1)
    assert_array_equal(scan.extras["height_2_raw"].data, grey["height_2"])
    assert [name for name, image in scan.images.items() if image.display.visible] == ["height"]
    assert [scan.images[name].value_unit for name in ("height_2", "intensity")] == ["um", None]


def test_the_pitch_is_y_then_x_and_thumbnails_cover_the_same_field(load):
    conditions = build.conditions_block(pitch_pm=(250_000, 700_000))
    scan = load(
        build.vk4_bytes(
            conditions=conditions,
            height=np.ones((10, 14), np.uint32),
            height_thumbnail=COLOR,
            color_thumbnail=COLOR[:2],
        )
    )
    height, thumbnail = scan.images["height"], scan.extras["height_thumbnail"]
    assert (height.scale, height.units) == ((0.25, 0.7), ("um", "um"))
    assert height.metadata["pitch_on"] == "specimen"
    assert (thumbnail.scale, thumbnail.translate) == ((0.5, 1.4), (0.125, 0.35))
    assert_array_equal(thumbnail.data, COLOR)
    assert scan.extras["color_thumbnail"].units == ("pixel", "pixel")


def test_conditions_have_their_units_and_factors(load):
    fields = {64: 135450, 68: 500, 72: 15, 96: 1500, 144: 2, 216: -32768, 220: 908, 224: 950}
    block = build.conditions_block(
        time="2016-12-09T13:44:05-05:00", fields={**fields, 268: 9, 288: 6037090, 180: 7, 304: 1}
    )
    metadata = load(build.vk4_bytes(conditions=block, height=COUNTS)).metadata
    expected = {
        "z_scan_range_um": 135.45,
        "z_scan_pitch_um": 0.5,
        "optical_zoom": 1.5,
        "magnification": 150,
        "camera_gain_db": 12,
        "gamma": 0.45,
        "gamma_offset": -0.5,
        "ccd_bw_offset": 9.08,
        "numerical_aperture": 0.95,
        "light_lut_out_2": 9,
        "upper_position_um": 6037.09,
        "utc_offset_min": -300,
    }
    conditions = metadata["conditions"]
    assert {key: conditions[key] for key in expected} == expected
    assert (conditions["reserved"]["180"], conditions["undocumented"][:8]) == (7, "01000000")
    assert metadata["time"] == metadata["summary"]["time"] == "2016-12-09T13:44:05-05:00"
    assert json.loads(json.dumps(metadata, allow_nan=False)) == metadata


def test_no_word_of_the_conditions_is_dropped(load):
    def conditions(fields):
        block = build.conditions_block(fields=fields)
        return load(build.vk4_bytes(conditions=block, height=COUNTS)).metadata["conditions"]

    usual = conditions({})
    assert [at for at in range(4, 312, 4) if conditions({at: 3}) == usual] == []


@pytest.mark.parametrize("title", ["", "試料A 表面粗さ", "Проба №3", "𠮷野 😀", "<b>a</b>"])
def test_titles_in_any_script(load, title):
    strings = build.strings_block(title, "標準 50x")
    metadata = load(build.vk4_bytes(height=COUNTS, strings=strings)).metadata
    assert (metadata["title"], metadata["lens"]) == (title, "標準 50x")


def test_stage_position_and_stitching(load):
    names = [["板_Y1_X1.vk4", "板_Y1_X2.vk4", "c"], ["d", "e", "板_Y2_X3.vk4"]]
    scan = load(build.vk4_bytes(height=COUNTS, assembly=build.assembly_block((-87, 6106), names)))
    summary, stitching = scan.metadata["summary"], scan.metadata["assembly"]["stitching"]
    assert (summary["stage_x_um"], summary["stage_y_um"]) == (-87, 6106)
    assert (stitching["rows"], stitching["columns"], summary["stitched_tiles"]) == (2, 3, 6)
    last = stitching["tiles"][-1]
    assert (last["name"], last["row"], last["column"]) == ("板_Y2_X3.vk4", 1, 2)
    assert (last["x_distance"], last["y_distance"]) == (1800, -700)


def test_line_data_become_signals_even_without_an_image(load):
    runs = np.arange(1, 3073).reshape(3, 1024)
    runs[2] = 0
    counts = runs * 10
    counts[0, 5] = build.UNMEASURED
    thickness = struct.pack("<I", 7) + b"abc"
    scan = load(build.vk4_bytes(lines=build.lines_block(runs, counts, 3), line_thickness=thickness))
    assert (scan.images, len(scan.signals)) == ({}, 5)
    line = scan.signals["line_height"]
    assert (line.unit, line.metadata) == ("um", {"line_width": 3, "invalid_samples": 1})
    assert_array_equal(line.values, np.where(runs[0] == 6, np.nan, in_um(runs[0] * 10)))
    assert_array_equal(scan.signals["line_intensity_2"].values, runs[1])
    assert scan.signals["line_thickness"].values.tobytes() == thickness


def test_the_files_palette_and_range_are_the_look(load):
    palette = np.random.default_rng(0).integers(0, 256, (256, 3), np.uint8)
    height = build.grey_block(COUNTS, display_range=(5000, 20000), palette=palette)
    intensity = build.grey_block(COUNTS.astype(np.uint16), display_range=(9, 9))
    images = load(build.vk4_bytes(height=height, intensity=intensity)).images
    look = images["height"].display
    assert (look.limits, look.limits_range, look.colorbar) == ((0.5, 2.0), (0, 3.5), True)
    assert_array_equal(np.rint(look.colormap * 255), palette)
    assert (images["intensity"].display.colormap, images["intensity"].display.limits) == (
        "gray",
        None,
    )


@pytest.mark.parametrize("name", ["color", "laser_color", "intensity", "height"])
def test_one_image_is_enough(load, name):
    only = {name: COLOR if "color" in name else COUNTS}
    scan = load(build.vk4_bytes(assembly=None, strings=None, **only))
    assert list(scan.images) == [name]
    assert scan.images[name].display.visible
    assert (scan.metadata["title"], scan.metadata["assembly"]) == (None, None)


@pytest.mark.parametrize(
    "conditions",
    [
        None,
        build.conditions_block(length=160),
        build.conditions_block(pitch_pm=(0, 5), z_step_pm=0),
    ],
    ids=["absent", "short", "zero"],
)
def test_no_calibration_is_invented(load, conditions):
    with pytest.warns(ps.FormatWarning, match="in pixels|in counts") as caught:
        height = load(build.vk4_bytes(conditions=conditions, height=COUNTS)).images["height"]
    assert len(caught) == 2
    assert (height.units, height.scale, height.value_unit) == (("pixel", "pixel"), (1, 1), None)
    assert_array_equal(height.data, COUNTS)


def test_an_image_of_another_size_gets_no_scale(load):
    with pytest.warns(ps.FormatWarning, match="color: not of the scan's size"):
        scan = load(build.vk4_bytes(height=COUNTS[:2], color=COLOR))
    assert (list(scan.images), scan.extras["color"].units) == (["height"], ("pixel", "pixel"))


def test_markers_are_nan_and_a_lone_zero_is_the_lowest_point(load):
    counts = COUNTS.copy()
    counts[0, :4] = 0, 2**28 - 1, 2**28, build.UNMEASURED
    masked, kept = (load(build.vk4_bytes(height=counts), mask_invalid=m) for m in (True, False))
    assert_array_equal(
        masked.images["height"].data, np.where(counts >= 2**28, np.nan, in_um(counts))
    )
    assert_array_equal(kept.images["height"].data, in_um(counts))
    assert_array_equal(masked.extras["height_raw"].data, counts)
    assert [scan.metadata["summary"]["invalid_pixels"] for scan in (masked, kept)] == [2, 2]


def test_a_file_that_states_more_height_bits_keeps_its_high_counts(load):
    counts = COUNTS.copy()
    counts[0, :3] = 2**28, 2**32 - 2, build.UNMEASURED
    conditions = build.conditions_block(fields={300: 32})
    height = load(build.vk4_bytes(conditions=conditions, height=counts)).images["height"]
    assert_array_equal(height.data, np.where(counts == build.UNMEASURED, np.nan, in_um(counts)))


def test_several_zeros_are_unmeasured_wherever_they_lie(load, monkeypatch):
    monkeypatch.setattr(pixels, "BAND_PIXELS", 7)
    counts = COUNTS.copy()
    counts[0, 0] = counts[4, 6] = 0
    with pytest.warns(ps.FormatWarning, match="2 pixels of height are exactly 0.*mask_invalid"):
        height = load(build.vk4_bytes(height=counts)).images["height"]
    assert np.isnan(height.data[0, 0].compute())
    assert (
        np.isnan(np.asarray(height.data)).sum() == height.metadata["invalid_by_cause"]["zero"] == 2
    )
    kept = load(build.vk4_bytes(height=counts), mask_invalid=False).images["height"]
    assert_array_equal(kept.data, in_um(counts))


@pytest.mark.filterwarnings("ignore:.*exactly 0")
@given(st.data())
def test_unmeasured_pixels_follow_the_rule_however_the_scan_is_cut(load, monkeypatch, data):
    monkeypatch.setattr(pixels, "BAND_PIXELS", data.draw(st.sampled_from([1, 12, 2**17])))
    shape = data.draw(st.tuples(st.integers(1, 7), st.integers(1, 5)))
    edges = [0, 1, 2**24 - 1, 2**24 + 1, 2**28 - 1, 2**28, 2**31 - 1, 2**31, 2**32 - 1]
    counts = data.draw(arrays(np.uint32, shape, elements=st.sampled_from(edges) | st.just(777)))
    flags = data.draw(arrays(bool, shape))
    mask, step_pm = data.draw(st.booleans()), data.draw(st.sampled_from([100, 37]))
    stream = build.vk4_bytes(conditions=build.conditions_block(z_step_pm=step_pm), height=counts)
    content = build.vk6_bytes(stream, error_mask=flags.astype(np.uint8))
    height = load(content, ".vk6", mask_invalid=mask).images["height"]

    markers, zeros = ~flags & (counts >= 2**28), ~flags & (counts == 0)
    zeros &= zeros.sum() > 1
    assert height.metadata["invalid_by_cause"] == {
        "error_mask": flags.sum(),
        "out_of_range": markers.sum(),
        "zero": zeros.sum(),
    }
    highest = int(counts[~flags & ~markers].max(initial=0))
    assert height.display.limits_range == ((0, highest * (step_pm / 1e6)) if highest else None)
    expected = in_um(counts, step_pm / 1e6)
    expected[(flags | markers | zeros) & mask] = np.nan
    assert_array_equal(np.asarray(height.data), expected)
    assert_indexes_like(height.data, expected, data.draw, rounds=2)


@pytest.mark.parametrize("name", ["height", "intensity", "color"])
@pytest.mark.parametrize("index", [..., np.s_[:, ::100], np.s_[::2, ::2]], ids=str)
def test_a_read_of_one_chunk_takes_little_more_memory_than_its_result(
    load, monkeypatch, name, index
):
    monkeypatch.setattr(pixels, "BAND_PIXELS", 3000)
    stored = np.ones((2800, 2800, 3), "u1") if name == "color" else np.ones((2800, 2800), "u4")
    selected = load(build.vk4_bytes(**{name: stored})).images[name].data[index]
    tracemalloc.start()
    size = np.asarray(selected).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size <= peak < size + 1e6


def test_a_large_levelled_scan_takes_at_most_three_times_its_memory(load):
    heights = load(build.vk4_bytes(height=np.ones((4000, 4000), "u1"))).images["height"].data
    levelled = level_heights(heights)
    tracemalloc.start()
    size = np.asarray(levelled).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size <= peak < 3 * size


def test_a_stitched_scan_takes_the_memory_of_what_is_viewed(write):
    side = 10_000
    stream = bytearray(build.vk4_bytes(height=COUNTS, assembly=None, strings=None))
    start = len(stream) - COUNTS.nbytes
    struct.pack_into("<5I", stream, start - 796, side, side, 32, 0, 4 * side**2)
    path = write(stream[:start])
    with path.open("r+b") as file:  # sparse, where the file system allows
        file.seek(start + 4 * side**2 - 8)
        file.write(struct.pack("<2I", 10_000, 25_000))

    tracemalloc.start()
    with pytest.warns(ps.FormatWarning, match="99,999,998 pixels"):
        data = ps.open(path).images["height"].data
    corner, overview = np.asarray(data[-500:, -500:]), np.asarray(data[19::20, 19::20])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert (corner[-1, -2:].tolist(), overview[-1, -1]) == ([1, 2.5], 2.5)
    assert peak < 16e6
