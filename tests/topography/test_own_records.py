"""Images that a script has put together itself."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.processing import measure_roughness


def surface(heights, unit):
    place = ("y", "x"), (1, 1), (0, 0), ("um", "um")
    return ps.Image("height", da.from_array(heights), *place, value_unit=unit)


@pytest.mark.parametrize("step", ["level_heights", "filter_heights"])
def test_a_step_may_be_recorded_by_its_name_alone(step):
    heights = np.tile([1.0, -1, -1, 1], (32, 8))
    image = replace(surface(heights, "um"), processing=({"step": step},))
    assert measure_roughness(image, warn=lambda _: None).values["Sa"] == pytest.approx(1)


def test_half_floats_in_metres_do_not_overflow():
    image = surface(np.tile(np.float16([0.25, 0.5]), (32, 16)), "m")
    found = measure_roughness(image, form="none", warn=lambda _: None)
    assert found.values["Sa"] == pytest.approx(125_000)
