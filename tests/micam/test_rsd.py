import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.indexing import assert_indexes_like
from support.micam import after, alternating, edit, open_noting, scene, values

import napari_photosite as ps
from napari_photosite import lazy
from napari_photosite.samples.micam import write_rsh

BACKGROUND, MOVIE = scene(10, 80, 9)
FRAMES = after(BACKGROUND, MOVIE)
DUAL = alternating(FRAMES, after(BACKGROUND // 2, -MOVIE))
MONITOR = BACKGROUND + 11
SAMPLES = np.arange(200, dtype=np.int16).reshape(10, 20)


def write(folder, frames=FRAMES, **options):
    return write_rsh(folder / "my heart.rsh", MONITOR, frames, **{"per_block": 4, **options})


@pytest.fixture
def path(tmp_path):
    return write(tmp_path, interval_ms=0.5)


def member(path, ending):
    return path.with_name(path.stem + ending)


def test_the_first_frame_is_the_background(path):
    dataset = ps.open(path)
    np.testing.assert_array_equal(values(dataset, "background"), BACKGROUND)
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE[1:])
    assert dataset.images["dff"].times.tolist() == [0.5 * n for n in range(1, 10)]
    np.testing.assert_array_equal(values(dataset, "monitor")[:, 20:-8], MONITOR)
    np.testing.assert_array_equal(values(dataset, "stored")[..., 20:-8], FRAMES)


@pytest.mark.parametrize("drift", [0, 100])
def test_without_it_the_listed_monitor_frame_is(tmp_path, drift):
    path = write(tmp_path, MOVIE + drift)
    member(path, ".rsm").rename(tmp_path / "other.rsm")
    edit(path, "my heart.rsm", "other.rsm")
    dataset = ps.open(tmp_path / "other.rsm")
    assert dataset.path == path
    np.testing.assert_allclose(values(dataset, "dff"), (MOVIE + drift) / MONITOR, rtol=1e-6)
    assert dataset.images["dff"].times[0] == 0


def test_two_cameras_each_keep_the_full_rate_and_their_own_background(tmp_path):
    columns = {12: np.repeat(SAMPLES, 2, axis=0)}
    path = write(tmp_path, DUAL, interval_ms=2, settings={"dual_cam": 4}, columns=columns)
    dataset = ps.open(path)
    assert dataset.metadata["summary"]["frame_rate_hz"] == 500
    np.testing.assert_allclose(values(dataset, "dff_2"), -MOVIE[1:] / (BACKGROUND // 2), rtol=1e-6)
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE[1:] / BACKGROUND, rtol=1e-6)
    np.testing.assert_array_equal(dataset.signals["analog_1"].values, SAMPLES.ravel())


def test_a_second_camera_never_borrows_the_first_ones_background(tmp_path):
    path = write(tmp_path, alternating(MOVIE, -MOVIE), settings={"dual_cam": 4})
    dataset, warned = open_noting(path)
    assert "camera 2 has no background" in warned
    assert [name for name in dataset.images if name.endswith("_2")] == ["difference_2"]


def test_the_frames_settle_the_disputed_dual_cam_1(tmp_path):
    assert "dff_2" not in ps.open(write(tmp_path, settings={"dual_cam": 1})).images
    dataset, warned = open_noting(write(tmp_path, DUAL, settings={"dual_cam": 1}))
    assert "start with two backgrounds" in warned
    np.testing.assert_array_equal(values(dataset, "difference_2"), -MOVIE[1:])


def test_a_header_that_says_one_camera_is_believed(tmp_path):
    dataset, warned = open_noting(write(tmp_path, DUAL, settings={"dual_cam": 0}))
    assert "read as one" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), DUAL[1:])


@pytest.mark.parametrize("mode", ["CDS", "fpn", "DIF"])
def test_whole_images_become_differences(tmp_path, mode):
    path = write(tmp_path, after(BACKGROUND, MOVIE + BACKGROUND), settings={"sample_mode": mode})
    dataset, warned = open_noting(path)
    assert ("look like whole images" in warned) if mode == "DIF" else not warned
    np.testing.assert_array_equal(values(dataset, "fluorescence"), MOVIE[1:] + BACKGROUND)


