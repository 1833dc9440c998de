def stage(viewer, wait) -> None:
    viewer.open_sample("napari-photosite", "keyence")
    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Topography")[1]
    widget.fit_to.value = "inside"
    widget.regions.draw_button.native.click()
    widget.regions.box.value.add_rectangles([[(10, 20), (45, 745)], [(530, 20), (565, 745)]])
    widget.apply_button.native.click()
    widget.profile.line.draw_button.native.click()
    widget.profile.line.box.value.add_lines([[(160, 15), (135, 720)]])
    wait(widget)
    widget.profile.zone_a.value, widget.profile.zone_b.value = (62, 72), (85, 98)
    wait(widget)
    viewer.layers.selection.active = widget.result
