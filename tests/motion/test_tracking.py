import dask.array as da
import numpy as np
import pytest
from support.motion import ball, damaged_cine, film, misses, pattern, straight, texture

import napari_photosite as ps
from napari_photosite.processing import kinematics, track_point
from napari_photosite.processing.motion.kinematics import overall_acceleration
from napari_photosite.processing.motion.tracking import follow

PATH = straight((25.3, 20.6), (0.37, 1.43), 24)


def rms(track, path):
    return np.sqrt(np.mean(misses(track, path) ** 2))


def lost(movie, path, reason, **options):
    """The distances from the truth in the frames before the target was lost."""
    with pytest.warns(UserWarning, match=reason):
        distances = misses(track_point(movie, path[0], **options), path)
    count = np.isfinite(distances).sum()
    assert np.isnan(distances[count:]).all()
    return distances[:count]


def test_a_textured_target_in_5_percent_noise_is_within_a_twentieth_of_a_pixel():
    movies = [film(pattern(seed, grain=1), PATH[:12], noise=0.05, seed=seed) for seed in range(8)]
    tracks = [track_point(movie, PATH[4], frame=4) for movie in movies]
    assert rms(np.array(tracks), PATH[:12]) < 0.05


def test_positions_are_not_drawn_to_whole_pixels():
    path = straight((30, 40), (0.05, 0.1), 11)
    assert misses(track_point(film(pattern(), path, noise=0), path[0]), path).max() < 0.003


@pytest.mark.parametrize("is_even", [True, False])
def test_a_falling_ball_gives_g(is_even):
    steps = np.full(45, 2.0) if is_even else np.random.default_rng(1).uniform(0.6, 3.4, 45)
    times, metres_per_pixel = np.cumsum(steps) / 1000, 2e-4
    path = np.column_stack([12.3 + 9.81 * times**2 / 2 / metres_per_pixel, 20.4 + 30 * times])
    track = track_point(film(ball, path, (260, 40)), path[0]) * metres_per_pixel
    assert overall_acceleration(track, times)[0][0] == pytest.approx(9.81, rel=0.001)
    motion = kinematics(track, times, window=15)
    assert np.median(motion.acceleration[:, 0]) == pytest.approx(9.81, rel=0.01)
    np.testing.assert_allclose(motion.velocity[:, 0], 9.81 * times, atol=0.003)


def with_gaps(movie):
    return np.where(np.random.default_rng(0).random(movie.shape) < 0.03, np.nan, movie)


@pytest.mark.parametrize(
    "recorded",
    [
        lambda movie: movie * np.tile([[1, 0.4], [0.6, 1]], (32, 48)),
        lambda movie: np.clip(movie[..., None] * [200, 90, 30], 0, 255).astype(np.uint8),
        lambda movie: da.from_array(movie * 1e-9 + 1e-8, 5),
        lambda movie: movie * np.linspace(1, 3, len(movie))[:, None, None] + 5,
        with_gaps,
    ],
    ids=["mosaic", "rgb", "tiny dask", "brightening", "nan"],
)
def test_any_kind_of_movie(recorded):
    movie = recorded(film(pattern(), PATH[:10], noise=0.01))
    assert rms(track_point(movie, PATH[0]), PATH[:10]) < 0.04


def test_a_target_that_turns_and_grows():
    def turning(y, x, frame):
        z = (x + 1j * y) * np.exp(0.04j * frame) / (1 + 0.01 * frame)
        return texture(z.imag, z.real)

    assert rms(track_point(film(turning, PATH, noise=0.02), PATH[0]), PATH) < 0.05


def test_noise_does_not_swing_a_point_around_a_disc():
    aside = PATH + np.array([2, 3])
    assert rms(track_point(film(ball, PATH), aside[0]), aside) < 0.06


def test_a_patterned_background_in_the_corners_of_the_box():
    behind = texture(*np.indices((64, 96)), seed=5)

    def disc(y, x, _):
        return behind + np.clip(12.5 - np.hypot(y, x), 0, 1) * (texture(y, x) - behind)

    assert rms(track_point(film(disc, PATH, noise=0.02), PATH[0]), PATH) < 0.05


@pytest.mark.parametrize(("radius", "step"), [(9, 1), (6, 1), (8, 0.2)])
def test_a_patterned_background_in_much_of_the_box_does_not_hold_it_back(radius, step):
    behind, path = texture(*np.indices((48, 64)), seed=5), straight((22, 18), (0.1, step), 24)

    def disc(y, x, _):
        cover = np.clip(radius + 0.5 - np.hypot(y, x), 0, 1)
        return behind + cover * (texture(y, x, grain=1) - behind)

    assert rms(track_point(film(disc, path, (48, 64), noise=0.02), path[0]), path) < 0.1


def test_a_jagged_ball_at_uneven_times_is_not_taken_for_hidden():
    times = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.6, 36))
    path = np.column_stack([15.3 + 0.075 * times**2, 24.4 + 0.13 * times])
    movie = film(lambda y, x, _: np.hypot(y, x) < 3, path, (150, 48), noise=0)
    assert rms(track_point(movie, path[0]), path) < 0.3


