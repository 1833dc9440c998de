from contextlib import nullcontext

import numpy as np
import pytest

from napari_photosite.lazy import as_lazy
from napari_photosite.processing import activation_maps
from napari_photosite.processing.fluorescence.inputs import is_square, pulse_starts
from napari_photosite.processing.fluorescence.maps import pixels
from napari_photosite.processing.fluorescence.maps.drawings import arrows, isochrones

pytestmark = pytest.mark.filterwarnings("error")

MAPS = ("activation", "duration", "rise", "amplitude", "alternans", "speed")


def mapped(sheet, movie, **options):
    usual = {"pitch": (1000 * sheet.pitch,) * 2, "invert": sheet.change < 0}
    return activation_maps(movie, interval=sheet.interval, **{**usual, **options})


def rms(error):
    return np.sqrt(np.mean(error**2))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cycle": 117.7, "angle": 20.0, "first": -40.0, "change": 0.045, "bleaching": 0.04},
        {"shape": "triangle", "angle": 80.0, "cycle": 133.3},
        {"angle": 135.0, "cycle": 250.0, "first": 130.0},
        {"shape": "triangle", "angle": 100.0, "cycle": 300.0},
    ],
    ids=["usual", "fast, fading and begun", "triangle", "three beats", "three triangles"],
)
def test_the_maps_of_a_noisy_sheet_are_true(options, sheet):
    made, movie = sheet(size=100, **options)
    maps = mapped(made, movie)
    assert np.std(maps.activation - made.activation) < 0.07
    assert rms(maps.duration - made.duration()) < 0.5
    assert np.nanmedian(np.abs(maps.speed / made.speed - 1)) < 0.012
    assert np.isfinite(maps.speed).mean() > 0.98
    assert np.median(maps.rise) == pytest.approx(made.rise, abs=0.35)
    assert np.median(maps.amplitude) == pytest.approx(0.045, rel=0.02)
    assert np.median(maps.snr) == pytest.approx(10, rel=0.05)
    assert abs(np.median(maps.alternans)) < 0.2
    fibres = maps.fibres
    assert (fibres.along, fibres.across) == pytest.approx((made.along, made.across), rel=0.01)
    assert fibres.angle == pytest.approx(made.angle, abs=0.5)
    earliest = made.stimuli[made.stimuli > 0] + made.activation.min()
    np.testing.assert_allclose(maps.beats[maps.used], earliest[maps.used], atol=0.6)


@pytest.mark.parametrize("interval", [0.25, 1.7])
def test_the_frame_rate_changes_no_number(interval, sheet):
    made, movie = sheet(size=32, interval=interval, frames=round(900 / interval), snr=20)
    maps = mapped(made, movie, stimuli=made.stimuli, recovery=50)
    assert rms(maps.activation - made.activation) < 0.07
    assert rms(maps.duration - made.duration(50)) < 0.3


def test_one_evoked_response_gives_its_latency(sheet):
    made, movie = sheet(frames=300, cycle=5000.0, first=80.4, latency=11.0, snr=30)
    maps = mapped(made, movie, stimuli=[80.4])
    assert rms(maps.activation - made.activation) < 0.07
    assert rms(maps.duration - made.duration()) < 0.3
    assert maps.beats == pytest.approx([80.4])
    assert np.isnan(maps.alternans).all()


def test_alternans_keeps_its_sign_and_beats_can_be_chosen(sheet):
    made, movie = sheet(alternans=8.0, snr=20)
    assert rms(mapped(made, movie).alternans - made.duration_alternans) < 0.4
    assert rms(mapped(made, movie, use=[1, 2]).alternans - made.duration_alternans) < 0.6
    one = mapped(made, movie, use=[3])
    assert rms(one.duration - (made.duration() - made.duration_alternans / 2)) < 0.4
    assert np.flatnonzero(one.used).tolist() == [3]


def test_speeds_are_in_pixels_without_a_pitch_and_follow_an_oblong_pixel(sheet):
    made, movie = sheet(size=60, snr=40)
    plain = mapped(made, movie, pitch=None)
    assert plain.speed_unit == "pixels/ms"
    assert plain.fibres.across == pytest.approx(made.across / made.pitch, rel=0.01)
    oblong = mapped(made, movie[:, ::2], pitch=(200, 100), spatial=0, radius=3)
    assert np.nanmedian(np.abs(oblong.speed / made.speed[::2] - 1)) < 0.02
    assert oblong.fibres.angle == pytest.approx(made.angle, abs=1)


