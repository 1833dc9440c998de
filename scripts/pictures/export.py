def stage(viewer, wait) -> None:
    viewer.open_sample("napari-photosite", "cine")
    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Export")[1]
    widget.frames.first.value, widget.frames.last.value = -20, 12
    widget.crop.draw_button.native.click()
    widget.crop.box.value.add_rectangles([[(30, 170), (270, 430)]])
    wait(widget)
    viewer.fit_to_view()
