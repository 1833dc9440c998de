"""Our OME-TIFF: uncompressed planes in a few unbroken runs, and the record in the XML."""

import io
import json
import math
import re
import struct
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.files import Reader, SourceFile
from napari_photosite.formats.ome.conventions import (
    ARRAYS_TAG,
    MALFORMED,
    NAMESPACE,
    Stored,
    damaged,
    foreign,
)
from napari_photosite.lazy import Region, Source

_UNREADABLE = (ElementTree.ParseError, struct.error, zipfile.BadZipFile, zlib.error, EOFError)
# The record says all that they do, and there may be 100,000 of them.
_PLANE_ELEMENT = re.compile(r"<Plane [^<>]*/>")


@dataclass(frozen=True)
class Planes(Source):
    """Three axes of planes, then those of one plane. A run is (first plane, its offset)."""

    file: SourceFile
    size: tuple[int, ...]
    code: str
    runs: tuple[tuple[int, int], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.code).newbyteorder("=")

    @property
    def inputs(self) -> tuple[Path]:
        return (self.file.path,)

    def read(self, region: Region) -> NDArray[Any]:
        with self.file.open() as reader:
            return self._read(reader, region).astype(self.dtype, copy=False)

    def _read(self, reader: Reader, region: Region) -> NDArray[Any]:
        planes = np.ravel_multi_index([(axis[0], axis[-1]) for axis in region[:3]], self.size[:3])
        first, last = (bisect_right(self.runs, (int(plane), math.inf)) - 1 for plane in planes)
        if first == last:
            strides = [
                self.dtype.itemsize * math.prod(self.size[n + 1 :]) for n in range(len(region))
            ]
            plane, offset = self.runs[first]
            return reader.read_strided(offset - plane * strides[2], strides, self.code, region)
        at, axis = next((at, axis) for at, axis in enumerate(region) if len(axis) > 1)
        halves = axis[: len(axis) // 2], axis[len(axis) // 2 :]
        return np.concatenate(
            [self._read(reader, (*region[:at], half, *region[at + 1 :])) for half in halves], at
        )


def read_tiff(path: Path) -> Stored:
    import tifffile

    file = SourceFile.at(path)
    with file.open() as reader:
        if reader.handle.read(2) not in (b"II", b"MM"):
            raise FormatError(path, "this is not a TIFF file")
        try:
            # Not as OME: tifffile would then visit every page.
            with tifffile.TiffFile(path, is_ome=False) as tiff:
                return _stored(file, tiff)
        except (*MALFORMED, *_UNREADABLE, tifffile.TiffFileError) as error:
            raise damaged(path, error) from error


def _stored(file: SourceFile, tiff: Any) -> Stored:
    first = tiff.pages.first
    if min(first.dataoffsets, default=file.size) >= file.size:
        raise ValueError("it ends before its first pixel")
    # Fiji and bfconvert carry our record over into files whose pixels it no longer describes.
    if not first.software.startswith(f"{NAMESPACE} ") or "<OME" not in first.description:
        if first.software.startswith(NAMESPACE):
            raise FormatError(file.path, "this is a single exported frame; napari itself opens it")
        raise foreign(file.path, "TIFF", "tifffile")
    ome = ElementTree.fromstring(_PLANE_ELEMENT.sub("", first.description))
    text = ome.findtext(f".//{{*}}CommentAnnotation[@Namespace='{NAMESPACE}']/{{*}}Value")
    pixels = ome.find(".//{*}Pixels")
    if text is None or pixels is None:
        raise foreign(file.path, "TIFF", "tifffile")

    frames, channels, depth = (int(pixels.attrib[f"Size{axis}"]) for axis in "TCZ")
    stack = (frames, channels // first.samplesperpixel, depth)
    if len(tiff.pages) != math.prod(stack):
        raise ValueError(f"it has {len(tiff.pages):,} of its {math.prod(stack):,} planes")
    levels = [_planes(file, tiff, stack, level) for level in range(1 + len(first.subifds or ()))]
    tag = first.tags.get(ARRAYS_TAG)
    arrays = dict(np.load(io.BytesIO(tag.value), allow_pickle=False)) if tag else {}
    # Colours are interleaved, and the axis of channels is then a single plane.
    axes = tuple("t-zyxc" if first.samplesperpixel > 1 else "tczyx")
    return Stored(json.loads(text), arrays, levels, axes)


def _planes(file: SourceFile, tiff: Any, stack: tuple[int, ...], level: int) -> Planes:
    def page(plane: int) -> Any:
        return tiff.pages[plane].pages[level - 1] if level else tiff.pages[plane]

    model = page(0)

    def offset_of(plane: int) -> int:
        found = page(plane)
        if not found.is_final or (found.shape, found.dtype) != (model.shape, model.dtype):
            raise ValueError(f"plane {plane} is stored in another way")
        if found.dataoffsets[0] + model.nbytes > file.size:
            raise ValueError(f"plane {plane} lies beyond the end of the file")
        return int(found.dataoffsets[0])

    runs = _runs(cache(offset_of), math.prod(stack), model.nbytes)
    size = (*stack, model.imagelength, model.imagewidth, *model.shape[2:])
    return Planes(file, size, model.dtype.newbyteorder(tiff.byteorder).str, runs)


def _runs(offset_of: Callable[[int], int], count: int, size: int) -> tuple[tuple[int, int], ...]:
    """Planes are written in order, so a search finds the gaps without visiting every page."""

    def is_past_a_gap(start: int, plane: int) -> bool:
        return offset_of(plane) != offset_of(start) + (plane - start) * size

    runs, start = [], 0
    while start < count:
        runs.append((start, offset_of(start)))
        start = bisect_right(range(count), False, lo=start, key=partial(is_past_a_gap, start))
    return tuple(runs)
