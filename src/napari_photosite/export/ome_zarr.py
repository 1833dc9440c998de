"""OME-Zarr 0.5, written in blocks of whole chunks, so that no two writers share a file."""

import math
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_photosite.export.layout import Arranged, Axis, ome_axes, regions, size_of
from napari_photosite.export.ngff import ome_attributes
from napari_photosite.export.record import describe
from napari_photosite.export.staging import move, output_path, staged
from napari_photosite.export.workers import run_all
from napari_photosite.formats.ome.chunks import BLOSC, encode, touched
from napari_photosite.formats.ome.conventions import NAMESPACE
from napari_photosite.lazy import Region, chunk_shape_for, whole
from napari_photosite.model import Image
from napari_photosite.progress import Progress, unreported

if TYPE_CHECKING:
    from distributed import Client

# A chunk is one plane, except that small planes are grouped and large ones cut into tiles.
_SMALLEST_CHUNK_BYTES, _LARGEST_PLANE_BYTES, _TILE_SIDE = 2**20, 16 * 2**20, 1024


def write_ome_zarr(
    image: Image,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = unreported,
    client: "Client | None" = None,
) -> Path:
    """Write an image as OME-Zarr 0.5, with its axes in the order t, c, z, y, x.

    Args:
        image: Raw or processed. Its scale, times, metadata, signals and processing are kept.
        path: The store, usually ending in ".ome.zarr". It appears only once it is complete.
        overwrite: Whether to replace an existing file or Zarr store. A source file, or any
            other folder, is never replaced.
        progress: Called with the fraction done. If it raises, the export is cancelled.
        client: A `distributed.Client` whose workers read and write the pixels. They must see
            the source and `path` under the same names as this process does.

    Returns:
        The absolute path written.

    Raises:
        FileExistsError: `path` exists and `overwrite` is not set.
        PermissionError: `path` is a source file, or something else that is never replaced.
        ValueError: OME-Zarr cannot hold the image, or its source cannot be read.
    """
    target = output_path(path)
    axes = ome_axes(image)
    levels = tuple(Arranged.of(level, axes) for level in image.levels)
    chunks = tuple(_chunks(level, axes) for level in levels)
    with staged(target, image, overwrite=overwrite) as draft:
        progress(0.0)
        for name, content in _all_but_pixels(image, axes, levels).items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content.to_bytes())
        tasks = [
            ((number, region), size_of(region))
            for number, level in enumerate(levels)
            for region in regions(whole(level.shape), _block(level, chunks[number]))
        ]
        run_all(_BlockWriter(draft, levels, chunks), tasks, progress, client)
        for leftover in list(draft.rglob("*.partial")):  # of a worker that was killed
            leftover.unlink()
    return target


def _all_but_pixels(
    image: Image, axes: tuple[Axis, ...], levels: tuple[Arranged, ...]
) -> dict[str, Any]:
    """The files of the headers and signals. zarr makes them in memory, where nothing can fail."""
    import zarr

    files: dict[str, Any] = {}
    record, arrays = describe(image)
    attributes = {"ome": ome_attributes(image, axes), NAMESPACE: record}
    group = zarr.create_group(zarr.storage.MemoryStore(files), zarr_format=3, attributes=attributes)
    for name, values in arrays.items():
        group.create_array(
            name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=chunk_shape_for(values.shape, values.dtype, _SMALLEST_CHUNK_BYTES),
            config={"write_empty_chunks": True},  # so that a lost one shows
        )[...] = values
    for number, level in enumerate(levels):
        group.create_array(
            str(number),
            shape=level.shape,
            dtype=level.dtype,
            chunks=_chunks(level, axes),
            dimension_names=[axis.name for axis in axes],
            compressors=zarr.codecs.BloscCodec(**BLOSC, shuffle="shuffle"),
            # What other readers show for a chunk that was lost in copying.
            fill_value=np.nan if level.dtype.kind == "f" else level.dtype.type(0),
        )
    return files


def _chunks(level: Arranged, axes: tuple[Axis, ...]) -> tuple[int, ...]:
    *stack, height, width = level.shape
    if height * width * level.dtype.itemsize > _LARGEST_PLANE_BYTES:
        height, width = min(height, _TILE_SIDE), min(width, _TILE_SIDE)
    room = max(_SMALLEST_CHUNK_BYTES // (height * width * level.dtype.itemsize), 1)
    chunks = [width, height]
    for axis, length in reversed(list(zip(axes, stack, strict=False))):
        # Web viewers expect each channel in chunks of its own.
        chunks.append(1 if axis.name == "c" else min(length, room))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def _block(level: Arranged, chunks: tuple[int, ...]) -> tuple[int, ...]:
    """Whole chunks, grown along the source's innermost axes first, so that it is read once."""
    block = list(chunks)
    for at in sorted(range(len(block)), key=lambda at: -level.order[at]):
        room = max(level.block_bytes // (math.prod(block) * level.dtype.itemsize), 1)
        block[at] *= min(room, math.ceil(level.shape[at] / chunks[at]))
    return tuple(block)


@dataclass(frozen=True)
class _BlockWriter:
    """Writing a block twice does no harm, so a cluster may run it again after losing a worker."""

    store: Path
    levels: tuple[Arranged, ...]
    chunks: tuple[tuple[int, ...], ...]

    def __call__(self, number: int, region: Region) -> None:
        block, sides = self.levels[number].read(region), self.chunks[number]
        folder = self.store / str(number)
        if not folder.is_dir():
            raise OSError(
                f"{self.store.parent}: the unfinished store is not there; it was removed, or a "
                "worker does not share this folder under the same name"
            )
        for name, _, in_block in touched(region, sides):
            chunk = block[in_block]
            if chunk.shape != sides:  # at an edge
                chunk = np.pad(chunk, [(0, a - b) for a, b in zip(sides, chunk.shape, strict=True)])
            # One by one, so that a late worker cannot bring a cancelled export's folders back.
            for parent in reversed(name.parents[:-1]):
                (folder / parent).mkdir(exist_ok=True)
            unfinished = folder / f"{name}.{uuid.uuid4().hex[:8]}.partial"
            unfinished.write_bytes(encode(chunk))
            move(unfinished, folder / name)
