"""The public sample files, against their index and against independent readers."""

import json
import warnings

import numpy as np
import OpenEXR
import pytest

import napari_photosite as ps

WARNINGS = {
    "oiio/partial.exr": "6 of 16 chunks",
    "openexr/unfinished_multipart.exr": "2 of 4 chunks",
    "cryptoapi/karma_cpu_solaris_one_crypto_16bit.exr": "not stored as 32-bit floats",
}
DTYPES = {"HALF": np.float16, "FLOAT": np.float32, "UINT": np.uint32}
# These decode with float arithmetic, which rounds differently on another processor or compiler.
INEXACT = ("DWAA", "DWAB", "LJ2K")


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "exr"


@pytest.fixture(scope="module")
def index(folder):
    files = json.loads((folder / "index.json").read_text("utf-8"))["files"]
    return {name: entry["parts"] for name, entry in files.items() if "parts" in entry}


def main_picture(path):
    return [*ps.open(path).images.values()][-1]


def assert_statistics(values, expected, where, exact=True):
    values = np.asarray(values)
    finite = values[np.isfinite(values)].astype(np.float64)
    assert values.size - finite.size == expected["nonfinite"], where
    tolerance = 1e-12 if exact else 2e-3  # two steps of a half
    assert abs(finite.sum() - expected["sum"]) <= tolerance * np.abs(finite).sum(), where
    if finite.size and exact:
        assert (finite.min(), finite.max()) == (expected["min"], expected["max"]), where


def check_flat_part(planes, number, part, name):
    levels = part.get("levels") or [{"level": [0, 0], "channels": part["channels"]}]
    assert len(levels) == part["level_count"]
    assert sum(key[0] == number for key in planes) == len(levels) * len(part["channels"])
    last = levels[-1]["level"]
    pyramid = {(min(n, last[0]), min(n, last[1])): n for n in range(1, max(last) + 1)}
    for level in levels:
        key = tuple(level["level"])
        for channel, expected in level["channels"].items():
            plane = planes[number, channel, pyramid.get(key, key)]
            assert plane.dtype == DTYPES[part["channels"][channel]["type"]]
            if part.get("incomplete"):
                assert np.isnan(np.asarray(plane)).any()
            else:
                assert list(plane.shape) == expected["shape"], (name, channel, key)
                exact = part["compression"] not in INEXACT
                assert_statistics(plane, expected, (name, channel, key), exact)


def test_every_file_matches_its_index(folder, index, stored):
    assert set(index) == {p.relative_to(folder).as_posix() for p in folder.glob("*/*.exr")}
    for name, parts in index.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            dataset = ps.open(folder / name)
        assert [WARNINGS.get(name, "?") in str(w.message) for w in caught] == [True] * (
            name in WARNINGS
        )
        json.dumps(dataset.metadata, allow_nan=False)
        assert [image.display.visible for image in dataset.images.values()][::-1].index(True) == 0
        assert sum(image.display.visible for image in dataset.images.values()) == 1

        planes = stored(dataset)
        for number, (part, header) in enumerate(zip(parts, dataset.metadata["parts"], strict=True)):
            assert list(header["displayWindow"].values()) == part["displayWindow"]
            assert header["compression"] == {"NO": "NONE"}.get(c := part["compression"], c)
            if not part["type"].startswith("deep"):
                check_flat_part(planes, number, part, name)
                continue
            samples = dataset.deep_samples(number)
            assert samples.counts.sum() == part["total_samples"]
            assert samples.counts.max() == part["max_samples"]
            for channel, expected in part["channels"].items():
                assert samples.channels[channel].dtype == DTYPES[expected["type"]]
                assert_statistics(samples.channels[channel], expected, (name, channel))
        for image in dataset.images.values():
            left, top = parts[image.metadata["part"]]["dataWindow"][:2]
            pixel = image.scale if not {"RY", "BY"} & set(image.channels) else (1, 1)
            assert image.translate == (top * pixel[0], left * pixel[1])


def test_inexact_codecs_give_what_the_library_gives_on_this_machine(folder, index, stored):
    names = [name for name, parts in index.items() if parts[0]["compression"] in INEXACT]
    assert {index[name][0]["compression"] for name in names} == set(INEXACT)
    for name in names:
        planes = stored(ps.open(folder / name))
        file = OpenEXR.File(str(folder / name), separate_channels=True)
        for channel, expected in file.channels().items():
            found = np.asarray(planes[0, channel, (0, 0)])
            np.testing.assert_array_equal(found, expected.pixels, name, strict=True)


