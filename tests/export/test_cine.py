"""Trimmed cines."""

import shutil
import subprocess
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.export.cine import cine_refusal, write_cine
from napari_photosite.export.selection import select, select_frames
from napari_photosite.formats.cine import trim
from napari_photosite.samples.cine import TRIGGER
from napari_photosite.samples.cine import write_cine as build_cine

FRAMES = np.random.default_rng(0).integers(0, 1000, (12, 6, 8), np.uint16)
SIGNAL_SETUP = {"SamplesPerImage": 4, "AnaChannels": 2, "BinChannels": 4, "RangeSize": 3}


@pytest.fixture
def shot(tmp_path):
    def shot(frames=FRAMES, name="shot.cine", **options):
        options = {"first_frame": -5, "exposure_us": 10 + np.arange(len(frames)), **options}
        return build_cine(tmp_path / name, frames, **options)

    return shot


@pytest.fixture
def clip(tmp_path):
    return tmp_path / "clip.cine"


def raw_of(path, **options):
    return ps.open(path, **options).images["raw"]


def assert_is_cut(clip, source, cut):
    ours, theirs = (ps.open(path, linearize=False) for path in (clip, source))
    np.testing.assert_array_equal(ours.images["raw"].data, theirs.images["raw"].data[cut])
    np.testing.assert_array_equal(ours.images["raw"].times, theirs.images["raw"].times[cut])
    assert list(ours.signals) == list(theirs.signals)
    for name, signal in theirs.signals.items():
        by_frame = np.asarray(signal.values).reshape(len(theirs.images["raw"].data), -1)
        np.testing.assert_array_equal(ours.signals[name].values, by_frame[cut].ravel(), name)
    assert ours.metadata["bitmap_header"] == theirs.metadata["bitmap_header"]
    assert ours.metadata["setup"] | {"UndecFirst": 0} == theirs.metadata["setup"] | {
        "UndecFirst": 0
    }


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"packing": "p10", "cfa": 3, "setup": {"Rotate": 90, "fGain": 2.5}},
        {"packing": "p12l", "annotation_bytes": 21},
        {"annotation_bytes": [8, 30, 9, 16] * 3},
        {"header": {"Version": 0}, "setup_length": 5692},
        {"blocks": {1002: None}},
        {"frames": np.stack([FRAMES[..., :5]] * 3, -1).astype(np.uint8), "pad_rows": True},
        {
            "setup": SIGNAL_SETUP,
            "blocks": {1004: bytes(range(36)), 1005: bytes(range(24)), 1006: bytes(range(192))},
        },
    ],
    ids=["plain", "p10", "p12l", "annotated", "old", "no stamps", "padded rgb", "signals"],
)
def test_a_clip_keeps_all_that_belongs_to_its_frames(shot, clip, monkeypatch, options):
    monkeypatch.setattr(trim, "_ENTRIES_AT_ONCE", 5)
    monkeypatch.setattr(trim, "_PIECE_BYTES", 250)
    source = shot(**options)
    assert write_cine(raw_of(source), clip).read_bytes() == source.read_bytes()
    for cut in np.s_[2:9], np.s_[11:], np.s_[:1]:
        write_cine(select_frames(raw_of(source), cut), clip, overwrite=True)
        assert_is_cut(clip, source, cut)


def test_selections_add_up_and_the_options_of_opening_stay_out(shot, clip):
    source = shot(packing="p10", setup={"bFlipH": 1, "UndecFirst": -50, "fDecimation": 10})
    raw = raw_of(source, orient=False, linearize=False)
    write_cine(select(select(raw, camera_frames=(-3, 6)), frames=slice(1, 4)), clip)
    assert_is_cut(clip, source, np.s_[3:6])
    assert ps.open(clip).metadata["setup"]["UndecFirst"] == -20


def test_the_old_block_of_all_times_still_finds_the_frames(shot, clip):
    stamps = (TRIGGER + 2**22 * np.arange(-10, 10)).astype("<u8").tobytes()
    header = {"FirstMovieImage": -10, "TotalImageCount": 20}
    source = shot(header=header, blocks={1001: stamps, 1002: None})
    assert_is_cut(write_cine(select_frames(raw_of(source), np.s_[3:7]), clip), source, np.s_[3:7])


def test_what_cannot_be_cut_is_named(shot, clip):
    setup = {"SamplesPerImage": 1, "BinChannels": 2}
    source = shot(setup=setup, blocks={2000: b"vendor", 1005: b"abc"})
    with pytest.warns(ps.FormatWarning) as said:
        write_cine(select_frames(raw_of(source, pixel_size=3), np.s_[1:4]), clip)
    words = ["calibration is not saved", "2000 is copied uncut", "binary signals cannot be divided"]
    assert all(word in str(w.message) for word, w in zip(words, said, strict=True))
    signals = ps.open(clip).signals
    assert "binary" not in signals and bytes(signals["block_2000"].values.compute()) == b"vendor"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: select(raw, stride=2), "stride would change"),
        (lambda raw: select(raw, crop=np.s_[:4, :]), "cannot be cropped"),
        (lambda raw: raw.dataset.images["color"], "'color' have been processed"),
        (lambda raw: replace(raw, data=raw.data + 1), "processed or rearranged"),
        (lambda raw: replace(raw, data=raw.data[3:6]), "processed or rearranged"),
        (lambda raw: replace(raw, data=raw.data[:, ::-1]), "processed or rearranged"),
        (lambda raw: replace(raw, dataset=None), "only frames read from a .cine"),
    ],
)
def test_what_a_cine_cannot_hold_is_refused(shot, clip, change, cause):
    raw = raw_of(shot(cfa=3))
    assert cine_refusal(raw) is None and cause in cine_refusal(change(raw))
    with pytest.raises(ValueError, match=cause):
        write_cine(change(raw), clip)
    assert not clip.exists()