def test_delta_f_over_f_gives_the_same_maps_in_its_own_unit(sheet):
    made, movie = sheet()
    light, percent = mapped(made, movie), -100 * (movie / made.rest - 1)
    change = mapped(made, as_lazy(percent), invert=False)
    assert rms(change.activation - light.activation) < 0.01
    np.testing.assert_allclose(change.amplitude, 100 * light.amplitude, rtol=0.01)
    offset = mapped(made, movie + 500, dark=500)
    np.testing.assert_allclose(offset.amplitude, light.amplitude, rtol=0.01)


def test_the_background_and_missing_values_get_no_numbers_and_spoil_none(sheet):
    made, movie = sheet(is_round=True)
    holed = movie.copy()
    holed[:, 12, 20], holed[360], holed[520, 25, 25] = np.nan, np.nan, np.inf
    is_known = made.tissue & np.isfinite(holed[0])
    for data in (holed, holed / made.rest - 1):
        maps = mapped(made, data, stimuli=made.stimuli)
        assert all(np.isnan(getattr(maps, name)[~is_known]).all() for name in MAPS)
        assert rms((maps.activation - made.activation)[is_known]) < 0.07
        assert rms((maps.duration - made.duration())[is_known]) < 0.5


def test_the_mask_follows_the_snr(sheet):
    made, movie = sheet()
    maps = mapped(made, movie, min_snr=9)
    assert 0 < np.isnan(maps.activation).sum() == (maps.snr < 9).sum()
    with pytest.raises(ValueError, match="SNR of 50"):
        mapped(made, movie, min_snr=50)


@pytest.mark.parametrize("cycle", [150.0, 5000.0])
def test_a_pixel_that_never_recovers_has_no_duration(cycle, sheet):
    made, movie = sheet(cycle=cycle, frames=500)
    stuck = movie.copy()
    stuck[75:, 5:12, 5:12], stuck[75:, 30, 30] = stuck[75, 5:12, 5:12], stuck[75, 30, 30]
    with (
        pytest.warns(UserWarning, match="unlike|miss every other") if cycle < 500 else nullcontext()
    ):
        maps = mapped(made, stuck)
    assert np.isnan(maps.duration[5:12, 5:12]).all()
    assert np.isnan(maps.duration[30, 30])
    assert np.isfinite(maps.duration[16:26]).all()


def test_tissue_that_activates_at_once_has_no_speed(sheet):
    made, movie = sheet(along=1e6, across=1e6)
    maps = mapped(made, movie)
    assert np.isfinite(maps.speed).mean() < 0.01
    assert maps.fibres is None


def test_a_plane_wave_has_a_direction_but_no_fibres(sheet):
    made, movie = sheet(along=0.4, across=1e6, angle=0.0, snr=30)
    maps = mapped(made, movie[:, :, 22:])
    assert np.median(maps.velocity, axis=(1, 2)) == pytest.approx([0, 0.4], abs=0.005)
    assert (maps.fibres, "ellipse" in maps.no_fibres) == (None, True)
    offsets = arrows(maps)[:, 1]
    assert (offsets[:, 1] > 10 * np.abs(offsets[:, 0])).all()
    segments, spacing = isochrones(maps.activation, 1)
    columns = np.unique(np.round((segments[:, 0, 1] - segments[:, 0, 1].min()) / 4, 0))
    assert (spacing, len(columns)) == (1, 4)


TIME = np.arange(600)[:, None, None]


@pytest.mark.parametrize(
    "signal",
    [
        0 * TIME,
        -0.3 * TIME,
        30 * np.sin(TIME * np.pi / 10),
        400 * (TIME == 300),
        np.random.default_rng(1).normal(0, 3, TIME.shape).cumsum(axis=0),
        np.nan * TIME,
    ],
    ids=["noise", "fading", "hum", "flash", "wandering lamp", "missing"],
)
def test_a_movie_without_beats_gets_a_sentence(signal):
    movie = np.random.default_rng(0).normal(1000, 10, (600, 16, 16)) + signal
    with pytest.raises(ValueError, match="No beats were found"):
        activation_maps(movie, interval=1)


def test_stimuli_without_a_response_get_a_sentence(sheet):
    made, movie = sheet(first=5000.0)
    with pytest.raises(ValueError, match="after the stimuli"):
        mapped(made, movie, stimuli=[100, 300, 500])


