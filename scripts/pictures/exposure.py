def stage(viewer, wait) -> None:
    viewer.open_sample("napari-photosite", "exr")
    widget = viewer.window.add_plugin_dock_widget("napari-photosite", "Exposure")[1]
    widget.passes.step(3)
    widget.channel.box.value = "X"
    wait(widget)
    widget.look.colormap.value = "blue to red"
    wait(widget)
