"""Each colour widget, driven through its controls in a real napari window."""

import numpy as np
import pytest
from color import reference
from color.reference import GAINS, MATRIX, mosaic_of
from support.gui import PLUGIN, apply, dock, settle


def values(layer):
    return np.asarray(layer.data)


def test_demosaic(viewer, qtbot, write_bayer, counts):
    raw, _ = viewer.open(write_bayer(counts), plugin=PLUGIN)
    widget = dock(viewer, "Demosaic")
    assert (widget.source.value, widget.pattern.value) == (raw, "GBRG")
    assert not widget.matrix.visible and "White balance" in widget.note.value
    result = apply(qtbot, widget)
    assert result.rgb and result.data.dtype == np.uint16
    assert values(result)[1, 13, 17, 1] < 3000
    for key in ("scale", "translate", "units", "axis_labels"):
        assert list(getattr(result, key)) == list(getattr(raw, key))

    widget.repair.native.click()
    widget.pattern.native.setCurrentText("RGGB")
    for label, method in [("Malvar-He-Cutler", "malvar"), ("Bilinear", "bilinear")]:
        widget.method.native.setCurrentText(label)
        settle(qtbot, widget)
        expected = reference.demosaic(counts[1], "RGGB", method).clip(0)
        np.testing.assert_allclose(values(result)[1], expected, rtol=0, atol=0.5)
    assert len(viewer.layers) == 3
    np.testing.assert_array_equal(values(raw), counts)


def test_white_balance(viewer, qtbot, write_bayer):
    scene = np.full((3, 20, 28, 3), (1064, 2064, 564))
    scene[2, 4:12, 6:16] = (864, 1664, 464 + 400)  # a grey card, in the last frame only
    raw, _ = viewer.open(write_bayer(mosaic_of(scene, "GBRG")), plugin=PLUGIN)
    widget = dock(viewer, "White balance")
    widget.source.value = raw

    def gains():
        settle(qtbot, widget)
        green, blue, red = (
            values(widget.result)[0, y, x] - 64 for y, x in [(0, 0), (0, 1), (1, 0)]
        )
        found = [red / 1000, green / 2000, blue / 500]
        shown = [widget.red.value, widget.green.value, widget.blue.value]
        assert shown == pytest.approx(found, abs=1e-4)
        return found

    assert (widget.source.value, widget.mode.value) == (raw, "As recorded")
    result = apply(qtbot, widget)
    assert gains() == pytest.approx(GAINS, 1e-5) and not widget.red.enabled
    widget.mode.value = "Manual"
    widget.red.value = 3
    assert gains() == pytest.approx([3, 1, 1.8])
    widget.mode.value = "Grey world"
    light = scene.mean((0, 1, 2)) - 64
    assert gains() == pytest.approx(light[1] / light)

    widget.mode.value = "Neutral region"
    assert "Pick a grey patch" in widget.feedback.message.value
    widget.draw_button.native.click()
    viewer.dims.set_current_step(0, 2)
    shapes = widget.region.value
    shapes.add_rectangles([[(3.5, 5.5), (11.5, 15.5)]])
    qtbot.wait(10)
    assert gains() == pytest.approx([2, 1, 2]) and widget.note.value == "Measured on frame 2."
    viewer.dims.set_current_step(0, 0)
    widget.clip.native.click()
    assert gains() == pytest.approx([2, 1, 2])
    widget.apply_button.native.click()
    assert gains() == pytest.approx([2, 1, 4])
    assert list(viewer.layers)[2:] == [result, shapes]


def test_levels(viewer, qtbot, write_bayer):
    counts = np.arange(0, 4000, 4).reshape(2, 25, 20)
    raw, _ = viewer.open(write_bayer(counts), plugin=PLUGIN)
    widget = dock(viewer, "Black/white levels")
    settle(qtbot, widget)
    assert (widget.source.value, widget.black.value, widget.white.value) == (raw, 64, 4064)
    assert widget.clipped.value == "Clipped: 1.70 % at or below black, 0.00 % at or above white."
    result = apply(qtbot, widget)
    np.testing.assert_allclose(values(result), np.clip((counts - 64) / 4000, 0, 1), atol=1e-7)

    widget.mode.value = "Percentiles"
    widget.low.value, widget.high.value = 10, 75
    settle(qtbot, widget)
    black, white = np.percentile(counts, [10, 75])
    assert (widget.black.value, widget.white.value) == pytest.approx((black, white))
    assert "10.00 % at or below black, 25.00 % at or above" in widget.clipped.value

    widget.mode.value = "Manual"
    widget.black.value, widget.white.value = 1000, 3000
    widget.clip.native.click()
    settle(qtbot, widget)
    np.testing.assert_allclose(values(result), (counts - 1000) / 2000, atol=1e-7)
    widget.white.value = 500
    settle(qtbot, widget)
    assert "must be above the black level" in widget.feedback.message.value
    assert len(viewer.layers) == 3


def test_the_saved_look_is_one_click(viewer, qtbot, write_bayer, counts):
    setup = {"fGamma": 2, "EnableCrop": 1, "CropRect": [4, 2, 27, 19]}
    viewer.open(write_bayer(counts, setup), plugin=PLUGIN)
    widget = dock(viewer, "Black/white levels")
    widget.look_button.native.click()
    settle(qtbot, widget)
    look = viewer.layers["shot look"]
    linear = reference.develop(counts[0], "GBRG", 64, 4064, GAINS, MATRIX)[2:, 4:]
    np.testing.assert_allclose((values(look)[0] / 65535) ** 2, linear, atol=1e-4)
    assert (look.gamma, list(look.translate[1:])) == (1, [40, 80])


def test_the_clipped_share_follows_its_layer(viewer, qtbot):
    layer = viewer.add_image(np.full((4, 4), 5.0), contrast_limits=(0, 10))
    widget = dock(viewer, "Black/white levels")
    layer.data = np.full((4, 4), 50.0)
    settle(qtbot, widget)
    assert "100.00 % at or above white" in widget.clipped.value