def test_unmet_conditions_are_warned_of(sheet):
    made, movie = sheet()
    with pytest.warns(UserWarning, match="looks inverted"):
        mapped(made, movie, invert=False)
    missed = movie.copy()
    missed[340:480] = sheet(first=5000.0)[1][340:480]
    with pytest.warns(UserWarning, match="or missing: 3 "):
        mapped(made, missed, stimuli=made.stimuli)
    with pytest.warns(UserWarning, match="uneven times"), pytest.warns(match="a pause"):
        mapped(made, missed)
    with pytest.warns(UserWarning, match="resting level wanders"):
        mapped(made, movie * (1 + 0.006 * np.sin(np.arange(1000) / 90))[:, None, None])
    with pytest.warns(UserWarning, match="Remove the bleaching"):
        mapped(*sheet(frames=300, cycle=5000.0, first=100.0, bleaching=0.03))
    with pytest.warns(UserWarning, match="lengthens the rise time"):
        mapped(*sheet(along=0.1, across=0.07))


def test_a_pixels_crossings_lie_on_its_beat_and_give_its_numbers(sheet):
    maps = mapped(*sheet(snr=40))
    beat = maps.beat_at(9, 30)
    times, values = np.transpose(list(beat.crossings.values()))
    for curve in (beat.smoothed, beat.own):
        np.testing.assert_allclose(np.interp(times, beat.times, curve), values, atol=0.002)
    found = times[1], times[3] - times[1], times[2] - times[0]
    assert found == pytest.approx(
        [each[9, 30] for each in (maps.activation, maps.duration, maps.rise)]
    )


def test_bands_of_rows_leave_no_seams(sheet, monkeypatch):
    made, movie = sheet(size=130, frames=330)
    whole = mapped(made, movie[..., 40:70])
    monkeypatch.setattr(pixels, "_BAND_SAMPLES", 1)
    banded = mapped(made, movie[..., 40:70])
    for name in ("activation", "duration", "amplitude"):
        np.testing.assert_allclose(getattr(banded, name), getattr(whole, name), rtol=0.002)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"recovery": 100}, "between 0 and 100"),
        ({"pitch": (100, 0)}, "two positive sizes"),
        ({"use": [9]}, "There are 7 beats"),
        ({"use": []}, "No beat is chosen"),
        ({"stimuli": [-5, 2000]}, "No stimulus falls within"),
        ({"stimuli": [50, 52]}, "too close"),
    ],
)
def test_bad_arguments_are_named(options, words, sheet):
    with pytest.raises(ValueError, match=words):
        mapped(*sheet(), **options)


def test_pulses_are_found_whichever_way_they_point():
    noise = np.random.default_rng(0).normal(300, 2, 900)
    pulses = np.zeros(900)
    for start in (100, 400, 700):
        pulses[start : start + 4], pulses[start + 5 : start + 9] = -500, 500
    assert pulse_starts(noise + pulses).tolist() == [100, 400, 700]
    assert pulse_starts(noise).size == pulse_starts(np.zeros(9)).size == 0
    assert is_square(noise + pulses)
    assert not is_square(np.convolve(np.abs(pulses), np.hanning(30)))


def test_a_lost_block_of_the_stimulus_channel_is_no_pulse():
    channel = np.full(900, 3000.0)
    channel[100:104], channel[700:704], channel[300:556] = 3500, 3500, np.nan
    assert pulse_starts(channel).tolist() == [100, 700]


def test_a_real_hearts_activation_agrees_with_cosmas(samples):
    folder = samples / "heart"
    with pytest.warns(UserWarning, match="mimic alternans"):
        maps = activation_maps(np.load(folder / "cosmas_controlV.npy"), interval=1, invert=True)
    with np.load(folder / "cosmas_controlV_maps.npz") as theirs:
        binned = maps.activation.reshape(16, 2, 16, 2).mean(axis=(1, 3))
        assert np.std(binned - theirs["activation"]) < 0.3
    np.testing.assert_allclose(np.diff(maps.beats), 150, atol=1)


def test_real_calcium_alternans_has_both_signs(samples):
    movie = np.load(samples / "heart" / "cosmas_alternansDiscordantCa_bcl85.npy")
    maps = activation_maps(movie, interval=1)
    for values, least in ((maps.alternans, 5), (maps.amplitude_alternans, 0.1)):
        assert min(np.mean(values > least), np.mean(values < -least)) > 0.1