def test_whole_images_whose_sum_overflowed_keep_their_differences(tmp_path):
    frames = after(BACKGROUND, BACKGROUND * np.int16(40) + MOVIE)
    dataset, warned = open_noting(
        write(tmp_path, frames, trials=40, settings={"sample_mode": "CDS"})
    )
    assert "has overflowed" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE[1:])


def test_whole_images_unlike_the_background_open_with_a_warning(tmp_path):
    frames = after(BACKGROUND, BACKGROUND // 4 + MOVIE)
    dataset, warned = open_noting(write(tmp_path, frames, settings={"sample_mode": "CDS"}))
    assert "distrust ΔF/F" in warned
    np.testing.assert_array_equal(values(dataset, "stored")[..., 20:-8], frames)


def test_a_bright_first_frame_is_an_unsigned_background(tmp_path):
    bright = BACKGROUND.astype(np.uint16) + 30_000
    path = write_rsh(tmp_path / "a.rsh", bright, after(bright.view(np.int16), MOVIE))
    dataset, warned = open_noting(path)
    assert "read as unsigned" in warned
    np.testing.assert_allclose(values(dataset, "dff"), MOVIE[1:] / bright, rtol=1e-6)


@pytest.mark.parametrize("odd_frames", [1, 10])
def test_an_odd_margin_costs_no_signal(tmp_path, odd_frames):
    path = write(tmp_path, columns={12: SAMPLES}, per_block=10)
    block = np.fromfile(member(path, "(0).rsd"), "<i2").reshape(10, 80, -1)
    block[:odd_frames, 1, 13] += 1
    block.tofile(member(path, "(0).rsd"))
    dataset, warned = open_noting(path)
    assert ("distrust the signals" in warned) == (odd_frames > 1)
    np.testing.assert_array_equal(dataset.signals["analog_1"].values, SAMPLES.ravel())


def test_a_background_summed_over_the_trials_warns(tmp_path):
    path = write(tmp_path, after(BACKGROUND * 4, MOVIE), trials=4)
    assert "4 times as bright as the monitor frame" in open_noting(path)[1]


@settings(max_examples=8)
@given(st.data())
def test_the_inputs_of_an_ultima(tmp_path, data):
    word = (SAMPLES.astype(np.uint16) * 327).view(np.int16)
    dataset = ps.open(write(tmp_path, columns={8: word, 12: SAMPLES, 14: -SAMPLES}))
    bits = word.view(np.uint16).ravel()
    lines = ("stimulus_1", "stimulus_2", "trigger_in", "triggered")
    expected = {name: np.uint8(bits >> bit & 1) for bit, name in enumerate(lines, 8)}
    expected |= {"digital_in": np.uint8(bits >> 12)}
    expected |= {"analog_1": SAMPLES.ravel(), "analog_2": -SAMPLES.ravel()}
    assert dataset.signals.keys() == expected.keys()
    for name, signal in dataset.signals.items():
        assert_indexes_like(signal.values, expected[name], data.draw, rounds=2)
        assert signal.kind == ("analog" if "analog" in name else "digital")
        np.testing.assert_allclose(signal.times[20::20], dataset.images["dff"].times)


def test_a_micam05_has_one_camera_a_set_and_its_own_margin(tmp_path):
    background, movie = scene(10, 100, 100)
    options = {"system": "micam05", "settings": {"dual_cam": " 3"}, "columns": {2: SAMPLES}}
    path = write_rsh(tmp_path / "runA.rsh", background, movie, **options)
    dataset = ps.open(path)
    assert dataset.metadata["header"]["DataXsize"] == "256"
    np.testing.assert_array_equal(values(dataset, "difference"), movie)
    assert list(dataset.signals) == ["analog_1"]
    np.testing.assert_array_equal(dataset.signals["analog_1"].values, SAMPLES.ravel())

    member(path, ".rsm").unlink()
    dataset, warned = open_noting(path)
    assert "runA.rsm is not beside" in warned
    assert list(dataset.images) == ["difference"]
    np.testing.assert_array_equal(values(dataset, "difference"), movie)


def test_every_member_opens_the_same_recording_in_any_letter_case(path):
    member(path, "(1).rsd").rename(path.with_name("MY HEART(1).RSD"))
    members = sorted(path.parent.iterdir())
    opened = [*map(ps.open, members), ps.open(members)]
    assert {dataset.path for dataset in opened} == {path}
    assert len({dataset.images["dff"].data.name for dataset in opened}) == 1
    np.testing.assert_array_equal(values(opened[0], "difference"), MOVIE[1:])


def test_a_renamed_header_is_found_from_its_blocks(path):
    block, renamed = member(path, "(2).rsd"), path.rename(path.with_name("b.rsh"))
    (path.parent / "junk.rsh").write_bytes(b"junk")
    assert ps.open(block).path == renamed
    (path.parent / "c.rsh").write_bytes(renamed.read_bytes())
    with pytest.raises(ps.FormatError, match=r"both b\.rsh and c\.rsh"):
        ps.open(block)


def test_a_renamed_set_opens_with_a_warning(path):
    for each in list(path.parent.iterdir()):
        each.rename(each.with_name(each.name.replace("my heart", "b")))
    dataset, warned = open_noting(path.with_name("b(1).rsd"))
    assert "taking the set for renamed" in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE[1:])


