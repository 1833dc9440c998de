"""docs/walkthroughs/exr.md, with real mouse and key events."""

import numpy as np
import PIL.Image
from support.gui import settle
from support.user import User

from napari_photosite.samples import sample_path


def test_from_an_exr_to_its_passes(viewer, qtbot, tmp_path):
    user = User(viewer, qtbot)
    picture = user.drop(sample_path("exr"))[-1]
    exposure = user.open_widget("Exposure")
    settle(qtbot, exposure)
    assert "none is NaN" in exposure.odd.counts.value
    user.type(exposure.look.stops, -2)
    assert picture.contrast_limits == [0, 4]
    for name in ("render A", "render Z"):
        user.click(exposure.passes.next)
        assert [layer.name for layer in viewer.layers if layer.visible] == [name]
    user.choose(exposure.look.colormap, "turbo")
    export = user.open_widget("Export")
    user.save(export.export_button, tmp_path / "depth.png")
    settle(qtbot, exposure)
    assert len(user.actions) <= 12

    depth = viewer.layers["render Z"]
    figure = np.asarray(PIL.Image.open(tmp_path / "depth.png").convert("RGB"))
    (low, high), zoom = depth.contrast_limits, len(figure) / len(depth.data)
    assert figure.shape[1] > zoom * depth.data.shape[1]  # the colour bar
    for y, x in ((20, 20), (170, 360), (220, 150), (330, 480)):  # the sky and three balls
        expected = depth.colormap.map((float(depth.data[y, x]) - low) / (high - low))[0, :3]
        np.testing.assert_allclose(figure[int(y * zoom), int(x * zoom)], 255 * expected, atol=6)
