"""The activation map of the paced heart, with its beats and one pixel's mean beat."""

from napari_photosite.plugin.layers.calibration import calibrate


def stage(viewer, wait):
    viewer.open_sample("napari-photosite", "heart")
    calibrate(viewer, viewer.layers[-1], (100, 100))
    _, widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Maps")
    widget.apply()
    wait(widget)
    widget.pick((70, 40))
    wait(widget)
    return widget