@pytest.mark.parametrize(
    "name",
    ["ilm/Bonita", "ilm/ColorCodedLevels", "generated/htj2k32", "openexr/lineOrder_decreasing"],
)
def test_every_pixel_of_every_level_is_openimageios(folder, name):
    oiio = pytest.importorskip("OpenImageIO")
    file = oiio.ImageInput.open(str(folder / f"{name}.exr"))
    for number, level in enumerate(main_picture(folder / f"{name}.exr").levels):
        expected = file.read_image(0, number, 0, 3, "half")
        np.testing.assert_array_equal(np.asarray(level), expected, strict=True)
    file.close()


@pytest.mark.parametrize(
    "name",
    [
        "ilm/v2_LowResLeftView_Balls",
        "ilm/v2_LowResLeftView_Trunks",
        "oiio/deepalpha",
        "openexr/11.deep",
        "openexr/objectid.deep",
    ],
)
def test_flattening_agrees_with_openimageio(folder, name):
    oiio = pytest.importorskip("OpenImageIO")
    deep = oiio.ImageBuf(str(folder / f"{name}.exr"))
    spec = deep.spec()
    flat = oiio.ImageBuf(oiio.ImageSpec(spec.roi, "float"))
    assert oiio.ImageBufAlgo.flatten(flat, deep)
    expected = flat.get_pixels("float")
    images = [i for i in ps.open(folder / f"{name}.exr").images.values() if i.applied("flatten")]
    assert images
    for image in images:
        picked = expected[..., [spec.channelindex(channel) for channel in image.channels]]
        np.testing.assert_allclose(np.atleast_3d(np.asarray(image.data)), picked, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("name", "tolerance"), [("XYZ", 0.001), ("Rec709_YC", 0.03)])
def test_other_encodings_look_like_their_twin(folder, name, tolerance):
    twin, picture = (main_picture(folder / f"ilm/{n}.exr") for n in ("Rec709", name))
    expected = np.asarray(twin.data, np.float32)
    assert np.abs(np.asarray(picture.data) - expected).mean() < tolerance * expected.mean()
    assert picture.display.limits() == twin.display.limits()


def test_aces_agrees_with_opencolorio(folder):
    oiio = pytest.importorskip("OpenImageIO")
    images = ps.open(folder / "oiio/test.exr").images
    source = oiio.ImageBuf(np.asarray(images["RGB"].data, np.float32))
    converted = oiio.ImageBufAlgo.colorconvert(
        source, "ACES2065-1", "Linear Rec.709 (sRGB)", colorconfig="ocio://default"
    )
    found = np.asarray(images["RGB (in Rec.709)"].data)
    np.testing.assert_allclose(found, converted.get_pixels("float"), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "image", "some"),
    [
        ("generated/blender5_multipart", "ViewLayer.CryptoObject (ids)", {"Cube", "Suzanne"}),
        ("generated/blender5_interleaved", "ViewLayer.CryptoObject (ids)", {"Cube", "Suzanne"}),
        ("cryptoapi/arnold_three_crypto", "crypto_object (ids)", {"Plane001", "Sphere001"}),
        ("cryptoapi/karma_cpu_solaris_one_crypto", "CryptoObject (ids)", {"/sphere1", "/cube1"}),
        ("psyop/sidecar_manifest", "crypto_asset (ids)", {"leftAsset", "rightAsset"}),
        ("openexr/11.deep", "id (nearest)", {"blob/big, white", "circle/small, green"}),
    ],
)
def test_the_ids_in_the_picture_have_names(folder, name, image, some):
    ids = ps.open(folder / f"{name}.exr").images[image]
    assert some <= {ids.display.label_names.get(id_) for id_ in np.unique(np.asarray(ids.data))}


def test_a_sequence_with_moving_windows(folder):
    series = ps.open(folder / "ilm/multipart.000?.exr").images["whitebarmask_left"]
    for number in range(3):
        still = ps.open(folder / f"ilm/multipart.000{number + 1}.exr").images[series.name]
        top, left = np.subtract(still.translate, series.translate[1:]).astype(int)
        frame, (height, width) = np.asarray(series.data[number]), still.data.shape
        np.testing.assert_array_equal(frame[top : top + height, left : left + width], still.data)
        assert np.isfinite(frame).sum() == height * width
