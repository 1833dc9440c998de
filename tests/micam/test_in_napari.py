import numpy as np
import pytest
from napari.components import ViewerModel
from support.gui import apply, drop
from support.micam import INTERVAL, KINDS, write_wave

from napari_photosite.plugin.reader import read_layers
from napari_photosite.plugin.widgets.fluorescence.dff import DffWidget

AMPLITUDE = -0.02


@pytest.mark.gui
@pytest.mark.parametrize("kind", KINDS)
def test_the_widget_recovers_the_amplitude(qtbot, tmp_path, kind):
    path, wave, options = write_wave(kind, tmp_path, amplitude=AMPLITUDE, bleaching=0.006)
    viewer = ViewerModel()
    for data, settings, _ in read_layers(path):
        viewer.add_image(data, **settings)
    widget = DffWidget(viewer)
    qtbot.addWidget(widget.native)
    controls, count = widget.controls, len(wave.response)
    if options:
        controls.dark.value = options["dark_level"]
    controls.baseline.value = "Frames"
    controls.first_frame.value, controls.last_frame.value = 0, count // 4
    controls.invert.value = True
    controls.bleaching.value = "exponential"
    controls.has_response.value = True
    controls.response_start.value = round(0.27 * count)
    controls.response_end.value = round(0.85 * count)
    result = apply(qtbot, widget)

    responding = wave.response.min(axis=0) < 0.8 * AMPLITUDE
    acquired = np.rint(result.metadata["times"] / INTERVAL).astype(int)
    truth = -100 * wave.response[acquired][:, responding]
    percent = np.asarray(result.data)[:, responding]
    assert np.sum(percent * truth) / np.sum(truth**2) == pytest.approx(1, abs=0.005)
    assert np.std(percent - truth) < 0.04


def test_dropping_a_whole_set_shows_it_once(viewer, tmp_path):
    write_wave("ultima_dual", tmp_path)
    layers = drop(viewer, *sorted(tmp_path.iterdir()))
    assert len(layers) == 8
    assert [layer.name for layer in layers if layer.visible] == ["a background", "a dff"]
