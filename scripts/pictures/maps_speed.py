"""The speed map of the paced heart, with its arrows and a region in the table."""

import runpy
from pathlib import Path


def stage(viewer, wait) -> None:
    widget = runpy.run_path(str(Path(__file__).with_name("maps.py")))["stage"](viewer, wait)
    widget.controls.shown.value = "speed"
    regions = widget.results.regions
    regions.draw_button.native.click()
    regions.box.value.add([[(60, 60), (75, 75)]])
    wait(widget)
