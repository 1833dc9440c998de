import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.indexing import assert_indexes_like

import napari_photosite as ps
from napari_photosite.formats.cine import p10, read, source
from napari_photosite.lazy import as_source
from napari_photosite.samples.cine import p10_codes, write_sample

# packing, bits, the multiple that a width must be, trailing axes
STORAGES = [
    ("plain", 8, 1, ()),
    ("plain", 16, 1, ()),
    ("plain", 8, 1, (3,)),
    ("plain", 16, 1, (3,)),
    ("p10", 10, 4, ()),
    ("p12l", 12, 2, ()),
]
PATTERNS = {3: "GBRG", 4: "RGGB", 5: "GRBG", 6: "BGGR"}
TURNS = [
    {"bFlipH": h, "bFlipV": v, "Rotate": angle}
    for h in (0, 1)
    for v in (0, 1)
    for angle in (0, 90, -90, 180)
]


def oriented(frames, turn):
    frames = frames[:, :: -1 if turn["bFlipV"] else 1, :: -1 if turn["bFlipH"] else 1]
    return np.rot90(frames, turn["Rotate"] // 90, axes=(1, 2))


def noise(shape, bits):
    return np.random.default_rng(1).integers(0, 2**bits, shape, "u1" if bits == 8 else "u2")


@pytest.mark.parametrize(("packing", "bits", "multiple", "channels"), STORAGES)
@settings(max_examples=30)
@given(data=st.data())
def test_any_index_agrees_with_numpy(build, monkeypatch, packing, bits, multiple, channels, data):
    draw = data.draw
    # Tiny thresholds send tiny files down the paths that large ones take.
    for threshold in "_PIECE_BYTES", "_BAND_BYTES", "_THREAD_BYTES", "_THREADED_FRAME_BYTES":
        monkeypatch.setattr(source, threshold, draw(st.sampled_from([1, 40, 2**20])))
    count, height, groups = (draw(st.integers(1, 7)) for _ in range(3))
    frames = noise((count, height, groups * multiple, *channels), bits)
    lengths = st.integers(8, 21) | st.just(5000)
    turn, linearize = draw(st.sampled_from(TURNS)), draw(st.booleans())
    path = build(
        frames,
        packing=packing,
        setup=turn,
        header={"Version": draw(st.integers(0, 1))},
        annotation_bytes=draw(lengths | st.lists(lengths, min_size=count, max_size=count)),
        pad_rows=draw(st.booleans()),
    )
    expected = p10.LINEAR[frames] if packing == "p10" and linearize else frames
    lazy = read(path, linearize=linearize).images["raw"].data
    assert_indexes_like(lazy, oriented(expected, turn), draw)


@pytest.mark.parametrize("packing", ["plain", "p10", "p12l"])
def test_large_frames_from_eight_threads(build, packing):
    frames = noise((3, 700, 1024), 10)
    data = read(build(frames, packing=packing), linearize=False).images["raw"].data
    indices = [0, 1, 2, ..., np.s_[:, 5, 7], np.s_[1, ::9, 3:], np.s_[::2, 100:650], np.s_[2, :, 9]]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda index: np.asarray(data[index]), indices))
    for index, pixels in zip(indices, found, strict=True):
        np.testing.assert_array_equal(pixels, frames[index], strict=True)


@pytest.mark.parametrize(
    ("packing", "stored", "values"),
    [
        ("p10", "80 3f f0 05 55", [512, 1023, 1, 341]),
        ("p12l", "12 3a bc ff f0 01", [0x123, 0xABC, 0xFFF, 1]),
    ],
)
def test_bit_order(build, packing, stored, values):
    path = build(np.zeros((1, 1, 4), np.uint16), packing=packing)
    stored = bytes.fromhex(stored)
    path.write_bytes(path.read_bytes()[: -len(stored)] + stored)
    assert np.asarray(read(path, linearize=False).images["raw"].data).ravel().tolist() == values


def test_the_p10_table():
    assert (len(p10.LINEAR), int(p10.LINEAR.sum())) == (1024, 1_398_175)
    assert p10.LINEAR[[0, 64, 1014, 1015, 1023]].tolist() == [2, 64, 4064, 4095, 4095]
    assert (np.diff(p10.LINEAR.astype(int)) >= 0).all()
    good = p10.LINEAR[:1015]
    np.testing.assert_array_equal(p10.LINEAR[p10_codes(good)], good)


def test_a_longer_last_annotation_does_not_show_in_the_table(build, frames):
    data = read(build(annotation_bytes=[8] * 7 + [20])).images["raw"].data
    np.testing.assert_array_equal(data, frames)
    np.testing.assert_array_equal(data[7], frames[7])


def test_a_negative_height_means_top_down(build, frames):
    data = read(build(header={"biHeight": -6})).images["raw"].data
    np.testing.assert_array_equal(data, frames[:, ::-1])


@pytest.mark.parametrize("stated", [0, 12345])
def test_the_records_settle_the_padding_when_the_stated_size_is_wrong(build, stated):
    frames = noise((2, 5, 7), 8)
    path = build(frames, pad_rows=True, header={"biSizeImage": stated})
    np.testing.assert_array_equal(read(path).images["raw"].data, frames)


