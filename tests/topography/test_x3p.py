import hashlib
import shutil
import struct
import subprocess
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photosite as ps
from napari_photosite.export import write_x3p
from napari_photosite.processing import prepare_surface
from napari_photosite.samples import sample_path

HEIGHTS = np.random.default_rng(0).normal(5, 1, (7, 11))
HEIGHTS[2, 3] = np.nan


@pytest.fixture(params=["oblong", "built-in", "real"])
def image(request, height_image):
    if request.param == "real":
        return request.getfixturevalue("real_scan")
    if request.param == "oblong":
        return height_image(HEIGHTS, (0.7, 0.2))
    return ps.open(sample_path("keyence")).images["height"]


@pytest.mark.filterwarnings("ignore:The surface has different pixel size")
def test_surfalize_reads_it_back(image, tmp_path):
    theirs = pytest.importorskip("surfalize").Surface.load(write_x3p(image, tmp_path / "a.x3p"))
    assert_allclose(theirs.data, np.asarray(image.data, float), rtol=1e-15)
    assert (theirs.step_y, theirs.step_x) == pytest.approx(image.scale, rel=1e-14)


def test_surfacetopography_reads_it_back(image, tmp_path):
    read = pytest.importorskip("SurfaceTopography").read_topography
    theirs = read(str(write_x3p(image, tmp_path / "a.x3p"))).to_unit("um")
    assert_allclose(np.ma.filled(theirs.heights(), np.nan).T, np.asarray(image.data, float), 1e-14)
    assert theirs.pixel_size[::-1] == pytest.approx(image.scale, rel=1e-14)


@pytest.mark.gui
@pytest.mark.skipif(not shutil.which("gwyddion"), reason="Gwyddion is not installed")
def test_gwyddion_reads_it_back_and_masks_what_is_unmeasured(height_image, tmp_path):
    path, converted = write_x3p(height_image(HEIGHTS, (0.7, 0.2)), tmp_path / "a.x3p"), "a.gwy"
    subprocess.run(["gwyddion", f"--convert-to-gwy={converted}", path], cwd=tmp_path, check=True)
    stored = (tmp_path / converted).read_bytes()

    def field(name):
        start = stored.index(b"data\0D", stored.index(name)) + 10
        return np.frombuffer(stored, "<f8", HEIGHTS.size, start).reshape(HEIGHTS.shape)

    assert_allclose(np.where(field(b"/0/mask\0"), np.nan, field(b"/0/data\0")), HEIGHTS * 1e-6)
    sides = [struct.unpack_from("<d", stored, stored.index(n) + 7)[0] for n in (b"yreal", b"xreal")]
    assert sides == pytest.approx([7 * 0.7e-6, 11 * 0.2e-6])


def contents(path):
    with zipfile.ZipFile(path) as archive:
        xml, data = archive.read("main.xml"), archive.read("bindata/data.bin")
        assert archive.read("md5checksum.hex").split() == [
            hashlib.md5(xml).hexdigest().encode(),
            b"*main.xml",
        ]
    root = ElementTree.fromstring(xml)
    assert root.findtext(".//MD5ChecksumPointData") == hashlib.md5(data).hexdigest()
    return root, np.frombuffer(data, "<f8").reshape(HEIGHTS.shape)


def test_other_units_and_a_flipped_axis_are_stored_as_shown(height_image, tmp_path):
    image = replace(height_image(HEIGHTS, (-0.002, 0.001), "millimeter", "nm"), translate=(1, 2))
    root, stored = contents(write_x3p(image, tmp_path / "a.x3p"))
    assert_allclose(stored, HEIGHTS[::-1] * 1e-9)
    numbers = [root.findtext(f".//C{a}/{tag}") for a in "YX" for tag in ("Increment", "Offset")]
    assert list(map(float, numbers)) == pytest.approx([2e-6, 1e-3 - 12e-6, 1e-6, 2e-3])


def test_the_comment_has_the_steps_and_text_stays_text(height_image, tmp_path):
    image = prepare_surface(replace(height_image(HEIGHTS), name="<a> & \x01"), s_filter=1.5)
    comment = contents(write_x3p(image, tmp_path / "a.x3p"))[0].findtext(".//Comment")
    assert comment == r"<a> & \x01; plane removed, then S-filter 1.5 µm; top row first"


def test_nothing_is_invented_replaced_or_left_half_written(height_image, tmp_path):
    image, path = height_image(HEIGHTS), tmp_path / "a.x3p"
    with pytest.raises(ValueError, match="needs the size of a pixel"):
        write_x3p(height_image(HEIGHTS, unit="pixel"), path)
    with pytest.raises(ValueError, match="needs the unit of the heights"):
        write_x3p(height_image(HEIGHTS, value_unit=None), path)
    with pytest.raises(ValueError, match=r"ends in \.x3p"):
        write_x3p(image, tmp_path / "a.vk4")
    before = contents(write_x3p(image, path))[1]
    with pytest.raises(FileExistsError):
        write_x3p(image, path)

    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_x3p(height_image(HEIGHTS + 1), path, overwrite=True, progress=cancel)
    assert list(tmp_path.iterdir()) == [path]
    assert_array_equal(contents(path)[1], before)
