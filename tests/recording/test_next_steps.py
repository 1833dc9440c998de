import pytest
from napari.components import ViewerModel
from npe2 import PluginManager
from support.gui import PLUGIN

from napari_photosite.plugin.widgets.recording.widget import RecordingWidget


@pytest.mark.parametrize(
    ("sample", "layer", "expected"),
    [
        ("cine", 0, {"Motion", "White balance", "Demosaic", "Black/white levels"}),
        ("exr", -1, {"Exposure"}),
        ("keyence", -1, {"Topography", "Roughness"}),
        ("micam", -1, {"ΔF/F", "Maps"}),
        ("micam", 0, {"ΔF/F", "Maps"}),
    ],
)
def test_the_widgets_that_suit_the_layer_are_offered(qtbot, sample, layer, expected):
    model = ViewerModel()
    model.layers.selection.active = model.open_sample(PLUGIN, sample)[layer]
    widget = RecordingWidget(model)
    buttons = widget.next_steps.buttons
    assert {name for name in buttons if not buttons[name].isHidden()} == {*expected, "Export"}
    listed = PluginManager.instance().get_manifest(PLUGIN).contributions.widgets
    assert {"Recording", *buttons} == {each.display_name for each in listed}
