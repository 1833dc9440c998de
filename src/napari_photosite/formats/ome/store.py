"""Our OME-Zarr: an array for each level and each signal, and the record among the attributes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.files import SourceFile
from napari_photosite.formats.ome import chunks
from napari_photosite.formats.ome.conventions import MALFORMED, NAMESPACE, Stored, damaged, foreign
from napari_photosite.lazy import Region, Source


@dataclass(frozen=True)
class Level(Source):
    """One array of a store. Its header stands for all of it: a new export brings a new one."""

    header: SourceFile
    size: tuple[int, ...]
    code: str
    stored_chunks: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.code)

    @property
    def inputs(self) -> tuple[Path]:
        return (self.header.path.parent.parent,)

    def read(self, region: Region) -> NDArray[Any]:
        self.header.check_unchanged()
        result = np.empty([len(axis) for axis in region], self.dtype)
        for name, in_chunk, in_region in chunks.touched(region, self.stored_chunks):
            result[in_region] = self._chunk(self.header.path.parent / name)[in_chunk]
        self.header.check_unchanged()
        return result

    def _chunk(self, path: Path) -> NDArray[Any]:
        try:
            return chunks.decode(path.read_bytes(), self.stored_chunks, self.dtype)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise FormatError(
                path, f"this part of the export is lost or damaged ({cause}); copy it again"
            ) from error


def read_store(path: Path) -> Stored:
    try:
        has_header = (path / "zarr.json").is_file()
        attributes = _header(path).get("attributes", {}) if has_header else {}
        if NAMESPACE not in attributes:
            raise foreign(path, "Zarr store", "the napari-ome-zarr plugin")
        record, (multiscale,) = attributes[NAMESPACE], attributes["ome"]["multiscales"]
        levels = [_level(path, number) for number in range(len(multiscale["datasets"]))]
        signals = record["signals"].values()
        names = {record["times"], *(each[key] for each in signals for key in ("values", "times"))}
        # Version 0.1.0 left out the chunks of a signal that held only zeros.
        arrays = {name: _array(path, name, "display" in record) for name in names - {None}}
        axes = tuple(axis["name"] for axis in multiscale["axes"])
        return Stored(record, arrays, levels, axes, "image-label" in attributes["ome"])
    except (*MALFORMED, FileNotFoundError, RuntimeError) as error:
        raise damaged(path, error) from error


def _header(folder: Path) -> Any:
    return json.loads((folder / "zarr.json").read_bytes())


def _level(store: Path, number: int) -> Level:
    file = SourceFile.at(store / str(number) / "zarr.json")
    header = _header(file.path.parent)
    codecs = [codec["name"] for codec in header["codecs"]]
    if codecs != ["bytes", "blosc"] or "big" in str(header["codecs"][0]):
        raise foreign(store, "Zarr store", "the napari-ome-zarr plugin")
    shape = tuple(map(int, header["shape"]))
    sides = tuple(map(int, header["chunk_grid"]["configuration"]["chunk_shape"]))
    if len(sides) != len(shape) or min(*shape, *sides) < 1:
        raise ValueError(f"level {number} has no valid shape")
    return Level(file, shape, np.dtype(header["data_type"]).name, sides)


def _array(store: Path, name: str, has_every_chunk: bool) -> NDArray[Any]:
    import zarr

    if not name.isidentifier():
        raise ValueError(f"{name!r} is no name of ours")
    array = zarr.open_array(store / name, mode="r", zarr_format=3)
    if has_every_chunk and array.size and array.nchunks_initialized < array.nchunks:
        raise KeyError(f"a part of {name}")
    return np.asarray(array[...])
