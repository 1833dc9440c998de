"""Against the real scan's published values, and against an independent reader."""

import hashlib
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photosite as ps
from napari_photosite.processing import level_heights
from napari_photosite.samples import keyence as build


@pytest.mark.parametrize("suffix", ["vk4", "vk6"])
def test_the_real_scan(samples, suffix):
    folder = samples / "keyence"
    expected = json.loads((folder / "index.json").read_text("utf-8"))["expected"]
    scan = ps.open(folder / f"ablation_pits.{suffix}")
    arrays = {name: np.asarray(im.data) for name, im in {**scan.images, **scan.extras}.items()}
    assert list(scan.images) == ["color", "laser_color", "intensity", "height"]
    assert {
        key: hashlib.sha256(arrays[name].tobytes()).hexdigest()
        for key, name in (
            ("height_u32le", "height_raw"),
            ("light_u16le", "intensity"),
            ("colour_rgb_u8", "color"),
            ("laser_colour_rgb_u8", "laser_color"),
        )
    } == expected["array_sha256"]
    assert_array_equal(arrays["height"], (arrays["height_raw"] * 1e-4).astype(np.float32))
    assert arrays["height_thumbnail"].shape == (147, 196, 3)

    height, summary = scan.images["height"], scan.metadata["summary"]
    assert height.scale == (expected["y_pitch_um"], expected["x_pitch_um"])
    assert (summary["time"], scan.metadata["title"]) == (expected["timestamp"], expected["title"])
    for key in ("z_step_um", "invalid_pixels", "lens", "magnification", "numerical_aperture"):
        assert summary[key] == expected[key]
    more = expected["single_source"]
    assert [summary["stage_x_um"], summary["stage_y_um"]] == more["stage_xy_um"]
    assert_allclose(height.display.limits, np.array(more["height_palette_range_raw"]) * 1e-4)

    levelled = np.asarray(level_heights(height.data), np.float64)
    rms = np.sqrt(np.mean(levelled**2))
    assert rms == pytest.approx(expected["Sq_um_after_least_squares_plane"], abs=1e-7)


def test_the_real_conditions_agree_with_the_instruments_own_xml(samples):
    metadata = ps.open(samples / "keyence" / "ablation_pits.vk6").metadata
    conditions, run = metadata["conditions"], metadata["instrument"]["Scan3DExecutionParameter"]
    basic = run["_Scan3DParameter"]["BasicParameter"]
    filters = run["_ExecutionData"]["_HardwareInformation"]["NdFilterProperty"]
    assert conditions["z_scan_pitch_um"] == basic["_PitchParameter"]["_PitchOfMeasure"]
    assert conditions["upper_position_um"] == round(basic["_Range"]["UpperPosition"], 3)
    assert conditions["pmt_gain"] == basic["_GainProperty"]["PmtGain"]
    assert conditions["nd_filter_transmissions"] == list(filters.values())


@pytest.mark.filterwarnings("ignore:The surface has different pixel size")
@pytest.mark.parametrize("kind", [3, 4, 6, 7])
def test_built_files_read_alike_in_surfalize(write, kind):
    surfalize = pytest.importorskip("surfalize")
    random = np.random.default_rng(kind)
    stream = build.vk4_bytes(
        version=min(kind, 4),
        conditions=build.conditions_block(pitch_pm=(694_920, 271_217), z_step_pm=250),
        color=random.integers(0, 256, (9, 13, 3), np.uint8),
        laser_color=random.integers(0, 256, (9, 13, 3), np.uint8),
        intensity=random.integers(0, 2**16, (9, 13), np.uint16),
        height=random.integers(1, 2**28, (9, 13), np.uint32),
    )
    path = write(stream if kind < 6 else build.vk6_bytes(stream, version=kind), f".vk{kind}")
    ours, theirs = ps.open(path).images, surfalize.Surface.load(path, read_image_layers=True)
    assert_allclose(ours["height"].data, theirs.data, rtol=1e-7)
    assert_allclose(ours["height"].scale, (theirs.step_y, theirs.step_x))
    for name, their_name in (
        ("color", "RGB"),
        ("laser_color", "Laser+RGB"),
        ("intensity", "Laser"),
    ):
        assert_array_equal(ours[name].data, theirs.image_layers[their_name].data)