def test_no_recording_is_replaced_but_an_earlier_clip(shot, clip):
    source = shot()
    part = select_frames(raw_of(source), np.s_[2:6])
    write_cine(part, clip)
    with pytest.raises(FileExistsError):
        write_cine(part, clip)
    with pytest.raises(ValueError, match=r"end in \.cine"):
        write_cine(part, clip.with_suffix(".chd"))
    other = shot(FRAMES + 1, "other.cine")
    for image, target in (part, source), (part, other), (raw_of(clip), source):
        before = target.read_bytes()
        with pytest.raises((ValueError, PermissionError)):
            write_cine(image, target, overwrite=True)
        assert target.read_bytes() == before


def test_cancelling_leaves_nothing(shot, clip, monkeypatch):
    def cancel_halfway(share):
        if 0.5 <= share < 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(trim, "_PIECE_BYTES", 250)
    source = shot()
    with pytest.raises(KeyboardInterrupt):
        write_cine(raw_of(source), clip, progress=cancel_halfway)
    assert list(clip.parent.iterdir()) == [source]


def test_a_damaged_file_gives_up_its_whole_frames(shot, clip):
    source = shot()
    stored = bytearray(source.read_bytes())
    start = len(stored) - 9 * (8 + FRAMES[0].nbytes)
    stored[start : start + 8] = b"\xe4" * 8
    source.write_bytes(stored[:-10])
    with pytest.warns(ps.FormatWarning):
        raw = raw_of(source)
    with pytest.raises(ps.FormatError, match="index 3 is damaged"):
        write_cine(raw, clip)
    assert not clip.exists()
    saved = raw_of(write_cine(select_frames(raw, np.s_[4:]), clip))
    np.testing.assert_array_equal(saved.data, FRAMES[4:11])
    np.testing.assert_array_equal(saved.times, raw.times[4:])


def test_memory_does_not_follow_the_length(shot, clip):
    raw = raw_of(shot(np.zeros((1, 32, 32), np.uint8), frame_count=50_000, exposure_us=1))
    tracemalloc.start()
    write_cine(raw, clip)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22 < clip.stat().st_size / 10


def decoded_by_ffmpeg(path):
    """A checksum of each frame."""
    command = ["ffmpeg", "-nostdin", "-v", "error", "-i", path, "-f", "framemd5", "-"]
    lines = subprocess.run(command, capture_output=True, timeout=60).stdout.splitlines()
    return [line.split()[-1] for line in lines if not line.startswith(b"#")]


@pytest.fixture
def real_clips(samples, tmp_path):
    """(source, its clip, the frames kept) of every real cine."""
    clips = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*days from its trigger")
        for source in sorted((samples / "cine").glob("*.cine")):
            raw = raw_of(source)
            cut = slice(len(raw.data) // 3, max(len(raw.data) - 1, 1))
            clips.append((source, write_cine(select_frames(raw, cut), tmp_path / source.name), cut))
        assert len(clips) >= 10
        yield clips


def test_real_clips_have_the_same_times_signals_and_settings(real_clips):
    for source, clip, cut in real_clips:
        assert_is_cut(clip, source, cut)


def test_pims_reads_real_clips(real_clips):
    pims = pytest.importorskip("pims")
    for source, clip, cut in real_clips:
        ours = raw_of(source, linearize=False, orient=False)
        if not ours.sensor.pattern:  # pims refuses mosaics
            with pims.Cine(str(clip)) as peer:
                np.testing.assert_array_equal(np.array(list(peer)), ours.data[cut], source.name)
                assert (
                    peer.header_dict["first_image_no"]
                    == (ours.dataset.signals["frame_number"].values[cut.start])
                )


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_ffmpeg_reads_real_clips(real_clips):
    for source, clip, cut in real_clips:
        found = decoded_by_ffmpeg(clip)
        assert len(found) == cut.stop - cut.start, source.name
        if source.stem != "jl_packed_10":  # its junk byte counts stop ffmpeg; the clip has none
            assert found == decoded_by_ffmpeg(source)[cut], source.name
        else:
            command = ["ffmpeg", "-nostdin", "-v", "error", "-i", clip, "-f", "rawvideo", "-"]
            codes = np.frombuffer(subprocess.check_output(command, timeout=60), "<u2") >> 6
            np.testing.assert_array_equal(codes, raw_of(source, linearize=False).data[cut].ravel())
