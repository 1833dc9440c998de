"""Many files as one time series."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.indexing import assert_indexes_like

import napari_photosite as ps
from napari_photosite.lazy import files_read
from napari_photosite.samples.exr import Part, write


def flat(value=0, shape=(4, 6), **options):
    return Part({"Y": np.full(shape, value, np.float16)}, **options)


def frames(folder, numbers, pattern="shot_v2.{}.exr", **attributes):
    return [write(folder / pattern.format(n), flat(n, attributes=attributes)) for n in numbers]


def values(dataset):
    return np.asarray(dataset.images["Y"].data[:, 0, 0]).tolist()


def test_a_list_folder_or_glob_in_natural_order(tmp_path):
    paths = frames(tmp_path, [10, 8, 11, 9])
    for given_as in (paths, tmp_path, tmp_path / "shot*.exr"):
        dataset = ps.open(given_as)
        assert values(dataset) == dataset.signals["frame_number"].values.tolist() == [8, 9, 10, 11]
    assert ps.open(paths[:1]).images["Y"].axes == ("t", "y", "x")


@pytest.mark.parametrize(
    ("pattern", "numbers"), [("a.{:04}.exr", [-2, -1, 0, 1]), ("a-{}.exr", [1, 2, 3])]
)
def test_a_minus_sign_is_told_from_a_hyphen(tmp_path, pattern, numbers):
    assert values(ps.open(frames(tmp_path, numbers[::-1], pattern))) == numbers


@pytest.mark.parametrize(
    ("attributes", "step"),
    [
        ({"framesPerSecond": Fraction(24000, 1001)}, 1001 / 24),
        ({"framesPerSecond": Fraction(24), "captureRate": Fraction(500)}, 2),
    ],
)
def test_time_comes_from_the_header(tmp_path, attributes, step):
    image = ps.open(frames(tmp_path, [1001, 1002, 1003], **attributes)).images["Y"]
    assert (image.scale[0], image.translate[0], image.units[0]) == (pytest.approx(step), 0, "ms")
    np.testing.assert_allclose(image.times, [0, step, 2 * step])


def test_no_rate_is_invented(tmp_path):
    image = ps.open(frames(tmp_path, [1, 2], framesPerSecond=("rational", bytes(8)))).images["Y"]
    assert (image.scale[0], image.units[0], image.times) == (1, "pixel", None)


def test_gaps_are_reported_and_times_stay_true(tmp_path):
    paths = frames(tmp_path, [1, 2, 4, 8], framesPerSecond=Fraction(10))
    with pytest.warns(ps.FormatWarning, match=r"gaps, with 4 of its frames missing \(3, 5 to 7\)"):
        image = ps.open(paths).images["Y"]
    assert (image.times.tolist(), image.scale[0]) == ([0, 100, 300, 700], 100)


def test_two_sequences_in_one_folder_are_reported(tmp_path):
    frames(tmp_path, [1, 2], "a.{}.exr")
    frames(tmp_path, [1, 2], "b.{}.exr")
    with pytest.warns(ps.FormatWarning, match="not one numbered sequence"):
        assert ps.open(tmp_path).signals == {}


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(*[st.integers(-9, 9)] * 2, *[st.integers(1, 20)] * 2), min_size=1, max_size=4
    ),
    st.data(),
)
def test_moving_windows_share_a_canvas(tmp_path_factory, ramp, windows, data):
    folder = tmp_path_factory.mktemp("frames")
    color, ids = (
        np.full((len(windows), 40, 40, 3), np.nan, np.float16),
        np.zeros((len(windows), 40, 40), np.uint32),
    )
    for n, (top, left, height, width) in enumerate(windows):
        place = np.s_[n, top + 9 : top + 9 + height, left + 9 : left + 9 + width]
        color[place] = np.stack([ramp(height, width, start=n + c) for c in range(3)], -1)
        ids[place] = ramp(height, width, start=1)
        channels = {
            **dict(zip("RGB", np.moveaxis(color[place], -1, 0), strict=True)),
            "id": ids[place],
        }
        attributes = {"displayWindow": ("box2i", bytes(16))}
        tile = (8, 8) if n % 2 else None
        write(
            folder / f"{n}.exr",
            Part(channels, origin=(left, top), tile=tile, attributes=attributes),
        )
    _, rows, columns = np.nonzero(ids)
    canvas = np.s_[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    images = ps.open(folder).images
    assert images["RGB"].translate == (0, rows.min() - 9, columns.min() - 9)
    assert_indexes_like(images["RGB"].data, color[canvas], data.draw)
    assert_indexes_like(images["id"].data, ids[canvas], data.draw, rounds=1)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([Part({"Z": np.zeros((4, 6), np.float16)})], "only one of them has the channel 'Y'"),
        ([Part({"Y": np.zeros((4, 6), np.float32)})], "another type"),
        ([flat(shape=(8, 12))], "its picture is 12 × 8 pixels, not 6 × 4"),
        ([flat(), flat()], "number of parts is 2"),
        ([flat(attributes={"pixelAspectRatio": 2.0})], "pixelAspectRatio differs"),
        ([flat(attributes={"framesPerSecond": Fraction(5)})], "frame rate differs"),
        ([flat(origin=(10**6, 10**6))], "would need a canvas"),
    ],
)
def test_a_frame_that_does_not_fit_is_named(tmp_path, parts, cause):
    frames(tmp_path, [1, 3])
    write(tmp_path / "shot_v2.2.exr", *parts)
    with pytest.raises(ps.FormatError, match=rf"shot_v2\.2\.exr: this frame does not fit.*{cause}"):
        ps.open(tmp_path)


def test_a_frame_costs_only_its_own_file_and_levels_are_kept(tmp_path, decoded):
    for n in range(30):
        write(tmp_path / f"{n}.exr", flat(n, tile=(8, 8), levels="mip"))
    image = ps.open(tmp_path).images["Y"]
    assert [level.shape for level in image.levels] == [(30, 4, 6), (30, 2, 3), (30, 1, 1)]
    assert (np.asarray(image.levels[1][17]) == 17).all()
    assert decoded == [(0, (1, 1), 0, 0)]
    assert len(pickle.dumps(image.data)) < 30 * 400
    assert np.asarray(pickle.loads(pickle.dumps(image.data))[9, 0, 0]) == 9


def test_unfinished_frames_make_one_warning(tmp_path):
    for n in range(3):
        write(tmp_path / f"{n}.exr", flat(compression="ZIPS"), keep=lambda _, row, n=n: row >= n)
    with pytest.warns(ps.FormatWarning, match="1 more are unfinished.* 3 of 12 chunks") as caught:
        ps.open(tmp_path)
    assert len(caught) == 1


DAMAGE = {
    "empty": lambda data: b"",
    "zeroed": lambda data: bytes(len(data)),
    "cut in the header": lambda data: data[:100],
    "a channel's name and the end": lambda data: data.replace(b"Y\0", b"Q\0", 1)[:-3],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("lost", [0, 2, 4])
def test_one_damaged_frame_costs_only_itself(tmp_path, lost, damage):
    paths = frames(tmp_path, range(5), framesPerSecond=Fraction(10))
    paths[lost].write_bytes(DAMAGE[damage](paths[lost].read_bytes()))
    with pytest.warns(ps.FormatWarning, match=rf"v2\.{lost}\.exr: .*1 of the 5 frames cannot"):
        dataset = ps.open(tmp_path)
    image = dataset.images["Y"]
    assert image.times.tolist() == [0, 100, 200, 300, 400]
    assert dataset.metadata["summary"]["unreadable_frames"] == 1
    assert files_read(image.data) == set(paths)
    assert image.display.limits() == (0, 1 if lost == 2 else 2)
    assert np.asarray(image.data[3, 0, 0]) == 3
    with pytest.warns(ps.FormatWarning, match=rf"v2\.{lost}\.exr: this frame cannot be read"):
        np.testing.assert_array_equal(
            values(dataset), np.where(np.arange(5) == lost, np.nan, range(5))
        )


def test_the_first_look_passes_over_a_frame_that_cannot_be_decoded(tmp_path, ramp):
    depth = ramp(600, 60, start=1)
    paths = [write(tmp_path / f"{n}.exr", Part({"Z": depth}, "ZIPS")) for n in range(3)]
    expected = ps.open(tmp_path).images["Z"].display.limits()
    paths[1].write_bytes(paths[1].read_bytes().replace(b"\0\0\0\x78", b"\0\0\0\xff"))
    image = ps.open(tmp_path).images["Z"]
    with pytest.warns(ps.FormatWarning, match="damaged"):
        assert image.display.limits() == expected
    with pytest.raises(ps.FormatError, match="cannot be decoded"):
        image.data[1].compute()


def test_a_sequence_with_no_readable_frame_is_an_error(tmp_path):
    for n in range(2):
        (tmp_path / f"{n}.exr").touch()
    with pytest.raises(ps.FormatError, match=r"0\.exr: this is not an OpenEXR"):
        ps.open(tmp_path)


def test_names_and_deep_samples_come_from_every_frame(tmp_path):
    one = np.ones((1, 1), np.float32)
    for n in (1, 2):
        attributes = {
            "cryptomatte/0/name": "m",
            "cryptomatte/0/manifest": json.dumps({f"o{n}": f"{n}"}),
        }
        deep = Part({"Z": np.float32([n])}, "ZIPS", counts=np.array([[1]]))
        write(
            tmp_path / f"{n}.exr", Part({"m00.R": one, "m00.G": one}, attributes=attributes), deep
        )
    dataset = ps.open(tmp_path)
    assert dataset.images["m (ids)"].display.label_names == {1: "o1", 2: "o2"}
    assert dataset.deep_samples(frame=1).points.tolist() == [[2, 0, 0]]
