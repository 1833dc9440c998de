def stage(viewer, wait):
    viewer.open_sample("napari-photosite", "keyence")
    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Roughness")[1]
    widget.s_filter.value, widget.l_filter.value = 2.5, 80
    widget.apply_button.native.click()
    wait(widget)
    return widget
