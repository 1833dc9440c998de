"""The marker of the cine sample, tracked through the bounce."""

import runpy
from pathlib import Path

from napari_photosite.samples.cine_scene import ball_centre


def stage(viewer, wait) -> None:
    widget = runpy.run_path(str(Path(__file__).with_name("timeline.py")))["stage"](viewer, wait)
    widget.tracking.add_target(ball_centre(-10))
    wait(widget)
    widget.movie.go_to(50)
    wait(widget)
