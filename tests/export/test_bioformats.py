"""Every kind of export, read by Bio-Formats as in Fiji and QuPath. See scripts/check_bioformats."""

import json
import os
import subprocess
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support.exports import make_image, noise

import napari_photosite as ps
from napari_photosite.export import ome_tiff, ome_xml, select, write_frames, write_ome_tiff
from napari_photosite.export.layout import is_color
from napari_photosite.lazy import as_lazy
from napari_photosite.model import Display, title
from napari_photosite.samples import sample_path

JAR = os.environ.get("PHOTOSITE_BIOFORMATS_JAR")
pytestmark = [
    pytest.mark.skipif(not JAR, reason="scripts/check_bioformats runs this"),
    pytest.mark.filterwarnings("ignore:.*stored in OME-TIFF as"),
]

TEXT = '試料 µ é 😀 <a b="c"> &amp; &#181;'


def sample(format_, name=None):
    images = ps.open(sample_path(format_)).images
    image = images[name] if name else next(iter(images.values()))
    return select(image, frames=slice(1, 6, 2)) if "t" in image.axes else image


def pyramid(axes, shape):
    full = noise(shape, "u1")
    coarser = (full[tuple(slice(None, None, n if a in "yx" else 1) for a in axes)] for n in (2, 4))
    return make_image(full, axes, coarser_levels=tuple(map(as_lazy, coarser)))


IMAGES = {
    "cine": lambda: sample("cine", "raw"),
    "cine colour": lambda: sample("cine", "color"),
    "cine cropped": lambda: select(sample("cine", "raw"), crop=np.s_[3:20, 5:31]),
    "exr": lambda: sample("exr"),
    "heights": lambda: sample("keyence", "height"),
    "dff": lambda: sample("micam", "dff"),
    "text": lambda: make_image(noise((3, 4, 5, 2)), "tyxc", name=TEXT, channels=(TEXT, "ΔF/F")),
    "rgba": lambda: make_image(noise((4, 5, 4), "u1"), "yxc"),
    "five axes": lambda: make_image(
        noise((2, 3, 4, 5, 6)),
        "tzyxc",
        scale=(0.04, 0.5, 2.5, 1.25),
        units=("ms", "um", "um", "um"),
    ),
    "labels": lambda: make_image(
        noise((2, 4, 5), "u4"), display=Display(labels=True, label_names={7: TEXT})
    ),
    "no units": lambda: make_image(noise((3, 4, 5)), units=("pixel",) * 3),
    "pyramid": lambda: pyramid("yx", (32, 48)),
    "pyramid of a colour movie": lambda: pyramid("tyxc", (3, 32, 48, 3)),
    "bigtiff in runs": lambda: pyramid("tyx", (7, 16, 24)),
    **{
        dtype: lambda dtype=dtype: make_image((noise((2, 4, 5), "u1") % 100).astype(dtype))
        for dtype in ("bool", "int8", "int16", "int32", "int64", "float16", "float64")
    },
}
FRAMES = {
    "grey.tif": make_image(noise((4, 5)), "yx"),
    "float.tif": make_image(noise((4, 5), "u1").astype("f4"), "yx"),
    "colour.tif": make_image(noise((4, 5, 3)), "yxc"),
    "grey.png": make_image(noise((4, 5)), "yx"),
    "colour.png": make_image(noise((4, 5, 3)), "yxc"),
}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    for name, make in IMAGES.items():
        with pytest.MonkeyPatch.context() as patch:
            if name == "bigtiff in runs":  # as a recording of many gigabytes is written
                patch.setattr(ome_tiff, "_CLASSIC_BYTES", 0)
                patch.setattr(ome_tiff, "_PAGES_PER_CALL", 3)
                patch.setattr(ome_xml, "MAX_DESCRIBED_PLANES", 4)
            write_ome_tiff(make(), folder / f"{name}.ome.tif")
    for name, image in FRAMES.items():
        stem, ending = name.split(".")
        format_ = "png" if ending == "png" else "tiff"
        written = write_frames(replace(image, name=stem), folder / f"of {name}", format=format_)
        (written / name).rename(folder / name)
    program = Path(__file__).with_name("BioFormatsReport.java")
    lines = subprocess.check_output(["java", "-cp", JAR, program, folder]).decode().split("\n")
    return {report["file"]: report for report in map(json.loads, filter(str.strip, lines))}


def assert_pixels(report, image, byte_order="<"):
    assert "error" not in report, report["error"]
    dtype = np.dtype({"float": "f4", "double": "f8"}.get(report["type"], report["type"]))
    assert report["samples"] == (image.data.shape[-1] if is_color(image) else 1)
    order = "tzyxc" if report["interleaved"] and is_color(image) else "tczyx"
    for found, level in zip(report["levels"], image.levels, strict=True):
        sizes = dict(zip(image.axes, level.shape, strict=True))
        assert found["shape"] == [sizes.get(axis, 1) for axis in "tczyx"]
        values = np.asarray(level).transpose([image.axes.index(a) for a in order if a in sizes])
        assert found["crc"] == zlib.crc32(values.astype(dtype.newbyteorder(byte_order)).tobytes())


@pytest.mark.parametrize("name", IMAGES)
def test_ome_tiff(reports, name):
    report, image = reports[f"{name}.ome.tif"], IMAGES[name]()
    assert report.get("format") == "OME-TIFF", report
    assert_pixels(report, image)

    # Bio-Formats prints the emoji as the two halves that Java holds it in.
    ome = ElementTree.fromstring(report["xml"].replace("&#55357;&#56832;", "😀"))
    pixels = ome.find(".//{*}Pixels")
    assert ome.find("{*}Image").get("Name") == title(image)
    for axis, step, unit in zip(image.scaled_axes, image.scale, image.units, strict=True):
        key = "TimeIncrement" if axis == "t" else f"PhysicalSize{axis.upper()}"
        found = key in pixels.attrib and (float(pixels.get(key)), pixels.get(f"{key}Unit"))
        assert found == (unit != "pixel" and (step, unit.replace("u", "µ")))
    if image.channels and not is_color(image):
        assert tuple(each.get("Name") for each in pixels.findall("{*}Channel")) == image.channels
    planes = pixels.findall("{*}Plane")
    if image.times is not None:
        assert [float(plane.get("DeltaT")) for plane in planes] == list(image.times)
    if image.dataset and "exposure" in image.dataset.signals:
        exposures = [(float(p.get("ExposureTime")), p.get("ExposureTimeUnit")) for p in planes]
        assert exposures == [(each, "µs") for each in image.dataset.signals["exposure"].values]
    record = json.loads(ome.findtext(".//{*}CommentAnnotation/{*}Value"))
    assert record["image"] == image.name
    assert list(record["label_names"].values()) == list(image.display.label_names.values())


@pytest.mark.parametrize("name", FRAMES)
def test_single_frames(reports, name):
    assert_pixels(reports[name], FRAMES[name], ">" if name.endswith(".png") else "<")