@pytest.mark.parametrize("turn", TURNS, ids=str)
def test_pattern_scale_and_crop_follow_the_orientation(build, turn):
    for (cfa, upright), (height, width) in zip(
        PATTERNS.items(), [(6, 8), (5, 8), (6, 7), (5, 7)], strict=True
    ):
        tile = np.frombuffer(upright.encode(), np.uint8).reshape(1, 2, 2)
        letters = np.tile(tile, (1, 3, 4))[:, :height, :width].astype(np.uint16)
        letters[:, 1:3, 2:6] += 256
        setup = {**turn, "EnableCrop": 1, "CropRect": [2, 1, 5, 2]}
        path = build(letters, cfa=cfa, pitch_um=(10, 25), setup=setup)

        raw = read(path).images["raw"]
        frame = np.asarray(raw.data[0])
        assert raw.sensor.pattern == frame[:2, :2].astype(np.uint8).tobytes().decode()
        assert raw.scale[1:] == ((25, 10) if abs(turn["Rotate"]) == 90 else (10, 25))
        y, x = np.nonzero(frame >= 256)
        assert raw.metadata["look"]["crop"] == [x.min(), y.min(), x.max() + 1, y.max() + 1]

        untouched = read(path, orient=False).images["raw"]
        np.testing.assert_array_equal(untouched.data, letters)
        assert (untouched.sensor.pattern, untouched.scale[1:]) == (upright, (10, 25))


def test_an_odd_rotation_is_left_out(build, frames):
    with pytest.warns(ps.FormatWarning, match="45°"):
        data = read(build(setup={"Rotate": 45})).images["raw"].data
    np.testing.assert_array_equal(data, frames)


def test_options_give_arrays_of_their_own(build):
    path = build(packing="p10", setup={"bFlipH": 1})
    options = [{}, {"orient": False}, {"linearize": False}]
    assert len({read(path, **each).images["raw"].data.name for each in options}) == 3


@pytest.mark.parametrize(("count", "annotations"), [(1_000_000, [8]), (10_000, [8, 12])])
def test_a_long_recording_pickles_small(build, count, annotations):
    frames = noise((7, 2, 4), 8)
    lengths = np.tile(annotations, count // len(annotations))
    data = read(build(frames, frame_count=count, annotation_bytes=lengths)).images["raw"].data
    pickled = pickle.dumps(data)
    assert len(pickled) < 2000
    np.testing.assert_array_equal(pickle.loads(pickled)[-1], frames[(count - 1) % 7])
    np.testing.assert_array_equal(data[:, 1, 2], np.resize(frames[:, 1, 2], count))


def test_a_trace_does_not_hold_the_frames_it_passes(build):
    frames = noise((3, 32, 32), 12)
    data = read(build(frames, frame_count=20_000)).images["raw"].data
    tracemalloc.start()
    trace = data[:, 3, 4].compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(trace, np.resize(frames[:, 3, 4], 20_000))
    assert peak < data.nbytes / 5


@pytest.mark.slow
def test_frames_beyond_4_gb(build, frames):
    path = build()
    stored = path.read_bytes()
    table_offset = read(path).metadata["file_header"]["OffImageOffsets"]
    table = np.frombuffer(stored, "<i8", len(frames), table_offset).copy()
    moved = stored[table[5] :]
    table[5:] += 2**32
    with path.open("r+b") as file:  # the hole in between takes no room on most file systems
        file.seek(table_offset)
        file.write(table.tobytes())
        file.seek(table[5] - 2**32)
        file.write(bytes(len(moved)))
        file.seek(table[5])
        file.write(moved)
    try:
        np.testing.assert_array_equal(read(path).images["raw"].data, frames)
    finally:
        path.unlink()


def test_the_sample_develops_to_the_colours_of_its_chart(tmp_path):
    color = ps.open(write_sample(tmp_path)).images["color"]
    assert color.translate[0] < 0 < color.scale[0] < 0.1
    frame = np.asarray(color.data[32]) / 65535
    assert frame[36:58, 34:56].mean((0, 1)) == pytest.approx([0.55, 0.03, 0.03], abs=0.01)
    assert frame[116:138, 74:96].mean((0, 1)) == pytest.approx([0.3, 0.3, 0.3], abs=0.01)


@pytest.mark.parametrize("packing", ["plain", "p10", "p12l"])
@pytest.mark.parametrize("setup", [{}, {"Rotate": 90, "bFlipH": 1}], ids=["upright", "turned"])
def test_small_frames_read_many_at_a_time_are_right_and_contiguous(build, packing, setup):
    frames = np.random.default_rng(3).integers(0, 1024, (1200, 32, 64), np.uint16)
    data = read(build(frames, packing=packing, setup=setup), linearize=False).images["raw"].data
    expected = np.rot90(frames[..., ::-1], axes=(1, 2)) if setup else frames
    for key in np.s_[:, :, :], np.s_[5::3, 7:8, :], np.s_[1:-1, 1::5, 3:30:7]:
        region = tuple(range(length)[cut] for length, cut in zip(data.shape, key, strict=True))
        found = as_source(data).read(region)
        assert found.flags.c_contiguous
        np.testing.assert_array_equal(found, expected[key])
