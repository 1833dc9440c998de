import numpy as np
import pytest
from scipy.signal import savgol_filter

from napari_photosite.processing import find_events, kinematics
from napari_photosite.processing.motion.kinematics import overall_acceleration

TIMES = 5e4 + np.cumsum(np.random.default_rng(0).uniform(0.01, 0.05, 40))
ELAPSED = TIMES - TIMES[0]
THROW = np.column_stack([3 - 4 * ELAPSED + 5 * ELAPSED**2, 3 * ELAPSED])


def test_a_parabola_at_uneven_times_is_exact_to_its_ends():
    motion = kinematics(THROW, TIMES)
    np.testing.assert_allclose(motion.speed, np.hypot(10 * ELAPSED - 4, 3))
    np.testing.assert_allclose(motion.acceleration, [(10, 0)] * 40, atol=1e-6)
    assert "7 frames" in motion.smoothing


def test_even_times_give_savitzky_golay():
    points = np.random.default_rng(0).random((30, 2))
    motion = kinematics(points, np.arange(30) / 4, window=9)
    for order, ours in enumerate([motion.velocity, motion.acceleration], 1):
        np.testing.assert_allclose(ours, savgol_filter(points, 9, 2, order, 0.25, axis=0))


def test_a_correction_or_a_gap_makes_no_false_speed():
    points = THROW.copy()
    points[12:] += 2
    points[[5, *range(30, 36)]] = np.nan
    motion = kinematics(points, TIMES, breaks=[12])
    has_value = np.isfinite(motion.speed)
    assert np.flatnonzero(~has_value).tolist() == [5, *range(30, 36)]
    np.testing.assert_allclose(motion.acceleration[has_value, 0], 10)
    acceleration, miss = overall_acceleration(points, TIMES, breaks=[12])
    np.testing.assert_allclose([*acceleration, miss], [10, 0, 0], atol=1e-6)


def test_too_few_positions_give_no_number():
    assert np.isnan(kinematics(THROW[:2], TIMES[:2]).speed).all()
    assert np.isnan(overall_acceleration(THROW[:3], TIMES[:3])[0]).all()
    with pytest.raises(ValueError, match="odd"):
        kinematics(THROW, TIMES, window=4)


def test_masked_values_are_unknown():
    points = np.ma.array(THROW.copy())
    points[9] = 99
    points[9] = np.ma.masked
    acceleration = kinematics(points, TIMES).acceleration[:, 0]
    np.testing.assert_allclose(acceleration, np.where(np.arange(40) == 9, np.nan, 10))
    assert find_events(np.ma.masked_greater([0, 0, 0, 0, 9, 0], 5)) == []
