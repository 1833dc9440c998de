"""The times by which frames are chosen and listed, where a camera's stamps are wrong."""

import dask.array as da
import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.export.frame_range import frame_range
from napari_photosite.plugin.widgets.fluorescence.trace_table import TraceTable
from napari_photosite.processing.fluorescence.maps.movie import frame_interval, uneven_frames
from napari_photosite.timing import frame_times, times_origin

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


def test_maps_follow_the_readers_verdict_on_the_stamps():
    rounded, slowing = (
        stamped((0, 1.3, 2, 3.3), is_even=True),
        stamped((0, 1, 2, 3.2), is_even=False),
    )
    assert (frame_interval(rounded), uneven_frames(rounded)) == (1, [])
    assert "unevenly" in uneven_frames(slowing)[0]


def test_traces_are_plotted_and_saved_without_a_junk_stamp():
    table = TraceTable(stamped((0, 1, YEARS, 3), is_even=True))
    assert dict(table.columns())["time (ms)"].tolist() == [0, 1, 2, 3]
