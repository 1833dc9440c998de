def stage(viewer, wait) -> None:
    raw = viewer.open_sample("napari-photosite", "cine")[0]
    dock, balance = viewer.window.add_plugin_dock_widget("napari-photosite", "White balance")
    balance.source.value = raw
    balance.apply_button.native.click()
    wait(balance)
    dock.hide()

    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Demosaic")[1]
    widget.apply_button.native.click()
    wait(widget)
