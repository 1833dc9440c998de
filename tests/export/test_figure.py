"""Colours, placing and captions, checked on PNG figures, which are exact."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from support.rendering import picture, read_png, texts_of

import napari_photosite as ps
from napari_photosite.export.rendering import Shown, write_figure
from napari_photosite.export.rendering.colormaps import NAMES, named_colors
from napari_photosite.export.rendering.lettering import font_for
from napari_photosite.samples import sample_path

RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16)
GRAY = np.full((4, 4), 100, np.uint8)


@pytest.fixture
def render(tmp_path):
    def render(image, **options):
        options = {"zoom": 1, "time_stamp": False, "scale_bar": False, **options}
        return read_png(write_figure(image, tmp_path / "figure.png", overwrite=True, **options))

    return render


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "i4", "u8", "f2", "f4", "f8"])
def test_limits_come_before_gamma_for_every_type(render, dtype):
    got = render(picture(RAMP.astype(dtype), limits=(50, 200), gamma=0.5))
    wanted = 255 * np.clip((RAMP - 50.0) / 150, 0, 1) ** 0.5
    assert np.abs(got - wanted[..., None]).max() <= 0.7


def test_small_differences_on_a_large_offset_survive(render):
    got = render(picture(RAMP + 1e12, limits=(1e12, 1e12 + 255)))
    assert (got[..., 0] == RAMP).all()


def test_a_look_that_is_judged_from_the_pixels_brings_its_gamma_and_colormap(render):
    judged = picture(RAMP, colormap="red").display
    depth = picture(RAMP, limits=lambda: (0, 1), gamma=0.45, judged=lambda: judged)
    assert (render(depth) == RAMP[..., None] * (1, 0, 0)).all()


def test_a_big_endian_dask_array_keeps_its_values(render):
    swapped = replace(picture(RAMP), data=da.from_array(RAMP.astype(">u2")))
    assert (render(swapped)[..., 0] == RAMP).all()


def test_a_mask_is_black_and_white(render):
    assert (render(picture(RAMP > 99, limits=(0, 1)))[..., 0] == 255 * (RAMP > 99)).all()


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_colour_has_one_pair_of_limits(render, dtype):
    color = np.broadcast_to(np.array([1, 2, 9], dtype), (2, 2, 3))
    assert render(picture(color, limits=(0, 4)))[0, 0].tolist() == [64, 128, 255]


@pytest.mark.parametrize("name", NAMES)
def test_named_colormaps_are_naparis(name):
    from napari.utils.colormaps import ensure_colormap

    stops, fractions = named_colors(name), np.linspace(0, 1, 999)
    ours = [np.interp(fractions, np.linspace(0, 1, len(stops)), channel) for channel in stops.T]
    assert np.abs(np.transpose(ours) - ensure_colormap(name).map(fractions)[:, :3]).max() < 3 / 255


def test_nan_is_clear_and_infinities_take_the_ends(render):
    values = picture(np.array([[np.nan, np.inf, -np.inf, 0]] * 4, "f4"), colormap="red")
    assert render(values, under=[picture(GRAY)])[0, :3].tolist() == [
        [100, 100, 100],
        [255, 0, 0],
        [0, 0, 0],
    ]


def test_a_gap_in_a_files_palette_is_grey(render):
    heights = picture([[np.nan, 255.0]], colormap=np.array([(0, 0, 1), (1, 0, 0)]))
    assert render(heights)[0].tolist() == [[128, 128, 128], [255, 0, 0]]


def test_a_signed_change_is_clear_at_rest(render):
    change = picture([[-1, -0.1, 0.1, 1]] * 4, limits=(-1, 1), diverging=True)
    cold, rest, also_rest, hot = render(change, under=[picture(GRAY)])[0].tolist()
    assert rest == also_rest == [100, 100, 100]
    assert (cold, hot) == ([102, 255, 255], [255, 255, 77])


@pytest.mark.parametrize(
    ("blending", "wanted"),
    [
        ("translucent", [150, 50, 50]),
        ("opaque", [200, 0, 0]),
        ("additive", [200, 100, 100]),
        ("minimum", [100, 0, 0]),
        ("multiplicative", [78, 0, 0]),
    ],
)
def test_blending_touches_only_the_layers_own_area(render, blending, wanted):
    top = Shown(picture(np.full((2, 2), 200), colormap="red"), opacity=0.5, blending=blending)
    got = render(picture(GRAY), over=[top])
    assert np.abs(got[:2, :2] - wanted).max() <= 1
    assert (got[2:] == 100).all() and (got[:, 2:] == 100).all()


def test_a_layer_of_another_scale_lies_in_its_place(render):
    fine = picture(np.zeros((8, 8)), pitch=5, unit="um")
    binned = picture([[255, 0], [0, 128]], pitch=10, unit="um", corner=12.5)
    wanted = np.zeros((8, 8))
    wanted[2:4, 2:4], wanted[4:6, 4:6] = 255, 128
    assert (render(fine, over=[binned])[..., 0] == wanted).all()
    assert (render(binned, under=[fine])[..., 0] == wanted[2:6, 2:6]).all()
    with pytest.raises(ValueError, match="same unit"):
        render(fine, over=[picture(GRAY)])


def test_small_frames_are_enlarged_as_squares(render):
    assert (render(picture(RAMP), zoom=None)[..., 0] == np.kron(RAMP, np.ones((76, 76)))).all()


def test_oblong_pixels_keep_their_true_shape(render):
    assert (render(picture(RAMP, pitch=(3, 1)))[..., 0] == RAMP.repeat(3, axis=0)).all()


def test_a_crop_and_a_flip(render):
    assert (render(picture(RAMP), crop=np.s_[3:9, 5:])[..., 0] == RAMP[3:9, 5:]).all()
    assert (render(picture(RAMP, pitch=(-1, 1)))[..., 0] == RAMP[::-1]).all()


def test_shrinking_averages_so_that_no_thin_line_is_lost(render):
    lines = np.zeros((16, 16))
    lines[:, ::4] = 255
    assert (render(picture(lines), zoom=0.25) == 64).all()


def test_labels_are_clear_at_zero_and_differ_by_id(render):
    ids = picture(np.array([[0, 1, 2, 2**32 - 1]] * 4, "u4"), labels=True)
    colors = render(picture(GRAY), over=[ids])[0]
    assert colors[0].tolist() == [100] * 3 and len(np.unique(colors, axis=0)) == 4


def test_channels_that_are_no_colour_show_the_first_and_say_so(render):
    with pytest.warns(UserWarning, match="the first is shown"):
        assert (render(picture(np.dstack([RAMP, RAMP.T])))[..., 2] == RAMP).all()


def test_the_scale_bar_is_as_long_as_it_says(tmp_path):
    scan, path = picture(np.zeros((100, 200)), pitch=12.5, unit="um"), tmp_path / "bar.png"
    assert texts_of(write_figure, scan, path, zoom=4) == ["500 µm"]
    figure = read_png(path)[..., 0]
    assert figure.shape == (400, 800)
    assert (figure == 255).sum(axis=1).max() == 500 / 12.5 * 4


def test_a_sensors_pitch_gets_a_bar_only_when_asked_and_says_so(tmp_path):
    plain, path = picture(np.zeros((100, 200))), tmp_path / "bar.png"
    sensor = replace(plain, scale=(28, 28), units=("um", "um"), metadata={"pitch_on": "sensor"})
    assert texts_of(write_figure, plain, path, scale_bar="sensor") == []
    assert texts_of(write_figure, sensor, path) == []
    assert texts_of(write_figure, sensor, path, scale_bar="sensor") == ["1 mm on the sensor"]


def test_captions_stand_beside_a_strip_that_they_would_hide(render):
    strip = picture(np.full((2, 8, 800), 77), movie=True, unit="um")
    got = render(strip, time_stamp=True, scale_bar=True)[..., 0]
    [rows] = np.nonzero((got == 77).all(axis=1))
    assert len(rows) == 8 and got[: rows[0]].max() > 200 and got[rows[-1] :].max() == 255


def test_the_colour_bar_has_numbers_a_unit_and_the_pictures_colours(tmp_path):
    heights = replace(picture(np.zeros((80, 80)), limits=(-12, 31), gamma=2), value_unit="um")
    path = tmp_path / "bar.png"
    texts = texts_of(write_figure, heights, path, colorbar=True, zoom=8)
    assert texts == ["−10", "0", "10", "20", "30", "shot (µm)"]
    figure = read_png(path)[..., 0]
    bar, beside = figure[:, 660], figure[:, 673]
    tick_of_zero = np.flatnonzero(beside == 255)[3]
    assert figure[0, 0] == round(255 * (12 / 43) ** 2) == pytest.approx(bar[tick_of_zero], abs=1)


def test_a_fraction_gets_the_canvass_colour_bar_in_percent(tmp_path):
    change = picture(GRAY, limits=(-0.012, 0.012), quantity="ΔF/F", in_percent=True)
    texts = texts_of(write_figure, change, tmp_path / "bar.png", colorbar=True)
    assert texts == ["−1", "−0.5", "0", "0.5", "1", "ΔF/F (%)"]


def test_the_font_has_the_glyphs_of_units():
    font = font_for((800, 800))
    missing = bytes(font.getmask("\U0010ffff"))
    assert all(bytes(font.getmask(glyph)) != missing for glyph in "µΔ−×°²…")


def test_every_built_in_sample_renders(built_in, tmp_path):
    for image in ps.open(built_in).images.values():
        if image.display.visible:
            assert read_png(write_figure(image, tmp_path / f"{image.name}.png")).std() > 5


def test_a_figure_starts_at_the_frame_that_the_window_starts_on(render):
    movie = picture(np.arange(9).repeat(4).reshape(9, 2, 2), movie=True, start_frame=2)
    assert [render(movie, frame=frame)[0, 0, 0] for frame in (None, 7, -1)] == [2, 7, 8]
    with pytest.raises(ValueError, match="frames 0 to 8, and no frame 9"):
        render(movie, frame=9)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"crop": np.s_[20:30, :]}, "rows 0 to 15 and columns 0 to 15"),
        ({"zoom": 0}, "zoom"),
        ({"scale_bar": "yes"}, "scale_bar"),
        ({"over": [picture(RAMP, colormap="sunset")]}, "'sunset' is not built in"),
        ({"over": [picture([RAMP, RAMP], movie=True)]}, "sets no time"),
    ],
)
def test_bad_settings_are_explained_and_leave_nothing(render, tmp_path, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        render(picture(RAMP), **options)
    assert not list(tmp_path.iterdir())


def test_the_file_of_an_overlay_is_never_replaced(tmp_path):
    source = tmp_path / "scan.png"
    source.write_bytes(sample_path("keyence").read_bytes())
    heights = ps.open(source).images["height"]
    with pytest.raises(PermissionError):
        write_figure(picture(GRAY, unit="um"), source, over=[heights], overwrite=True)
    assert source.read_bytes() == sample_path("keyence").read_bytes()
