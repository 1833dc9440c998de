"""Recordings that once gave a wrong value or no picture, each with its whole kind."""

import numpy as np
import pytest
from cine.test_damage import overwrite, table_of, word

import napari_photosite as ps
from napari_photosite.export import select
from napari_photosite.formats.cine import table
from napari_photosite.lazy import as_source
from napari_photosite.processing.color.look import with_look
from napari_photosite.processing.contrast import with_settled_limits
from napari_photosite.samples.cine import TRIGGER, write_cine

TOP_BIT = 2**63


def stamps_at(times_ms, trigger=TRIGGER):
    ticks = [(trigger + round(time * 2**32 / 1000)) % 2**64 for time in times_ms]
    return np.array(ticks, "<u8")


@pytest.mark.parametrize("trigger", [TRIGGER, 3600 * 2**32, TRIGGER + TOP_BIT, TOP_BIT])
@pytest.mark.parametrize("flipped", [np.s_[:], np.s_[7:], np.s_[:0]], ids=["all", "some", "none"])
def test_stamp_top_bit(build, trigger, flipped):
    times = np.arange(-19.5, 19, 2)
    stamps = stamps_at(times, trigger)
    stamps[flipped] ^= np.uint64(TOP_BIT)
    options = {"header": {"TriggerTime": trigger}, "blocks": {1002: stamps.tobytes()}}
    raw = ps.open(build(frame_count=20, first_frame=-10, rate=500, **options)).images["raw"]
    np.testing.assert_allclose(raw.times, times, rtol=0, atol=2e-6)
    assert (raw.translate[0], raw.scale[0]) == pytest.approx((-19.5, 2))


def test_a_trigger_in_the_clocks_first_second_is_not_taken_for_an_old_one(build):
    path = build(header={"TriggerTime": 2**31}, blocks={1002: stamps_at(range(8), 2**31).tobytes()})
    assert ps.open(path).images["raw"].times == pytest.approx(range(8), abs=2e-6)


def test_stamps_that_run_forwards_are_never_replaced(build):
    times = np.arange(3) * 4e9  # 46 days apart
    raw = ps.open(build(frame_count=3, times_ms=times)).images["raw"]
    assert raw.times == pytest.approx(times) and raw.scale[0] == pytest.approx(4e9)


@pytest.mark.parametrize(
    "steps",
    [
        [0.45, 0.55] * 19 + [0.45],
        [0.495, 0.505] * 20,
        [0.009, 0.011] * 20,
        [0.0018, 0.0022] * 20,
        [0.005, 0.995, 0.005],
        [0.995, 0.005, 0.995],
        [1, 1.005, 1],
        [0.005, 0.995] * 10,
        [1] * 30 + [2],
        [1] * 15 + [1.3, 0.7] + [1] * 15,
    ],
    ids=lambda steps: f"{len(steps) + 1} frames {min(steps)} to {max(steps)}",
)
def test_frame_pairs(build, steps):
    times = np.cumsum([0, *steps])
    with pytest.warns(ps.FormatWarning, match="unevenly spaced"):
        raw = ps.open(build(frame_count=len(times), times_ms=times)).images["raw"]
    assert raw.metadata["evenly_spaced"] is False
    np.testing.assert_allclose(raw.times, times, rtol=0, atol=1e-6)
    assert raw.scale[0] * len(steps) == pytest.approx(times[-1], abs=1.01 * raw.scale[0])


@pytest.mark.parametrize("step", [0.00196, 0.1, 41.6667])
def test_the_jitter_of_a_cameras_clock_is_not_unevenness(build, step):
    times = step * np.arange(500) + np.random.default_rng(0).uniform(-2e-5, 2e-5, 500)
    assert ps.open(build(frame_count=500, times_ms=times)).images["raw"].metadata["evenly_spaced"]


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"first_frame": -3}, 3),
        ({"first_frame": -3, "start_ms": -2.2}, 3),
        ({"first_frame": 0, "start_ms": 0.9}, 0),
        ({"first_frame": 5000, "start_ms": -5.1}, 5),
        ({"first_frame": -3, "blocks": {1002: None}}, 3),
        ({"first_frame": 2}, None),
        ({"first_frame": -9}, None),
        ({"first_frame": -3, "start_ms": 500}, None),
    ],
    ids=str,
)
def test_the_first_frame_shown_is_the_triggers(build, options, start):
    images = ps.open(build(cfa=3, **options), look=True).images
    assert [image.display.start_frame for image in images.values()] == [start] * 3
    assert {image.metadata["time_from"] for image in images.values()} == {"trigger"}


