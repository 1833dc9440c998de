"""The Exposure widget: looks that leave the values alone."""

import numpy as np
import pytest
from napari.components import ViewerModel
from support.gui import PLUGIN, settle

from napari_photosite.plugin.layers.origin import image_of
from napari_photosite.plugin.widgets.color.exposure import ExposureWidget
from napari_photosite.processing.color import census
from napari_photosite.samples import sample_path

RAMP = np.linspace(-1, 3, 400, dtype=np.float32).reshape(20, 20)


@pytest.fixture
def model(qtbot):
    return ViewerModel()


@pytest.fixture
def render(model):
    model.open(sample_path("exr"), plugin=PLUGIN)
    return ExposureWidget(model)


def visible(model):
    return [layer.name for layer in model.layers if layer.visible]


def looks(model):
    images = [layer for layer in model.layers if hasattr(layer, "gamma")]
    return [(list(each.contrast_limits), each.gamma, each.colormap.name) for each in images]


def test_stops_double_the_brightness_and_follow_naparis_slider(model, render):
    layer, look = render.source.value, render.look
    data = layer.data
    assert (layer.name, look.mode.value, look.stops.value) == ("render RGB", "Picture", 0)
    look.stops.value = 3
    assert (layer.contrast_limits, look.slider.value) == ([0, 0.125], 30)
    look.slider.value = -60
    assert (layer.contrast_limits, look.stops.value) == ([0, 64], -6)
    layer.contrast_limits = 0, 4
    assert look.stops.value == -2 and layer.data is data


def test_a_picture_from_another_reader_keeps_its_gamma(model):
    layer = model.add_image(np.full((4, 4, 3), 0.5), rgb=True, contrast_limits=(0, 1))
    look = ExposureWidget(model).look
    look.stops.value = 1
    assert (look.mode.value, layer.gamma, layer.contrast_limits) == ("Picture", 1, [0, 0.5])


def test_next_shows_each_pass_alone_and_changes_no_look(model, qtbot, render):
    names, before = [layer.name for layer in reversed(model.layers)], looks(model)
    for name in [*names[1:], names[0]]:
        render.passes.next.native.click()
        assert visible(model) == [name] == [model.layers.selection.active.name]
        assert render.look.stops.enabled != ("ids" in render.note.value)
    render.passes.previous.native.click()
    settle(qtbot, render)
    assert visible(model) == names[-1:] and looks(model) == before


def test_a_covered_pass_says_so(model, render):
    model.layers.selection.active = depth = model.layers["render Z"]
    depth.visible = True
    assert render.source.value is depth and "covered" in render.note.value
    render.passes.alone.native.click()
    assert visible(model) == ["render Z"] and not render.note.value


def test_data_leaves_out_a_far_background_and_the_picture_comes_back(model, qtbot):
    depth = np.full((40, 40), 1e10, np.float32)
    depth[10:30, 10:30] = RAMP + 3
    layer = model.add_image(depth, contrast_limits=(0, 2), gamma=0.5)
    widget = ExposureWidget(model)
    widget.look.mode.value = "Data"
    settle(qtbot, widget)
    assert layer.contrast_limits == pytest.approx([2, 6], abs=0.05) and layer.gamma == 1
    widget.look.colormap.value, widget.look.high.value = "viridis", 5
    assert (layer.colormap.name, layer.contrast_limits[1]) == ("viridis", 5)
    widget.look.low.value = 7
    assert "lower to a higher" in widget.feedback.message.value and widget.look.low.value < 3
    widget.look.mode.value = "Picture"
    assert looks(model) == [([0, 2], 0.5, "gray")] and not layer.colorbar.visible


def test_a_signed_range_keeps_zero_in_the_centre(model, qtbot):
    layer = model.add_image(RAMP)
    widget = ExposureWidget(model)
    widget.look.signed.value = True
    settle(qtbot, widget)
    assert layer.contrast_limits == [-3, 3] and widget.look.colormap.value == "blue to red"
    widget.look.stops.value = 1
    assert layer.contrast_limits == [-0.5, 0.5]
    layer.contrast_limits = -0.5, 2
    assert layer.contrast_limits == [-2, 2] and widget.look.low.value == -2
    widget.look.signed.value = False
    settle(qtbot, widget)
    assert layer.contrast_limits == pytest.approx([-1, 3], abs=0.05)
    assert layer.colormap.name == "gray"


