"""Balancing a colour cine on a grey patch of its colour picture."""

import numpy as np
import pytest
from color import reference
from color.reference import GAINS, MATRIX, mosaic_of
from napari.components import ViewerModel
from support.gui import apply, settle
from support.user import User

import napari_photosite as ps
from napari_photosite.plugin.widgets.color.white_balance import WhiteBalanceWidget
from napari_photosite.processing.color.rebalance import mosaic_behind

TRUE_GAINS = (2.0, 1.0, 1.25)


@pytest.fixture
def card():
    """Orange, with a grey card and a brighter one whose green is saturated."""
    scene = np.full((3, 60, 90, 3), (1064.0, 1264, 364))
    scene[:, 10:50, 5:35] = 64 + np.divide(1600, TRUE_GAINS)
    scene[:, 10:50, 55:85] = np.minimum(64 + np.divide(4800, TRUE_GAINS), 4048)
    return mosaic_of(scene, "GBRG")


def widget_on(path, **options):
    model = ViewerModel()
    color = ps.add_image(model, ps.open(path, **options).images["color"])
    return WhiteBalanceWidget(model), color


def pick(qtbot, widget, *corners):
    widget.draw_button.native.click()
    widget.region.value.add_rectangles([list(corners)])
    qtbot.wait(10)
    settle(qtbot, widget)
    return widget.result


def test_four_actions_from_the_drop_to_a_neutral_picture(viewer, qtbot, write_bayer, card):
    user = User(viewer, qtbot)
    raw, color = user.drop(write_bayer(card))
    widget = user.open_widget("White balance")
    user.click(widget.draw_button)
    assert color.visible and not raw.visible
    user.drag(color, (15, 10), (45, 30))
    settle(qtbot, widget)
    assert len(user.actions) == 4
    result = widget.result
    assert viewer.layers.selection.active is result and result.visible
    expected = reference.develop(card[0], "GBRG", 64, 4064, TRUE_GAINS, MATRIX)
    np.testing.assert_allclose(result.data[0], expected * 65535, atol=0.6)
    np.testing.assert_allclose(result.data[0, 30, 20], [0.4 * 65535] * 3, atol=0.6)

    # A saturated patch is refused, and a click on a better one takes its place.
    user.click(widget.draw_button)
    user.drag(color, (15, 60), (45, 80))
    settle(qtbot, widget)
    assert "Mark a darker grey" in widget.feedback.message.value and "out of date" in result.name
    user.click_image(color, (30, 20))
    settle(qtbot, widget)
    assert widget.region.value.nshapes == 1 and "out of date" not in result.name
    assert (widget.red.value, widget.green.value, widget.blue.value) == TRUE_GAINS


@pytest.mark.filterwarnings("ignore::napari_photosite.errors.FormatWarning")
@pytest.mark.parametrize("linearize", [True, False])
def test_the_real_charts_greys_come_out_neutral(qtbot, samples, linearize):
    widget, color = widget_on(samples / "cine" / "pycine_chart1.cine", linearize=linearize)
    result = pick(qtbot, widget, (920, 850), (1040, 1010))

    def cast(layer, left):
        rgb = np.asarray(layer.data[0, 920:1040, left : left + 160]).mean((0, 1))
        return np.ptp(rgb) / rgb.mean()

    assert cast(color, 850) > 0.4 and cast(result, 850) < 0.001
    assert max(cast(result, 1170), cast(result, 1490)) < 0.07  # the chart varies that much


def test_typed_gains_replace_the_recorded_ones_on_the_mosaic(qtbot, write_bayer, counts):
    widget, color = widget_on(write_bayer(counts))
    assert (widget.mode.value, widget.blue.value) == ("As recorded", pytest.approx(GAINS[2]))
    np.testing.assert_array_equal(apply(qtbot, widget).data, color.data)
    widget.mode.value, widget.red.value, widget.blue.value = "Manual", 0.5, 2
    settle(qtbot, widget)
    expected = reference.develop(counts[0], "GBRG", 64, 4064, (1, 2, 4), MATRIX)
    np.testing.assert_allclose(widget.result.data[0], expected * 65535, atol=0.7)
    assert widget.red.value == 0.5


def test_a_doubt_is_shown_and_stays_with_the_result(qtbot, write_bayer):
    scene = np.full((1, 20, 20, 3), 64 + np.divide(3800, TRUE_GAINS))
    widget, _ = widget_on(write_bayer(mosaic_of(scene, "GBRG")))
    result = pick(qtbot, widget, (2, 2), (16, 16))
    assert "may be saturated" in widget.note.value
    assert "may be saturated" in result.metadata["photosite"].applied("white_balance")["doubt"]


def test_the_result_keeps_the_pictures_calibration(qtbot, write_bayer, card):
    widget, color = widget_on(write_bayer(card))
    color.scale = (color.scale[0], 7, 7)
    result = pick(qtbot, widget, (15, 10), (45, 30))
    assert result.metadata["photosite"].scale[1:] == (7, 7) and widget.red.value == 2


def test_a_picture_with_other_values_has_no_mosaic_behind_it(write_bayer, card):
    color = ps.open(write_bayer(card)).images["color"]
    assert mosaic_behind(color).name == "raw"
    assert mosaic_behind(color.derive(color.data[::-1])) is None
    assert mosaic_behind(color.derive(color.data // 2)) is None


def test_a_marked_pixel_at_white_level_1015_stays_repaired(qtbot, write_bayer):
    codes = np.full((1, 16, 32), 300)
    codes[0, 8, 8] = 1020
    widget, _ = widget_on(write_bayer(codes, {"WhiteLevel": 1015}, packing="p10"))
    assert np.ptp(np.asarray(pick(qtbot, widget, (2, 2), (14, 14)).data)) <= 1