@pytest.mark.parametrize("folder", ["../", "sub/", "C:\\data\\", "{outside}/"])
def test_a_listed_file_is_looked_for_only_beside_the_header(tmp_path, folder):
    (tmp_path / "set" / "sub").mkdir(parents=True)
    path = write(tmp_path / "set")
    block = member(path, "(1).rsd")
    edit(path, block.name, folder.format(outside=tmp_path) + block.name)
    assert ps.open(path).metadata["summary"]["frames"] == 9
    (tmp_path / block.name).write_bytes(block.read_bytes())
    block.rename(tmp_path / "set" / "sub" / block.name)
    assert "my heart(1).rsd is not beside the header, so 6 of the 10" in open_noting(path)[1]


@pytest.mark.parametrize(
    ("damage", "warning", "stored"),
    [
        (lambda p: member(p, "(2).rsd").unlink(), "(2).rsd is not beside", 8),
        (lambda p: member(p, "(2).rsd").write_bytes(b""), "(2).rsd is cut off", 8),
        (lambda p: member(p, "(2).rsd").write_bytes(bytes(10**5)), "(2).rsd is larger", 8),
        (lambda p: edit(p, "(2).rsd", "(1).rsd"), "does not list block 2", 8),
        (lambda p: edit(p, "my heart(2).rsd", ""), "list of blocks ends early", 8),
        (lambda p: edit(p, "frames=10", "frames=7"), "header announces 7", 7),
        (lambda p: edit(p, "frames=10", "frames=?"), "gives no frame count", 10),
        (lambda p: edit(p, "average=1", "average=0"), "assumes one trial", 10),
        (lambda p: member(p, ".rsm").write_bytes(b"12"), ".rsm is left out", 10),
    ],
)
def test_what_comes_before_a_fault_opens(path, damage, warning, stored):
    damage(path)
    dataset, warned = open_noting(path)
    assert warning in warned
    np.testing.assert_array_equal(values(dataset, "difference"), MOVIE[1:stored])


def cut(block, frames):
    block.write_bytes(block.read_bytes()[: round(frames * 80 * 37 * 2)])


