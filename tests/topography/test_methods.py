import pickle

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.indexing import assert_indexes_like

from napari_photosite.processing import Profile, Shape, height_profile, level_heights, surface_mesh
from napari_photosite.processing.topography import form
from napari_photosite.processing.topography.zones import level_zones

Y, X = np.mgrid[:30, :50].astype(float)
PLANE = 7 + 0.3 * Y - 0.2 * X
PIT = np.where((abs(Y - 12) < 4) & (abs(X - 35) < 6), -5.0, 0.0)


def by_least_squares(heights, order):
    y, x = np.indices(heights.shape)
    terms = np.dstack([y**i * x**j for i in range(order + 1) for j in range(order + 1 - i)])
    known = np.isfinite(heights)
    return heights - terms @ np.linalg.lstsq(terms[known], heights[known].astype(float))[0]


@given(st.data())
def test_levelling_is_least_squares_for_each_frame_under_any_index(monkeypatch, data):
    monkeypatch.setattr(form, "_BAND_PIXELS", data.draw(st.sampled_from([10, 2**20])))
    order, leading = data.draw(st.integers(1, 2)), data.draw(st.sampled_from([(), (3,), (2, 2)]))
    shape = data.draw(st.tuples(st.integers(1, 9), st.integers(5, 11)))
    random = np.random.default_rng(data.draw(st.integers(0, 99)))
    heights = random.normal(100, 5, (*leading, *shape))
    heights[..., 1:][random.random(heights[..., 1:].shape) < 0.2] = np.nan
    expected = np.reshape(
        [by_least_squares(frame, order) for frame in heights.reshape(-1, *shape)], heights.shape
    )
    lazy = level_heights(da.from_array(heights, chunks=6), order=order)
    assert_indexes_like(pickle.loads(pickle.dumps(lazy)), expected, data.draw, rounds=2, atol=1e-8)


def test_numpy_stays_numpy_and_is_not_changed():
    counts = (1000 + 3 * Y + 2 * X + PIT).astype(np.uint16)
    before, levelled = counts.copy(), level_heights(counts)
    assert (type(levelled), levelled.dtype) == (np.ndarray, np.float32)
    assert_allclose(levelled, by_least_squares(counts, 1), atol=1e-5)
    assert_array_equal(counts, before)


@pytest.mark.parametrize("order", [1, 2])
def test_regions_keep_a_pit_out_of_the_fit(order):
    heights = PLANE + PIT + (order - 1) * (0.01 * X * Y - 0.02 * X**2)
    heights[1, 1] = np.inf
    expected = np.where(np.isinf(heights), np.inf, PIT)
    ground = [Shape("rectangle", [(-5, -5), (40, 9)]), Shape("ellipse", [(20, 30), (29, 49)])]
    around = [Shape("rectangle", [(7, 28), (17, 42)])]
    assert_allclose(level_heights(heights, order=order, regions=ground), expected, atol=1e-9)
    outside = level_heights(heights, order=order, regions=around, outside=True)
    assert_allclose(outside, expected, atol=1e-9)
    assert abs(level_heights(heights, order=order)[12, 35] + 5) > 0.2


def test_tilt_and_rms_survive_a_large_offset():
    ripple = 1e-3 * (-1) ** (X + Y)
    _, fitted = form.level_with_form(1e8 + PLANE + ripple, form.Fit())
    assert fitted.rms == pytest.approx(1e-3, rel=1e-4)
    assert_allclose(fitted.tilt((0.3, 0.2)), (45, -45), atol=1e-4)


