import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.processing.motion.clock import clock_of
from napari_photosite.samples.cine import write_cine

pytestmark = pytest.mark.filterwarnings("ignore::napari_photosite.FormatWarning")

EVEN = np.arange(24.0)
PAIRS = EVEN - 0.7 * (EVEN % 2)
DROPPED = EVEN + 5 * (EVEN > 11)


def junk(times, frame, stamp):
    return np.where(frame == EVEN, stamp, times)


def clock(folder, stamps, rate=1000):
    path = write_cine(folder / "a.cine", np.zeros((24, 8, 8), "u2"), times_ms=stamps, rate=rate)
    return clock_of(ps.open(path).images["raw"])


@pytest.mark.parametrize("stamps", [EVEN, PAIRS, DROPPED, PAIRS + 9e10])
def test_sound_stamps_keep_their_steps_even_if_the_date_is_wrong(tmp_path, stamps):
    found = clock(tmp_path, stamps)
    np.testing.assert_allclose(found.times, stamps - stamps[0], atol=1e-4)
    assert (found.origin, found.caveat) == ("each frame's own", "")


@pytest.mark.parametrize(("frame", "stamp"), [(0, -15), (9, -400), (23, 5000)])
def test_a_junk_stamp_among_even_ones_makes_no_speed(tmp_path, frame, stamp):
    found = clock(tmp_path, junk(EVEN, frame, stamp))
    np.testing.assert_allclose(found.times, EVEN, atol=1e-5)
    assert "doubtful" in found.caveat


@pytest.mark.parametrize(
    "stamps", [junk(PAIRS, 9, -400), junk(PAIRS, 23, 4e10), junk(DROPPED, 5, -400)]
)
def test_uneven_frames_with_a_junk_stamp_are_not_taken_for_even(tmp_path, stamps):
    found = clock(tmp_path, stamps)
    assert found.times is None
    assert "Rates are per frame" in found.caveat


def test_stamps_rounded_to_microseconds_do_not_shake_the_speed(tmp_path):
    found = clock(tmp_path, np.round(EVEN * 0.0034, 3), rate=1 / 3.4e-6)
    np.testing.assert_allclose(np.diff(found.times), 0.0034, rtol=0.005)
    assert "rounded" in found.origin