@pytest.mark.parametrize(
    ("damage", "warning", "lost"),
    [
        (lambda p: member(p, "(1).rsd").unlink(), "(1).rsd is not beside", slice(4, 8)),
        (lambda p: cut(member(p, "(1).rsd"), 3.5), "(1).rsd is cut off", slice(7, 8)),
        (lambda p: cut(member(p, "(0).rsd"), 1), "(0).rsd is cut off", slice(1, 4)),
        (lambda p: member(p, "(1).rsd").write_bytes(bytes(10**5)), "is larger", slice(4, 8)),
        (lambda p: edit(p, "my heart(1).rsd", ""), "does not list block 1", slice(4, 8)),
    ],
)
def test_frames_after_a_lost_block_keep_their_values_and_times(tmp_path, damage, warning, lost):
    path = write(tmp_path, columns={8: SAMPLES << 8, 12: SAMPLES})
    damage(path)
    dataset, warned = open_noting(path)
    assert warning in warned
    assert f"so {10 - (lost.stop - lost.start)} of the 10 stored frames" in warned
    movie, analog, bit = (np.float32(each) for each in (MOVIE, SAMPLES, SAMPLES % 2))
    movie[lost] = analog[lost] = bit[lost] = np.nan
    np.testing.assert_array_equal(dataset.images["difference"].data[-2:], MOVIE[-2:])
    assert dataset.images["dff"].times.tolist() == list(range(1, 10))
    with pytest.warns(ps.FormatWarning, match="are lost; their pixels are NaN"):
        for step in (1, 3):
            found = dataset.images["difference"].data[::step]
            np.testing.assert_array_equal(found, movie[1::step])
        np.testing.assert_allclose(values(dataset, "dff"), movie[1:] / BACKGROUND, rtol=1e-6)
        np.testing.assert_array_equal(dataset.signals["analog_1"].values, analog.ravel())
        np.testing.assert_array_equal(dataset.signals["stimulus_1"].values, bit.ravel())


@pytest.mark.parametrize("mode", ["DIF", "CDS"])
def test_without_the_first_block_the_monitor_frame_is_the_background(tmp_path, mode):
    frames = after(BACKGROUND, MOVIE + MONITOR * (mode == "CDS"))
    path = write(tmp_path, frames, settings={"sample_mode": mode})
    member(path, "(0).rsd").unlink()
    dataset, warned = open_noting(path)
    assert "the monitor frame serves as the background" in warned
    dff = dataset.images["dff"]
    np.testing.assert_allclose(dff.data[4:], MOVIE[4:] / MONITOR, rtol=1e-6)
    assert dff.times[4] == 4


def test_blocks_of_an_unstated_length_are_no_gaps(tmp_path):
    background, movie = scene(10, 100, 100)
    path = write_rsh(tmp_path / "a.rsh", background, movie, system="micam05", per_block=4)
    np.testing.assert_array_equal(values(ps.open(path), "difference"), movie, strict=True)


def test_the_movie_names_every_file_of_its_set(tmp_path):
    path = write(tmp_path, MOVIE)
    assert lazy.files_read(ps.open(path).images["dff"].data) == set(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("x=37", "x=38", "do not fit the files"),
        ("y=80", "y=99999", "outside the limits"),
        ("y=80", "y=-1", "y is not one whole number"),
        ("lskp=20", "lskp=29", "leaves no image"),
        ("cmp=0", "cmp=1", "only plain 16-bit"),
        ("0.5msec", "0.5 furlongs", "needs one sample_time"),
        ("average=1", "sample_time=2msec", "needs one sample_time"),
        ("List\r\n", "List\r\n" + "x.rsd\r\n" * 5000, "over the limit"),
    ],
    ids=lambda text: text[:24],
)
def test_a_header_that_cannot_be_trusted_is_refused(path, old, new, cause):
    edit(path, old, new)
    with pytest.raises(ps.FormatError, match=cause):
        ps.open(path)


def test_without_a_header_only_a_monitor_frame_opens(tmp_path):
    background, movie = scene(2, 100, 100)
    write_rsh(tmp_path / "a.rsh", background, movie).unlink()
    dataset, warned = open_noting(tmp_path / "a.rsm")
    assert "a.rsh is not beside" in warned
    np.testing.assert_array_equal(values(dataset, "background"), background)
    with pytest.raises(ps.FormatError, match=r"no \.rsh header"):
        ps.open(tmp_path / "a(0).rsd")


def test_a_block_deleted_while_open_is_named(path):
    difference = ps.open(path).images["difference"].data
    member(path, "(2).rsd").unlink()
    np.testing.assert_array_equal(difference[0], MOVIE[1])
    with pytest.raises(ps.FormatError, match=r"\(2\)\.rsd: the file was deleted"):
        difference[:, 0, 0].compute()
