"""The wave of the MiCAM sample over its anatomy, with the traces of three regions."""


def stage(viewer, wait) -> None:
    viewer.open_sample("napari-photosite", "micam")
    _, widget = viewer.window.add_plugin_dock_widget("napari-photosite", "ΔF/F")
    controls = widget.controls
    controls.baseline.value = "Times"
    controls.end_time.value = 95
    controls.mask.value = 15
    controls.bleaching.value = "exponential"
    controls.spatial.value = controls.temporal.value = 1
    controls.limit.value, controls.threshold.value = 1.2, 0.15
    widget.apply()
    wait(widget)

    traces = widget.traces
    viewer.canvas.overlays.scale_bar.box = False
    traces.draw_regions()
    regions = traces.regions.value
    for y, x in ((20, 25), (15.5, 46), (25, 68)):
        corners = [(y - 3, x - 3), (y - 3, x + 3), (y + 3, x + 3), (y + 3, x - 3)]
        regions.add([corners], shape_type="ellipse")
    regions.features = {"name": ["CA3", "proximal CA1", "distal CA1"]}
    regions.mode = "pan_zoom"
    viewer.layers.selection.active = widget.result
    viewer.dims.set_point(0, 178)
    wait(traces)
    viewer.fit_to_view()
