"""A kymograph along the fall of the cine sample's ball, with its slope."""

import runpy
from pathlib import Path

import numpy as np

from napari_photosite.samples.cine_scene import ball_centre


def stage(viewer, wait) -> None:
    widget = runpy.run_path(str(Path(__file__).with_name("timeline.py")))["stage"](viewer, wait)
    widget.movie.marks.set(None, None)
    panel = widget.kymograph
    widget.tabs.choose(panel)
    panel.line.draw_button.native.click()
    early, late = np.array(ball_centre(-30)), np.array(ball_centre(-10))
    start = early - 0.4 * (late - early)
    panel.line.box.value.add_lines([[start, late + (late - early)]])
    wait(widget)
    ends = [(-1.2, early), (-0.4, late)]
    panel.plot.set_slope(tuple((ms, 0.4 * np.hypot(*(at - start))) for ms, at in ends))
    wait(widget)
