"""Images to export, and exports read back by other people's readers."""

import io
import json
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from napari_photosite.export import write_ome_tiff, write_ome_zarr
from napari_photosite.lazy import as_lazy
from napari_photosite.model import Image

WRITERS = {"out.ome.tif": write_ome_tiff, "out.ome.zarr": write_ome_zarr}
each_writer = pytest.mark.parametrize(("name", "write"), WRITERS.items(), ids=["tiff", "zarr"])

_PLACEMENTS = {"t": (0.04, -1.2, "ms"), "y": (2.5, 0.0, "um"), "x": (1.25, 0.0, "um")}


def noise(shape, dtype="uint16"):
    """Any bit pattern at all, NaNs included."""
    if np.dtype(dtype) == bool:
        return np.random.default_rng(1).integers(0, 2, shape).astype(bool)
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer(np.random.default_rng(1).bytes(size), dtype).reshape(shape)


def make_image(values, axes="tyx", **fields):
    placed = [_PLACEMENTS.get(axis, (1.0, 0.0, "pixel")) for axis in axes if axis != "c"]
    defaults = dict(zip(("scale", "translate", "units"), zip(*placed, strict=True), strict=True))
    return Image(data=as_lazy(values), axes=tuple(axes), **{"name": "raw", **defaults, **fields})


@dataclass
class ReadBack:
    """`levels` have the axes t, c, z, y, x. `steps` holds (step, unit) where there is a unit."""

    levels: list
    steps: dict
    record: dict
    arrays: dict
    native: object

    def values(self, axes, level=0):
        """With just `axes`, in that order."""
        order = ["tczyx".index(axis) for axis in axes]
        spare = [at for at in range(5) if at not in order]
        return self.levels[level].transpose(*order, *spare).squeeze(tuple(range(len(order), 5)))


def read_back(path):
    return _read_zarr(path) if path.is_dir() else _read_tiff(path)


def assert_holds(path, image):
    """The export has the image's values, pixel size, time step and times."""
    found = read_back(path)
    assert len(found.levels) == len(image.levels)
    for number, level in enumerate(image.levels):
        np.testing.assert_array_equal(found.values(image.axes, number), np.asarray(level))
    placed = zip(image.scaled_axes, image.scale, image.units, strict=True)
    assert found.steps == {axis: (step, unit) for axis, step, unit in placed if unit != "pixel"}
    if image.times is not None:
        np.testing.assert_array_equal(found.arrays["times"], image.times, strict=True)
    return found


def _with_every_axis(values, axes):
    assert list(axes) == [axis for axis in "TCZYXS" if axis in axes]
    return values[tuple(slice(None) if axis in axes else None for axis in "TCZYXS")]


def _read_tiff(path):
    ome_types = pytest.importorskip("ome_types")
    with tifffile.TiffFile(path) as tiff:
        (series,) = tiff.series
        assert series.kind == "ome"
        levels = [_with_every_axis(level.asarray(), level.axes) for level in series.levels]
        xml, tag = tiff.ome_metadata, tiff.pages.first.tags.get(65100)
        arrays = dict(np.load(io.BytesIO(tag.value))) if tag else {}
    ome_types.validate_xml(xml)
    ome = ome_types.from_xml(xml)
    pixels = ome.images[0].pixels
    sizes = {"t": "time_increment", **{axis: f"physical_size_{axis}" for axis in "zyx"}}
    steps = {
        axis: (getattr(pixels, name), getattr(pixels, f"{name}_unit").value.replace("µ", "u"))
        for axis, name in sizes.items()
        if getattr(pixels, name) is not None
    }
    record = json.loads(ElementTree.fromstring(xml).find(".//{*}CommentAnnotation/{*}Value").text)
    levels = [a[..., 0] if a.shape[-1] == 1 else a.swapaxes(1, 5)[..., 0] for a in levels]
    return ReadBack(levels, steps, record, arrays, ome)


def _read_zarr(path):
    ngff_zarr = pytest.importorskip("ngff_zarr")
    import zarr

    multiscales = ngff_zarr.from_ngff_zarr(str(path), validate=True)
    first = multiscales.images[0]
    assert list(first.dims) == [axis for axis in "tczyx" if axis in first.dims]
    spread = tuple(slice(None) if axis in first.dims else None for axis in "tczyx")
    levels = [level.data.compute(scheduler="synchronous")[spread] for level in multiscales.images]
    units = {"millisecond": "ms", "micrometer": "um"}
    steps = {a: (first.scale[a], units[u]) for a, u in (first.axes_units or {}).items() if u}
    group = zarr.open_group(path, mode="r")
    arrays = {name: array[:] for name, array in group.arrays() if not name.isdigit()}
    return ReadBack(levels, steps, group.attrs["napari-photosite"], arrays, multiscales)
