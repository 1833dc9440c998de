"""The times by which frames are chosen and listed, where a camera's stamps are wrong."""

import dask.array as da
import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.export.frame_range import frame_range, frame_times, times_origin

YEARS = 1e11


def stamped(times, *, is_even):
    place = ("t", "y", "x"), (1, 1, 1), (0, 0, 0), ("ms", "pixel", "pixel")
    facts = {"evenly_spaced": is_even, "times_from": "stamps"}
    return ps.Image("raw", da.zeros((4, 2, 2)), *place, np.array(times, float), metadata=facts)


@pytest.mark.parametrize("times", [(0, 1, 2, 5000), (-5000, 1, 2, 3)])
def test_a_junk_stamp_at_either_end_that_still_rises(times):
    image = stamped(times, is_even=True)
    assert frame_times(image).tolist() == [0, 1, 2, 3]
    assert frame_range(image, time=(0, 4)) == range(4)
    assert times_origin(image) == "the time axis"


def test_pairs_keep_their_steps_under_a_wrong_date():
    image = stamped(np.add((0, 0.25, 2, 2.25), YEARS), is_even=False)
    assert frame_times(image).tolist() == [0, 0.25, 2, 2.25]
    assert frame_range(image, time=(0.5, None)) == range(2, 4)