def dark_frames(count, side=16):
    return np.random.default_rng(0).integers(64, 90, (count, side, side)).astype(np.uint16)


@pytest.mark.parametrize("lit", [np.s_[130:140], np.s_[133:134], np.s_[125:129], np.s_[190:200]])
@pytest.mark.parametrize("peak", [1200, 3500])
def test_flash(build, lit, peak):
    frames = dark_frames(400)
    frames[lit] = np.linspace(peak / 3, peak, 16)
    for image in ps.open(build(frames, first_frame=-130, cfa=3), look=True).images.values():
        low, high = with_settled_limits(image).display.limits
        flash = np.asarray(image.data[lit.start])
        assert 0.25 < (flash.max() - low) / (high - low) <= 1, image.name


def test_a_spark_sets_the_limits_and_a_hot_pixel_does_not(build):
    frames = dark_frames(40, side=128)
    frames[:, 5, 5:10] = 4000
    assert ps.open(build(frames, first_frame=-20)).images["raw"].display.limits()[1] < 100
    frames[21, 60:62, 60:63] = 900
    assert 900 < ps.open(build(frames, first_frame=-20)).images["raw"].display.limits()[1] < 1200


@pytest.mark.parametrize("white", [1014, 1015])
@pytest.mark.parametrize("linearize", [True, False])
@pytest.mark.parametrize(("cfa", "name"), [(3, "color"), (3, "look"), (0, "look")])
def test_bad_pixel_white_1015(build, white, linearize, cfa, name):
    codes = np.full((2, 16, 32), 300, np.uint16)
    codes[0, 8, 8], codes[1, 8, 8] = 1020, white
    path = build(codes, packing="p10", cfa=cfa, setup={"WhiteLevel": white})
    images = ps.open(path, look=True, linearize=linearize).images
    marked, saturated = np.asarray(images[name].data)
    assert (marked == 5079).all()
    assert saturated[8, 8].max() == 65535  # a glint is light, not a defect
    assert images["raw"].data[0, 8, 8].compute() == (4095 if linearize else 1020)


def test_a_selection_keeps_its_marks_and_its_crop_replaces_the_saved_one(build):
    codes = np.full((4, 16, 32), 300, np.uint16)
    codes[2, 8, 8] = 1020
    setup = {"WhiteLevel": 1015, "EnableCrop": 1, "CropRect": [0, 0, 3, 3]}
    raw = ps.open(build(codes, packing="p10", cfa=3, setup=setup)).images["raw"]
    look = with_look(select(raw, stride=2, crop=np.s_[3:13, 5:20]))
    np.testing.assert_array_equal(look.data, np.full((2, 10, 15, 3), 5079))
    assert look.data.shape == (2, 10, 15, 3)


def test_no_pixel_is_repaired_by_a_white_level_that_was_guessed(build):
    with pytest.warns(ps.FormatWarning, match="do not suit"):
        dataset = ps.open(build(packing="p10", setup={"WhiteLevel": 0}))
    assert dataset.images["raw"].sensor.bad_from is None and not dataset.extras


@pytest.mark.parametrize("cfa", [0, 3])
def test_log_mode(build, cfa):
    inactive = {"fGain": 4, "fGamma": 2.2, "fGammaR": 1, "fGainB": 2, "fOffset": 0.1}
    setup = {"LogMode": 1, "fPedestalG": 0.1, "fFlare": 0.1, **inactive}
    path = build(np.full((1, 8, 8), 464, np.uint16), cfa=cfa, setup=setup)
    with pytest.warns(ps.FormatWarning, match="log mode, whose curve is unknown"):
        look = ps.open(path, look=True).images["look"]
    np.testing.assert_allclose(look.data, 6553.5, rtol=0, atol=0.5)
    assert ps.open(path).metadata["setup"]["fGain"] == 4


