import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from support.indexing import assert_indexes_like

from napari_photosite.lazy import as_lazy
from napari_photosite.processing import movies, smooth

widths = st.sampled_from([0, 0.1, 0.4, 1, 2.5])


@given(widths, widths, st.sampled_from([(14, 7, 11), (6, 2, 5, 4)]), st.booleans(), st.data())
def test_any_index_agrees_with_scipy(spatial, temporal, shape, in_short_runs, data):
    random = np.random.default_rng(0)
    values = random.random(shape, np.float32)
    values[random.random(shape) < 0.1] = np.nan
    values[..., 0, :2] = np.inf
    known = np.isfinite(values)
    sigmas = (temporal, *[0] * (len(shape) - 3), spatial, spatial)
    total, weight = (
        gaussian_filter(np.where(known, each, 0.0), sigmas, mode="constant") for each in (values, 1)
    )
    expected = (total / np.where(known, weight, np.nan)).astype(np.float32)
    with pytest.MonkeyPatch.context() as patch:
        if in_short_runs:
            patch.setattr(movies, "_LONGEST_RUN_ACROSS_CHUNKS", 3)
            patch.setattr("napari_photosite.lazy.Source.chunk_shape", (3, *shape[1:]))
        found = smooth(as_lazy(values), spatial=spatial, temporal=temporal)
        assert_indexes_like(found, expected, data.draw, atol=1e-6)


def test_values_beside_a_mask_or_an_edge_are_not_diluted():
    values = np.full((9, 12, 15), 2.0)
    values[:, 3:7, 4:9] = np.nan
    np.testing.assert_allclose(smooth(values, spatial=2, temporal=1), values)


def test_integers_do_not_overflow_and_one_frame_or_one_trace_will_do():
    np.testing.assert_allclose(smooth(np.full((4, 6), 255, np.uint8), spatial=1), 255, rtol=1e-6)
    np.testing.assert_allclose(smooth(np.full(9, 32767, np.int16), temporal=2), 32767, rtol=1e-6)


@pytest.mark.parametrize(
    "widths", [{"spatial": -1}, {"temporal": np.nan}, {"spatial": 1, "temporal": 1}]
)
def test_bad_widths_are_refused(widths):
    with pytest.raises(ValueError, match="smooth"):
        smooth(np.ones((4, 5)), **widths)
