"""OME-TIFF: uncompressed planes, streamed in the order t, c, z."""

import io
import math
import os
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.export.layout import (
    WIDER_TYPES,
    Arranged,
    Axis,
    is_color,
    ome_axes,
    regions,
    size_of,
)
from napari_photosite.export.ome_xml import ome_xml
from napari_photosite.export.record import CREATOR, describe
from napari_photosite.export.staging import check_room, output_path, staged
from napari_photosite.formats.ome.conventions import ARRAYS_TAG
from napari_photosite.lazy import Region, chunk_shape_for, whole
from napari_photosite.model import Image
from napari_photosite.progress import Progress, unreported

_CLASSIC_BYTES = 2**32 - 2**25
_PAGE_BYTES = 512  # more than a page's directory takes
_STRIP_BYTES = 16 * 2**20
# tifffile builds the directories of all pages of a call in memory, and cannot be cancelled there.
_PAGES_PER_CALL = 20_000


def write_ome_tiff(
    image: Image,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write an image as OME-TIFF, or as BigTIFF where it would pass 4 GB.

    Values of a type that OME lacks (float16, bool, 64-bit integers) are stored in one that holds
    them all exactly, with a warning.

    Args:
        image: Raw or processed. Its scale, times, metadata, signals and processing are kept.
        path: The file, usually ending in ".ome.tif". It appears only once it is complete.
        overwrite: Whether to replace an existing file. A source file is never replaced.
        progress: Called with the fraction done. If it raises, the export is cancelled.

    Returns:
        The absolute path written.

    Raises:
        FileExistsError: `path` exists and `overwrite` is not set.
        PermissionError: `path` is a source file, or something else that is never replaced.
        ValueError: OME-TIFF cannot hold the image, or its source cannot be read.
    """
    target = output_path(path)
    axes = ome_axes(image)
    if is_color(image):
        axes = tuple(sorted(axes, key=lambda axis: axis.name == "c"))
    with staged(target, image, overwrite=overwrite) as draft:
        progress(0.0)
        levels = _levels(image, axes)
        lead = 0.5 if levels[0].dtype.name in ("int64", "uint64") else 0.0  # for their range
        dtype = _stored_type(image, levels, lambda fraction: progress(fraction * lead))
        _write(draft, image, axes, levels, dtype, lambda f: progress(lead + f * (1 - lead)))
    return target


def _levels(image: Image, axes: tuple[Axis, ...]) -> list[Arranged]:
    """A TIFF's coarser levels hang from each plane, so they must have the same planes."""
    stack = [axis for axis in axes if axis.name not in "yx"]
    kept = [
        level
        for level in image.levels
        if all(level.shape[axis.index] == axis.length for axis in stack)
    ]
    if len(kept) < len(image.levels):
        warnings.warn(
            f"{image.name}: OME-TIFF cannot hold coarser levels with fewer planes, so those are "
            "left out. OME-Zarr keeps them.",
            stacklevel=3,
        )
    return [Arranged.of(level, axes) for level in kept]


def _stored_type(image: Image, levels: list[Arranged], progress: Progress) -> np.dtype[Any]:
    name = original = levels[0].dtype.name
    if original in ("int64", "uint64"):
        low = high = 0
        advance = _counter(levels, progress)
        for level in levels:
            for region in regions(whole(level.shape), level.chunk_shape):
                block = level.read(region)
                low, high = min(low, int(block.min())), max(high, int(block.max()))
                advance(block.size)
        name = _type_holding(low, high, original)
    name = WIDER_TYPES.get(name, name)
    if name != original:
        warnings.warn(
            f"{image.name}: {original} values are stored in OME-TIFF as {name}, which holds each "
            f"of them exactly. OME-Zarr keeps {original}.",
            stacklevel=3,
        )
    return np.dtype(name).newbyteorder("<")


def _type_holding(low: int, high: int, original: str) -> str:
    for name in (original.replace("64", "32"), "uint32"):
        if np.iinfo(name).min <= low and high <= np.iinfo(name).max:
            return name
    if max(-low, high) <= 2**53:
        return "float64"
    raise ValueError(f"no type of OME-TIFF holds {original} values this large; use OME-Zarr")


def _write(
    draft: Path,
    image: Image,
    axes: tuple[Axis, ...],
    levels: list[Arranged],
    dtype: np.dtype[Any],
    progress: Progress,
) -> None:
    import tifffile

    record, arrays = describe(image)
    description, archive = ome_xml(image, axes, dtype, record), _archive(arrays)
    stacked = [axis.name for axis in axes].index("y")
    stack = levels[0].shape[:stacked]
    size = sum(math.prod(level.shape) for level in levels) * dtype.itemsize
    size += len(description) + len(archive)
    check_room(draft, size)
    bigtiff = size + math.prod(stack) * len(levels) * _PAGE_BYTES + size // 2**16 > _CLASSIC_BYTES

    advance = _counter(levels, progress)
    once: dict[str, Any] = {
        "description": description,
        "extratags": [(ARRAYS_TAG, "B", len(archive), archive, True)] if archive else [],
    }
    with tifffile.TiffWriter(draft, bigtiff=bigtiff, byteorder="<", ome=False) as tiff:
        for planes in regions(whole(stack), chunk_shape_for(stack, np.uint8, _PAGES_PER_CALL)):
            for number, level in enumerate(levels):
                page = level.shape[stacked:]
                with closing(_stream(level, (*planes, *whole(page)), dtype, advance)) as stream:
                    tiff.write(
                        stream,
                        shape=(size_of(planes), *page),
                        dtype=dtype,
                        photometric="rgb" if is_color(image) else "minisblack",
                        planarconfig="contig" if is_color(image) else None,
                        rowsperstrip=max(_STRIP_BYTES // (math.prod(page[1:]) * dtype.itemsize), 1),
                        subifds=None if number else len(levels) - 1,
                        subfiletype=1 if number else None,
                        software=CREATOR,
                        metadata=None,
                        **resolution_tags(axes, level.shape),
                        **once,
                    )
                once = {}


def _stream(
    level: Arranged, region: Region, dtype: np.dtype[Any], advance: Callable[[int], None]
) -> Generator[NDArray[Any], None, None]:
    """The region's values in storage order. Each block is read while the last one is written."""

    def read(part: Region) -> NDArray[Any]:
        return np.ascontiguousarray(level.read(part), dtype)

    shape = tuple(map(len, region))
    first, *others = regions(region, chunk_shape_for(shape, level.dtype, level.block_bytes))
    with ThreadPoolExecutor(1, thread_name_prefix="photosite-export") as pool:
        coming = pool.submit(read, first)
        for part in (*others, None):
            block = coming.result()
            if part is not None:
                coming = pool.submit(read, part)
            yield block
            advance(block.size)


def _counter(levels: list[Arranged], progress: Progress) -> Callable[[int], None]:
    total, done = sum(math.prod(level.shape) for level in levels), 0

    def advance(values: int) -> None:
        nonlocal done
        done += values
        progress(done / total)

    return advance


def resolution_tags(axes: tuple[Axis, ...], shape: tuple[int, ...]) -> dict[str, Any]:
    """The pixel size in TIFF's own tags, for readers that ignore the XML."""
    sizes = {
        axis.name: abs(axis.step) * axis.length / length
        for axis, length in zip(axes, shape, strict=True)
        if axis.name in "yx" and axis.unit
    }
    # The tags are ratios of 32-bit integers, which have few digits far from 1.
    if len(sizes) < 2 or not all(1e-4 <= size <= 1e8 for size in sizes.values()):
        return {}
    return {"resolution": (1e4 / sizes["x"], 1e4 / sizes["y"]), "resolutionunit": "centimeter"}


def _archive(arrays: dict[str, Any]) -> bytes:
    if not arrays:
        return b""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()