def harm_record(path, frame):
    overwrite(path, table_of(path)[1][frame], b"\xe4" * 8)


def harm_entry(value):
    def harm(path, frame):
        offset, starts = table_of(path)
        overwrite(path, offset + 8 * frame, word(value(starts, frame), 8))

    return harm


HARMS = {
    "record": harm_record,
    "blank entry": harm_entry(lambda starts, frame: 0),
    "junk entry": harm_entry(lambda starts, frame: -77),
    "early entry": harm_entry(lambda starts, frame: starts[frame] - 8),
    "repeated entry": harm_entry(lambda starts, frame: starts[frame - 1]),
}


def assert_all_read_but(dataset, frames, damaged):
    raw = dataset.images["raw"]
    assert len(raw.data) == len(raw.times) == max(set(range(len(frames))) - set(damaged)) + 1
    for index in range(len(raw.data)):
        if index in damaged:
            for key in index, np.s_[:], np.s_[:, 2]:
                with pytest.raises(ps.FormatError, match="is damaged"):
                    raw.data[key].compute()
        else:
            np.testing.assert_array_equal(raw.data[index], frames[index])
    assert raw.metadata["times_from"] == "stamps"
    assert with_settled_limits(raw).display.limits[0] == 64


@pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)
@pytest.mark.parametrize("damaged", [0, 1, 49, 98, 99])
def test_damaged_frame_49(build, harm, damaged):
    frames = dark_frames(100, side=8)
    path = build(frames)
    harm(path, damaged)
    said = "first 99 of its 100" if damaged == 99 else f"index {damaged} is damaged"
    with pytest.warns(ps.FormatWarning, match=said):
        assert_all_read_but(ps.open(path), frames, [damaged])


@pytest.mark.parametrize("harm", ["record", "blank entry", "junk entry"])
@pytest.mark.parametrize("damaged", [0, 3])
def test_a_damaged_frame_among_records_of_different_lengths(build, frames, harm, damaged):
    path = build(annotation_bytes=[8, 30, 9, 16, 8, 50, 12, 40])
    HARMS[harm](path, damaged)
    with pytest.warns(ps.FormatWarning, match=f"index {damaged} is damaged"):
        assert_all_read_but(ps.open(path), frames, [damaged])


def test_a_large_file_with_damage_at_both_ends_and_between_loses_no_frame(build, monkeypatch):
    monkeypatch.setattr(table, "_CHECKED_WHOLE_BYTES", 0)
    frames, damaged = dark_frames(100, side=8), [*range(10), *range(40, 76), 99]
    path = build(frames)
    for frame in damaged:
        harm_record(path, frame)
    with pytest.warns(ps.FormatWarning) as said:
        assert_all_read_but(ps.open(path), frames, damaged)
    assert "the first at index 0" in str(said[1].message)


def test_an_odd_pitch_or_white_balance_is_kept_with_a_warning(build):
    with pytest.warns(ps.FormatWarning, match="250 × 250 µm, is odd"):
        assert ps.open(build(pitch_um=250)).images["raw"].scale[1:] == (250, 250)
    with pytest.warns(ps.FormatWarning, match="are unusual"):
        sensor = ps.open(build(cfa=3, setup={"WBGain": [1, 100]})).images["raw"].sensor
    assert sensor.gains == (1, 1, 100)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "options",
    [{}, {"pad_rows": True}, {"annotation_bytes": 13}, {"setup": {"bFlipH": 1}}],
    ids=str,
)
def test_a_view_of_frames_holds_what_a_read_does(tmp_path, dtype, options):
    frames = np.arange(6 * 5 * 7, dtype=dtype).reshape(6, 5, 7)
    data = ps.open(write_cine(tmp_path / "a.cine", frames, **options)).images["raw"].data
    for wanted in (range(6), range(2, 5), range(0, 6, 2)):
        view = as_source(data).read_view((wanted, range(5), range(7)))
        assert view.flags.aligned
        np.testing.assert_array_equal(view, np.asarray(data)[wanted])