@pytest.mark.parametrize(
    ("heights", "options", "sentence"),
    [
        (PLANE * np.nan, {}, "no measured pixels"),
        (PLANE, {"regions": [Shape("rectangle", [(90, 90), (99, 99)])]}, "Too few"),
        (PLANE, {"regions": [Shape("line", [(0, 0), (20, 20)])]}, "Too few"),
        (PLANE, {"regions": [[(0, 0), (9, 9)]]}, "Shape"),
        (PLANE, {"order": 3}, "order"),
        (PLANE[0], {}, "rows and columns"),
        (PLANE * 1j, {}, "real numbers"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(heights, options, sentence):
    with pytest.raises(ValueError, match=sentence):
        level_heights(heights, **options)


def test_a_frame_that_cannot_be_fitted_is_nan():
    stack = np.stack([PLANE, np.where(X < 10, np.nan, PLANE)])
    levelled = level_heights(stack, regions=[Shape("rectangle", [(0, 0), (20, 8)])])
    assert_allclose(levelled[0], 0, atol=1e-9)
    assert np.isnan(levelled[1]).all()


def test_a_profile_along_a_row_is_that_row():
    heights = np.random.default_rng(0).random((5, 3000))
    heights[1], heights[2, 7] = np.nan, np.nan
    profile = height_profile(heights, [(2 - 1e-12, 0), (2, 2999)], pitch=(9, 0.5))
    assert_array_equal(profile.height, heights[2])
    assert_allclose(profile.distance, np.arange(3000) * 0.5)


def test_a_slanting_path_over_oblong_pixels():
    profile = height_profile(PLANE, [(2, 1), (8, 17), (8, 17), (28, 17)], pitch=(0.5, 0.25))
    assert profile.length == pytest.approx(5 + 10)
    corners = [PLANE[2, 1], PLANE[8, 17], PLANE[28, 17]]
    assert_allclose(profile.height, np.interp(profile.distance, (0, 5, 15), corners), atol=1e-6)


def test_step_height_leaves_out_what_is_unmeasured_or_off_the_map():
    heights = PIT.copy()
    heights[12, 33] = np.nan
    profile = height_profile(heights, [(12, -10), (12, 49)])
    assert np.flatnonzero(np.isnan(profile.height)).tolist() == [*range(10), 43]
    assert (profile.step_height((0, 20), (41, 49)), profile.peak_to_valley) == (-5, 5)
    assert np.isnan(profile.step_height((0, 5), (41, 49)))


def test_a_profile_reads_only_near_its_line():
    class Vast:
        shape, dtype, read = (30_000, 30_000), np.dtype("u1"), 0

        def __getitem__(self, index):
            part = np.broadcast_to(np.uint8(3), self.shape)[index]
            self.read += part.size
            return part

    vast = Vast()
    assert_allclose(height_profile(vast, [(0, 0), (29_999, 29_999)]).height, 3)
    assert vast.read < 0.03 * 30_000**2


@pytest.mark.parametrize("line", [[(1, 1), (1, 1)], [(0, 0), (0, 1e12)], [(0, 0), (np.nan, 1)]])
def test_an_unusable_line_says_why(line):
    with pytest.raises(ValueError, match=r"no length|longer than|finite"):
        height_profile(PLANE, line)


def areas_from_above(mesh):
    a, b, c = (mesh.vertices[mesh.faces[:, corner], 1:] for corner in range(3))
    return ((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2


@pytest.mark.parametrize("pitch", [(2, 0.5), (-2, 0.5)])
def test_a_mesh_covers_what_was_measured_and_faces_one_way(pitch):
    heights = PLANE.copy()
    heights[5, 5], heights[20, 20] = np.nan, np.inf
    mesh = surface_mesh(heights, pitch=pitch)
    rows, columns = (mesh.vertices[:, 1:] / pitch).astype(int).T
    assert_array_equal(mesh.vertices[:, 0], PLANE[rows, columns])
    assert len(mesh.vertices) == len(np.unique(mesh.faces)) == PLANE.size - 2
    assert_allclose(areas_from_above(mesh), 0.5)
    assert len(mesh.faces) == 2 * 29 * 49 - 2 * 4


@pytest.mark.parametrize(("limit", "stride"), [(1500, 1), (1499, 2), (100, 5)])
def test_a_thinned_mesh_keeps_its_proportions_and_colours(limit, stride):
    heights = da.from_array(np.where(PIT, np.nan, PLANE), chunks=7)
    mesh = surface_mesh(heights, pitch=(2, 3), max_vertices=limit)
    assert mesh.stride == stride
    assert_array_equal(mesh.sample(np.dstack([PLANE, 2 * Y, 3 * X])), mesh.vertices)
    with pytest.raises(ValueError, match="does not fit"):
        mesh.sample(PLANE.T)


def test_a_single_row_makes_no_surface():
    with pytest.raises(ValueError, match="too few"):
        surface_mesh(PLANE[:1])


@pytest.mark.parametrize(
    ("levels", "step"),
    [((0, -13, 0), -13), ((5, 5, 7), 2), ((7, 5, 5), -2), ((1, 4, np.nan), 3), ((2, 2, 2), 0)],
)
def test_zones_start_on_the_two_levels(levels, step):
    heights = np.repeat(levels, (200, 30, 100)) + np.random.default_rng(0).normal(0, 0.02, 330)
    heights[8] += 40  # a spike is no level
    profile = Profile(np.arange(330) / 2, heights)
    zones = level_zones(profile)
    if step:
        assert profile.step_height(*zones) == pytest.approx(step, abs=0.03)
    else:
        assert_allclose(zones, [(0, 16.45), (148.05, 164.5)])
