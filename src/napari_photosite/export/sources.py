"""The files that an image is read from, which an export must never replace."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from dask.highlevelgraph import MaterializedLayer

from napari_photosite import formats
from napari_photosite.lazy import as_source
from napari_photosite.model import Image


def refuse_recording(target: Path, is_spare: Callable[[Path], bool] | None = None) -> None:
    """Raise if `target` is a recording or is named like one.

    A writer of recordings passes `is_spare`. It may use a free name, and replace a spare copy.
    """
    if not (formats.by_extension(target) or _has_known_signature(target)):
        return
    if is_spare is None:
        cause = "an export never takes the place of a recording, nor a name like one"
    elif target.exists() and not is_spare(target):
        cause = "this recording is no mere part of the source, so it is kept; choose another name"
    else:
        return
    raise PermissionError(errno.EACCES, cause, str(target))


def refuse_source(target: Path, image: Image) -> None:
    """Raise if `target` is, holds or lies in something that `image` reads."""
    if not target.exists():
        return
    known = [image.dataset.path] if image.dataset else []
    if overlaps(target, {*known, *_paths_in(as_source(image.data))}):
        raise PermissionError(
            errno.EACCES, "the image is read from here; export it under another name", str(target)
        )


def overlaps(target: Path, sources: Iterable[Path]) -> bool:
    """Whether replacing `target` would change any of `sources`, under whatever name."""
    if not target.exists():
        return False
    target = target.resolve()
    return any(
        _is_within(source.resolve(), target) or _is_within(target, source)
        for source in sources
        if source.exists()
    )


def _is_within(inner: Path, outer: Path) -> bool:
    return any(_is_same(outer, path) for path in (inner, *inner.parents))


def _is_same(one: Path, other: Path) -> bool:
    first, second = one.stat(), other.stat()
    if first.st_ino and second.st_ino:
        return os.path.samestat(first, second)
    # Some network and cloud drives number every file 0. They may also ignore letter case.
    return str(one.resolve()).casefold() == str(other.resolve()).casefold()


def _has_known_signature(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as handle:
        return formats.by_signature(handle.read(8)) is not None


def _paths_in(value: object) -> Iterator[Path]:
    """Our sources name their files in their fields; memory maps and Zarr arrays know theirs."""
    parts: Iterable[object] = ()
    if isinstance(value, Path):
        yield value
    elif isinstance(value, np.memmap) and value.filename:
        yield Path(value.filename)
    elif isinstance(value, tuple | list):
        parts = value
    elif isinstance(value, partial):
        parts = value.args
    elif isinstance(value, da.Array):
        # dask keeps the array that a graph reads from in a layer of its own.
        layers = [a for a in value.dask.layers.values() if isinstance(a, MaterializedLayer)]
        parts = [task for layer in layers if len(layer) == 1 for task in layer.values()]
    elif type(value).__module__.startswith("zarr."):
        parts = [getattr(getattr(value, "store", None), "root", None)]
    elif is_dataclass(value):
        parts = [getattr(value, field.name) for field in fields(value)]
    for part in parts:
        yield from _paths_in(part)