def test_one_channel_stands_in_for_its_pass(model, qtbot, render):
    model.layers.selection.active = normal = model.layers["render normal"]
    render.passes.alone.native.click()
    count = len(model.layers)
    assert render.channel.box.choices == ("All", "X", "Y", "Z")
    for index, name in enumerate("XY"):
        render.channel.box.value = name
        settle(qtbot, render)
        assert visible(model) == [f"render normal {name}"] and len(model.layers) == count + 1
        assert render.source.value is normal and render.channel.box.value == name
        np.testing.assert_array_equal(model.layers[-1].data, normal.data[..., index], strict=True)
    render.look.colormap.value = "magma"
    assert model.layers[-1].colormap.name == "magma"
    render.passes.next.native.click()
    render.passes.previous.native.click()
    assert visible(model) == ["render normal Y"] and render.channel.box.value == "Y"
    render.channel.box.value = "All"
    assert visible(model) == ["render normal"] and len(model.layers) == count


def test_deleting_a_channels_layer_returns_to_all(model, qtbot, render):
    render.channel.box.value = "G"
    settle(qtbot, render)
    assert (model.layers[-1].gamma, render.look.mode.value) == (1 / 2.2, "Picture")
    model.layers.pop()
    render.look.stops.value = 1
    assert render.channel.box.value == "All"
    assert model.layers["render RGB"].contrast_limits == [0, 0.5]


def test_counts_and_marks_follow_the_frame_and_the_layer(model, qtbot):
    movie = np.ones((3, 8, 8), np.float32)
    movie[2, 0, :4] = np.nan, np.inf, -2, np.nan
    other, layer = model.add_image(RAMP), model.add_image(movie, scale=(1, 2, 2))
    model.dims.set_point(0, 0)
    widget = ExposureWidget(model)
    qtbot.waitUntil(lambda: "in frame 0: none is NaN" in widget.odd.counts.value)
    model.dims.set_point(0, 2)
    expected = "frame 2: 2\xa0NaN, 1\xa0+infinity, 1\xa0negative."
    qtbot.waitUntil(lambda: expected in widget.odd.counts.value)

    widget.odd.not_finite.value = True
    marks = widget.odd.marks
    assert np.asarray(marks.data[2, 0, :4]).tolist() == [census.NAN, census.PLUS_INFINITY, 0, 5]
    assert list(marks.scale) == [1, 2, 2] and model.layers[-1] is marks
    assert widget.source.value is layer is model.layers.selection.active
    widget.odd.negative.value = True
    widget.passes.next.native.click()
    assert widget.source.value is other and len(model.layers) == 3
    np.testing.assert_array_equal(widget.odd.marks.data, (RAMP < 0) * census.NEGATIVE)
    model.layers.remove(widget.odd.marks)
    assert not (widget.odd.negative.value or widget.odd.not_finite.value) and len(model.layers) == 2
    settle(qtbot, widget)


def test_a_difference_is_signed_and_follows_both_layers(model, qtbot):
    other = model.add_image(RAMP, name="old", translate=(0, 1))
    model.add_image(np.ones((5, 5)), name="unlike")
    layer = model.add_image(RAMP + np.eye(20, dtype="f4") / 4, name="new")
    widget = ExposureWidget(model)
    assert widget.comparison.box.value is other
    widget.comparison.button.native.click()
    settle(qtbot, widget)
    result = widget.source.value
    assert visible(model) == [result.name] == ["new − old"]
    assert result.contrast_limits == pytest.approx([-0.25, 0.25], rel=1e-5)
    assert "different places" in widget.feedback.message.value
    assert image_of(result).applied("difference") == {"step": "difference", "minus": "old"}
    for changed, value in ((layer, 3), (other, 1)):
        changed.data = np.full((20, 20), value, "f4")
        settle(qtbot, widget)
        np.testing.assert_array_equal(result.data, layer.data - other.data)
    assert "From 2 to 2" in widget.odd.counts.value


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 3e38])
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_a_layer_of_one_value_can_be_fitted(model, qtbot, value):
    layer = model.add_image(np.full((4, 4), value, "f4"), contrast_limits=(0, 1))
    widget = ExposureWidget(model)
    widget.look.fit_button.native.click()
    settle(qtbot, widget)
    assert np.isfinite(layer.contrast_limits).all() and not widget.feedback.message.value


def test_an_empty_viewer_gets_a_sentence(model, qtbot, render):
    render.odd.negative.value = True
    settle(qtbot, render)
    model.layers.clear()
    render.passes.next.native.click()
    assert render.feedback.message.value == "Open an image first." and not model.layers
    assert not render.look.stops.enabled
