import numpy as np
import pytest

from napari_photosite.processing import activation_maps, remove_bleaching

pytestmark = pytest.mark.filterwarnings("error")


def warned(movie, words, **options):
    with pytest.warns(UserWarning) as caught:
        maps = activation_maps(movie, interval=1, invert=True, **options)
    assert any(words in str(warning.message) for warning in caught)
    return maps


def with_part_of(movie, other, where):
    mixed = movie.copy()
    mixed[where] = other[where]
    return mixed


def test_two_to_one_block_in_a_corner_is_named_and_has_no_duration_alternans(sheet):
    movie = with_part_of(sheet()[1], sheet(cycle=300.0)[1], np.s_[:, :8, :8])
    maps = warned(movie, "miss every other beat")
    assert np.isnan(maps.alternans[:6, :6]).all()
    assert np.isfinite(maps.alternans[12:]).all()
    assert maps.amplitude_alternans[:6, :6].min() > 0.8


def test_tissue_that_beats_twice_as_often_as_the_field_is_named(sheet):
    movie = with_part_of(sheet(cycle=300.0)[1], sheet()[1], np.s_[:, :, :6])
    warned(movie, "beats again between the marked beats")


@pytest.mark.parametrize("other", [{"first": 5000.0}, {"along": 0.15}], ids=["dropped", "slowed"])
def test_a_beat_that_differs_in_a_part_of_the_field_is_named(other, sheet):
    movie = with_part_of(sheet()[1], sheet(**other)[1], np.s_[330:480, :, :8])
    warned(movie, "part of the field these beats are unlike the others: 3 ")


def test_a_dropped_beat_does_not_cancel_alternans(sheet):
    made, movie = sheet(alternans=8.0)
    movie = with_part_of(movie, sheet(first=5000.0)[1], np.s_[330:480])
    assert np.isnan(warned(movie, "no alternans across a pause").alternans).all()
    before = activation_maps(movie, interval=1, invert=True, use=[0, 1])
    assert np.median(np.abs(before.alternans - made.duration_alternans)) < 0.6


def test_cycles_that_vary_by_a_tenth_are_uneven(sheet):
    warned(np.delete(sheet()[1], np.r_[170:180, 460:475], axis=0), "uneven times")


@pytest.mark.parametrize("lost", [(0, 100), (256, 512), (345, 352), (900, 1000)], ids=str)
def test_lost_frames_are_taken_for_neither_rest_nor_beats(lost, sheet):
    made, movie = sheet()
    holed = movie.copy()
    holed[slice(*lost)] = np.nan
    assert np.nanmedian(np.nanmax(np.abs(remove_bleaching(holed) - holed), 0) / made.rest) < 0.001
    maps = warned(holed, f"{lost[1] - lost[0]} frames are missing", stimuli=made.stimuli)
    assert len(maps.doubts) == 1
    assert not maps.used[(made.stimuli > lost[0] - 60) & (made.stimuli < lost[1])].any()
    assert np.sqrt(np.mean((maps.activation - made.activation) ** 2)) < 0.07
    assert np.sqrt(np.mean((maps.duration - made.duration()) ** 2)) < 0.5
