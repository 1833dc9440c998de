import runpy
from pathlib import Path


def stage(viewer, wait) -> None:
    whole_field = runpy.run_path(str(Path(__file__).with_name("roughness_field.py")))["stage"]
    widget = whole_field(viewer, wait)
    widget.regions.draw_button.native.click()
    widget.regions.box.value.add_rectangles([[(505, 30), (560, 370)]])
    wait(widget)
    viewer.layers.selection.active = widget.result
