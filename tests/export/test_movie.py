"""MP4 files, decoded again."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from support.motion import damaged_cine
from support.rendering import picture, read_mp4, read_png, texts_of

import napari_photosite as ps
from napari_photosite.export import select_frames
from napari_photosite.export.rendering import Shown, write_figure, write_movie
from napari_photosite.labels import time_text
from napari_photosite.samples import sample_path
from napari_photosite.samples.cine import write_cine

BARE = {"time_stamp": False, "scale_bar": False, "zoom": 1}


def steps(count, shape=(48, 48), rise=10):
    """A movie whose frame n has the value n × rise."""
    levels = (np.arange(count) * rise).astype(np.uint8)[:, None, None]
    return picture(np.broadcast_to(levels, (count, *shape)), movie=True)


@pytest.mark.parametrize(("count", "fps"), [(1, 30), (2, 0.5), (25, 29.97), (7, 120)])
def test_every_frame_is_played_once_and_for_its_whole_time(tmp_path, count, fps):
    path = write_movie(steps(count), tmp_path / "clip.mp4", fps=fps, **BARE)
    assert read_mp4(path).mean(axis=(1, 2, 3)) == pytest.approx(np.arange(count) * 10, abs=2.5)
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        assert stream.start_time == 0 and stream.average_rate == Fraction(str(fps))
        assert float(stream.duration * stream.time_base) == pytest.approx(count / fps)


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((1, 1), (640, 640)),
        ((33, 641), (642, 48)),
        ((701, 3), (48, 702)),
        ((8, 9000), (4096, 48)),
        ((2160, 3840), (3840, 2160)),
        ((5000, 2500), (1152, 2304)),
    ],
)
def test_any_size_becomes_one_that_common_players_take(tmp_path, shape, size):
    path = write_movie(steps(2, shape), tmp_path / "clip.mp4", time_stamp=False)
    with av.open(str(path)) as container:
        video = container.streams.video[0].codec_context
        assert (video.name, video.profile, video.pix_fmt) == ("h264", "High", "yuv420p")
        assert (video.width, video.height) == size
        # Limited range; BT.709's matrix and primaries; sRGB's curve.
        tags = video.color_range, video.colorspace, video.color_primaries, video.color_trc
        assert tags == (1, 1, 1, 13)
        assert video.extradata[3] <= 51  # the level
    content = path.read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")


def test_margins_do_not_take_a_large_movie_past_level_5_1(tmp_path):
    path = write_movie(steps(1, (2304, 4096)), tmp_path / "clip.mp4", fps=60, colorbar=True)
    with av.open(str(path)) as container:
        assert container.streams.video[0].codec_context.extradata[3] == 51


def test_colours_come_back_as_they_went_in(tmp_path):
    colors = [(255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 0, 0), (255, 255, 255), (200, 120, 40)]
    frames = np.broadcast_to(np.array(colors, np.uint8)[:, None, None], (6, 48, 48, 3))
    path = write_movie(picture(frames, movie=True), tmp_path / "clip.mp4", **BARE)
    assert np.abs(read_mp4(path)[:, 24, 24] - colors).max() <= 3


def test_the_time_is_the_clocks_text_for_each_chosen_frame(tmp_path):
    raw = ps.open(sample_path("cine")).images["raw"]
    texts = texts_of(write_movie, raw, tmp_path / "clip.mp4", frames=slice(1, 20, 6))
    assert texts == [time_text(raw, frame).replace("-", "−") for frame in (1, 7, 13, 19)]
    assert len(set(texts)) == len(read_mp4(tmp_path / "clip.mp4")) == 4


def test_an_overlay_follows_by_time_and_is_absent_beyond_its_ends(tmp_path):
    slower = replace(
        steps(3, rise=100), scale=(1.5, 1, 1), translate=(0.5, 0, 0), times=np.array([0.5, 2, 3.5])
    )
    gray = picture(np.full((13, 48, 48), 50), movie=True)
    path = write_movie(gray, tmp_path / "clip.mp4", over=[slower], **BARE)
    wanted = [50, 50, 0, 0, 0, 100, 100, 100, 200, 200, 200, 50, 50]
    assert read_mp4(path).mean(axis=(1, 2, 3)) == pytest.approx(wanted, abs=3)


def test_a_selection_of_uneven_frames_keeps_its_overlay_in_step(tmp_path):
    whole = replace(steps(12), times=np.cumsum([0.1, 0.9] * 6) ** 2)
    chosen = Shown(select_frames(whole, slice(3, None, 3)), opacity=0)
    path = write_movie(chosen, tmp_path / "clip.mp4", over=[whole], **BARE)
    assert read_mp4(path).mean(axis=(1, 2, 3)) == pytest.approx([30, 60, 90], abs=3)


def test_a_still_lies_over_every_frame(tmp_path):
    mark = picture(np.full((16, 16), 255), colormap="green")
    frames = read_mp4(write_movie(steps(3, rise=90), tmp_path / "clip.mp4", over=[mark], **BARE))
    assert np.abs(frames[:, 8, 8] - (0, 255, 0)).max() <= 6
    assert frames[:, 40, 40, 0] == pytest.approx([0, 90, 180], abs=3)


def test_a_real_cines_movie_looks_like_its_figure(samples, tmp_path):
    raw = ps.open(samples / "cine/pims_cine_781.cine").images["raw"]
    frames = read_mp4(write_movie(raw, tmp_path / "clip.mp4", zoom=2))
    figure = read_png(write_figure(raw, tmp_path / "frame.png", frame=9, zoom=2))
    assert len(frames) == 15 and np.abs(frames[9] - figure).mean() < 2.5


def test_a_cancelled_movie_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "clip µ.mp4"
    path.write_bytes(b"old")

    def cancel(fraction):
        if fraction > 0.5:
            raise InterruptedError

    with pytest.raises(FileExistsError):
        write_movie(steps(9), path, **BARE)
    with pytest.raises(InterruptedError):
        write_movie(steps(9), path, overwrite=True, progress=cancel, **BARE)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("image", "options", "complaint"),
    [
        (picture(np.zeros((4, 4))), {}, "is a still"),
        (steps(2), {"fps": 0}, "frames a second"),
        (steps(2), {"fps": float("nan")}, "frames a second"),
        (steps(2), {"frames": slice(5, 9)}, "no frame is in that range"),
    ],
)
def test_bad_settings_are_explained(tmp_path, image, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        write_movie(image, tmp_path / "clip.mp4", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_rendering_imports_no_window_or_graphics_library(tmp_path):
    script = (
        "import sys, napari_photosite as ps\n"
        "from napari_photosite.export.rendering import write_movie\n"
        "raw = ps.open(sys.argv[1]).images['raw']\n"
        "write_movie(raw, sys.argv[2], frames=slice(2), colorbar=True)\n"
        "assert not {'napari', 'qtpy', 'vispy', 'OpenGL'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, sample_path("cine"), tmp_path / "clip.mp4"]
    subprocess.run(command, check=True)
    assert len(read_mp4(tmp_path / "clip.mp4")) == 2


def test_a_damaged_frame_is_blank_and_labelled_and_the_others_keep_their_places(tmp_path):
    movie = np.broadcast_to(np.arange(10, 130, 10, dtype="u2")[:, None, None], (12, 48, 160))
    raw = Shown(damaged_cine(tmp_path, movie, 4), limits=(0, 255), gamma=1)
    path = tmp_path / "clip.mp4"
    with pytest.warns(ps.FormatWarning, match="index 4 is damaged.*blank in the movie"):
        assert texts_of(write_movie, raw, path, **BARE) == ["Damaged frame"]
    decoded = read_mp4(path)
    corners = decoded[:, :8, :8].mean(axis=(1, 2, 3))
    assert corners == pytest.approx([10, 20, 30, 40, 0, *range(60, 130, 10)], abs=3)
    assert decoded[4].max() > 200
    with pytest.raises(ps.FormatError, match="index 4 is damaged"):
        write_figure(raw, tmp_path / "frame.png", frame=4)


def test_a_file_that_has_changed_makes_no_movie_of_blank_frames(tmp_path):
    path = write_cine(tmp_path / "shot.cine", np.zeros((30, 8, 8), np.uint16))
    raw = Shown(ps.open(path).images["raw"], limits=(0, 255))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(ps.FormatWarning), pytest.raises(ps.FormatError):
        write_movie(raw, tmp_path / "clip.mp4", **BARE)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("write", "name"), [(write_movie, "a.gif"), (write_figure, "a.jpg")])
def test_a_name_of_another_format_is_refused(tmp_path, write, name):
    with pytest.raises(ValueError, match="name ends in"):
        write(steps(2), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_limits_may_be_an_array(tmp_path):
    shown = Shown(steps(3), limits=np.array([0.0, 20.0]))
    assert read_png(write_figure(shown, tmp_path / "a.png", frame=2, **BARE)).min() == 255
