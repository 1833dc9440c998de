"""The timeline of the cine sample, with an in mark."""


def stage(viewer, wait):
    viewer.open_sample("napari-photosite", "cine")
    _, widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Motion")
    wait(widget)
    widget.pixel_size.value = 400
    widget.movie.marks.set(12, None)
    widget.movie.go_to(22)
    wait(widget)
    return widget
