def stage(viewer, wait) -> None:
    viewer.open_sample("napari-photosite", "cine")
    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "White balance")[1]
    widget.draw_button.native.click()
    widget.region.value.add_rectangles([[(115, 73), (138, 96)]])  # the chart's middle grey
    wait(widget)
