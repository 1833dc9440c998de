"""From an Image to a result that states how it was made."""

import math
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter

from napari_photosite.lazy import Source, from_source
from napari_photosite.processing import (
    Shape,
    areal_parameters,
    filter_heights,
    level_heights,
    measure_pits,
    measure_roughness,
    prepare_surface,
)
from napari_photosite.processing.topography import areal, maps, pits
from napari_photosite.processing.topography.form import Fit
from napari_photosite.processing.topography.preparation import level_image
from napari_photosite.processing.topography.roughness import line_roughness

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Y, X = np.indices((120, 160))
HEIGHTS = gaussian_filter(np.random.default_rng(2).normal(0, 1, Y.shape), 2) + 0.03 * X + 20
BOTH = {"s_filter": 2.5, "l_filter": 25}


def test_the_pipeline_is_the_three_functions_and_says_so(height_image):
    result = measure_roughness(height_image(HEIGHTS), **BOTH)
    filtered = filter_heights(level_heights(HEIGHTS), (0.5, 0.5), **BOTH)
    assert result.values == approx(areal_parameters(filtered, (0.5, 0.5)), rel=1e-9)
    row = result.row()
    assert row["steps"] == "plane removed, then S-filter 2.5 µm, then L-filter 25 µm"
    assert (row["S-filter (µm)"], row["L-filter (µm)"], row["measured (%)"]) == (2.5, 25, 100)
    assert {"Sa (µm)", "Sdr (%)", "Vvv (µm³/µm²)", "Sku"} < set(row) and row["warnings"] == ""


def test_no_step_is_applied_twice(height_image):
    image = height_image(HEIGHTS)
    done = prepare_surface(image, **BOTH)
    assert prepare_surface(done, **BOTH) is done and prepare_surface(done) is done
    assert measure_roughness(done, **BOTH).row() == measure_roughness(image, **BOTH).row()
    in_two = measure_roughness(prepare_surface(image, s_filter=2.5), **BOTH).row()
    assert in_two == approx(measure_roughness(image, **BOTH).row())
    with pytest.raises(ValueError, match="already has an L-filter of 25 µm"):
        prepare_surface(done, l_filter=20)


def test_a_plane_fitted_to_regions_is_kept(height_image):
    ground = Fit(1, (Shape("rectangle", [(0, 0), (20, 20)]),))
    levelled = level_image(height_image(HEIGHTS), ground)
    result = measure_roughness(levelled, families=["height"])
    assert result.values["Sq"] == approx(np.asarray(levelled.data).std())
    assert result.settings["steps"] == "plane removed (fitted to 1 region)"


def test_a_line_over_an_l_filtered_surface_is_not_filtered_again(height_image):
    surface = prepare_surface(height_image(HEIGHTS), l_filter=10)
    result, _ = line_roughness(surface, [(7, 0), (7, 159)], 25)
    assert result.values["Rq"] == approx(np.asarray(surface.data)[7].std())
    assert (result.values["cutoff"], result.values["sections"]) == (10, 8)


def test_a_filter_warning_and_a_new_pixel_size_follow_the_surface(height_image):
    surface = prepare_surface(height_image(HEIGHTS), s_filter=1)
    with pytest.warns(UserWarning, match="only 2 pixels"):
        result = measure_roughness(replace(surface, scale=(2, 2)))
    assert "only 2 pixels" in result.row()["warnings"]
    assert result.settings["S-filter (µm)"] == 4


def test_other_units_are_reported_in_micrometres(height_image):
    image = height_image(HEIGHTS * 1000, (0.0005, 0.0005), "millimeter", "nm")
    result, expected = (measure_roughness(each, **BOTH) for each in (image, height_image(HEIGHTS)))
    assert result.values == approx(expected.values, rel=1e-5) and result.units == expected.units


@pytest.mark.parametrize("pitch_on", [None, "sensor"])
def test_without_a_pixel_size_on_the_specimen_there_is_no_slope(height_image, pitch_on):
    image = height_image(HEIGHTS, unit="um" if pitch_on else "pixel")
    image.metadata["pitch_on"] = pitch_on
    with pytest.warns(UserWarning, match="Sdq and Sdr need the size of a pixel"):
        result = measure_roughness(image, s_filter=5)
    assert math.isnan(result.values["Sdr"]) and result.units["Sal"] == "pixels"
    assert result.settings["steps"].endswith("S-filter 5 pixels")


def test_roughness_near_the_rounding_of_float32_is_warned_of(height_image):
    with pytest.warns(UserWarning, match="rounding adds to Sq"):
        image = height_image((9000 + HEIGHTS / 200).astype(np.float32))
        measure_roughness(image, families=["height"])


@dataclass(frozen=True)
class Stitched(Source):
    """Made as it is read, like a file, with a hole in every row."""

    shape = 1500, 1500
    dtype = np.dtype(np.float32)
    chunk_shape = 40, 1500
    inputs = ()

    def read(self, region):
        y, x = (np.array(axis, np.float32) for axis in region)
        return np.where(y[:, None] == x, np.nan, np.sin(y / 9)[:, None] * np.sin(x / 7) + x / 99)


@pytest.mark.parametrize("cutoffs", [BOTH, {"l_filter": 3}])
def test_filters_and_slopes_take_under_four_times_the_map(monkeypatch, height_image, cutoffs):
    image = replace(height_image(HEIGHTS), data=from_source(Stitched()))
    measure_roughness(height_image(HEIGHTS), **BOTH)  # imports are no pixels
    monkeypatch.setattr(maps, "BAND_PIXELS", 2**12)
    monkeypatch.setattr(maps, "_READ_PIXELS", 2**16)
    monkeypatch.setattr(areal, "_MOST_PIXELS_KEPT", 0)
    tracemalloc.start()
    try:
        measure_roughness(image, families=["height", "hybrid"], **cutoffs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * image.data.nbytes


def test_what_needs_more_memory_says_so_before_it_starts(monkeypatch, height_image):
    for module in (areal, pits):
        monkeypatch.setattr(module, "NOTABLE_BYTES", 1000)
    for measure, options in ((areal_parameters, {}), (measure_pits, {"threshold": 1})):
        events = []
        measure(HEIGHTS, (1, 1), progress=events.append, warn=events.append, **options)
        assert "GB of memory" in events[0]
    areal_parameters(HEIGHTS, (1, 1), families=["height", "hybrid"])
    assert measure_roughness(height_image(HEIGHTS), warn=print).warnings == ()


def test_progress_rises_and_can_cancel_anywhere(height_image):
    image, seen = height_image(HEIGHTS), []
    measure_roughness(image, progress=seen.append, **BOTH)
    assert seen == sorted(seen) and seen[0] == 0 and 0.9 < seen[-1] <= 1

    for limit in (0.2, 0.4, 0.8):

        def cancel(fraction, limit=limit):
            if fraction > limit:
                raise InterruptedError

        with pytest.raises(InterruptedError):
            measure_roughness(image, progress=cancel, **BOTH)