def test_a_fast_target_and_a_bounce():
    path = np.array([(25, 15), (26, 40.3), (27, 65.6), (28, 44.1), (29, 22.7)])
    assert rms(track_point(film(pattern(), path, noise=0.02), path[0]), path) < 0.05


def test_one_dot_of_a_grid_keeps_its_identity():
    movie = film(lambda y, x, _: ball((y + 6) % 12 - 6, (x + 6) % 12 - 6, radius=3), PATH)
    assert rms(track_point(movie, PATH[0]), PATH) < 0.06


@pytest.mark.parametrize("wall", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("speed", [0.6, 1.43])
@pytest.mark.parametrize("scene", [ball, pattern()], ids=["ball", "texture"])
def test_a_target_that_passes_behind_a_wall_stops_without_drifting(scene, speed, wall):
    path = straight((25.3, 42.6), (0.1, speed), int(24 / speed))
    movie = film(scene, path, noise=0)
    movie[:, :, 56:] = wall
    movie += np.random.default_rng(1).normal(0, 0.05, movie.shape)
    distances = lost(movie, path, "hidden")
    assert len(distances) > 2
    assert distances.max() < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_another_texture_is_not_taken_for_the_target(seed):
    movie = film(pattern(seed, 2.5), PATH[:8], seed=seed)
    movie[5:] = film(pattern(seed + 9, 2.5), PATH[:3])
    assert len(lost(movie, PATH[:8], "lost at frame 5")) == 5


def test_a_twin_is_not_taken_for_the_target():
    movie = film(lambda y, x, frame: ball(y, x) * (frame < 5) + ball(y - 25, x), PATH[:8])
    assert len(lost(movie, PATH[:8], "looks just like it")) == 5


@pytest.mark.parametrize("scene", [ball, pattern()], ids=["ball", "texture"])
def test_a_target_that_leaves_the_frame(scene):
    path = straight((25.3, 74.6), (0.1, 1.7), 20)
    distances = lost(film(scene, path), path, "leaves the frame")
    assert 8 <= len(distances) <= 13
    assert distances.max() < 0.2


@pytest.mark.parametrize("noise", [0, 0.05, 0.15])
@pytest.mark.parametrize("size", [7, 21, 41])
@pytest.mark.parametrize(
    "scene",
    [
        lambda y, x, _: 0 * y + 0.5,
        lambda y, x, _: 0.5 + 0.4 * np.tanh(0.6 * y + 0.8 * x),
        lambda y, x, _: 0.01 * y + 0.02 * x,
    ],
    ids=["flat", "edge", "ramp"],
)
def test_a_target_that_fixes_no_position_is_not_followed(scene, size, noise):
    movie = film(scene, PATH[:3], noise=noise)
    assert len(lost(movie, PATH[:3], "detail|edge|noise", size=size)) == 1


def test_a_damaged_frame_is_skipped(tmp_path):
    movie = np.clip(film(pattern(), PATH[:9], noise=0.01) * 3000 + 500, 0, 4095)
    data = damaged_cine(tmp_path, movie.astype(np.uint16), 4).data
    with pytest.warns(ps.FormatWarning, match="frame 4 is damaged"):
        distances = misses(track_point(data, PATH[0]), PATH[:9])
    assert np.isnan(distances[4])
    assert np.delete(distances, 4).max() < 0.05


def test_only_the_frames_asked_for():
    track = track_point(film(ball, PATH[:8]), PATH[4], frame=4, frames=slice(2, 6))
    assert np.flatnonzero(np.isfinite(track[:, 0])).tolist() == [2, 3, 4, 5]
    assert track[4].tolist() == PATH[4].tolist()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"position": (70, 3)}, "outside the 64 × 96 frame"),
        ({"position": (np.nan, 3)}, "outside"),
        ({"position": (1, 2, 3)}, "is y, x"),
        ({"frame": 3}, "no frame 3"),
        ({"frames": slice(1, 3)}, "not among"),
        ({"size": 3}, "size"),
        ({"times": [0, 2, 1]}, "must rise"),
    ],
)
def test_bad_settings_are_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        track_point(np.zeros((3, 64, 96)), **{"position": (9, 9), **options})


def test_two_corners_of_a_real_screwdriver_fall_alike(samples):
    data = ps.open(samples / "cine/dice_phantom_v611_raw_16bpp.cine").images["raw"].data
    left, right = (track_point(data, at)[:, 0] - at[0] for at in [(62, 130), (60, 170)])
    np.testing.assert_allclose(left, right, atol=0.1)
    np.testing.assert_allclose(np.diff(left), 1, atol=0.1)


def test_real_noise_holds_no_target_and_a_real_still_stays_put(samples):
    dark, text = (
        ps.open(samples / f"cine/{name}.cine").images["raw"].data
        for name in ("jl_dt_test", "jl_12bpp")
    )
    assert list(follow(dark, (30, 30), frame=0, size=21).losses) == [1]
    assert track_point(text, (8, 40)).std(axis=0).max() < 0.05
