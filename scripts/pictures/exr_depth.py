def stage(viewer, wait) -> None:
    viewer.open_sample("napari-photosite", "exr")
    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Exposure")[1]
    widget.passes.step(2)
    widget.look.colormap.value = "turbo"
    wait(widget)
