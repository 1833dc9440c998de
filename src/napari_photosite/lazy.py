"""The only place that builds dask arrays.

A `Source` reads any region of an array on request. `from_source` turns it into a dask array
whose graph has multi-frame chunks for whole-array work, and which hands a basic index straight
to the source. So `data[i]` costs the same at any length, and `data[:, y, x]` is a strided read.
"""

import hashlib
import math
import sys
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, TypeVar, cast

import dask
import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.base import tokenize
from dask.callbacks import Callback
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from numpy.typing import DTypeLike, NDArray

Region = tuple[range, ...]
"""One range per axis: inside the array, not empty, and with a positive step."""

ArrayT = TypeVar("ArrayT", NDArray[Any], da.Array)

CHUNK_BYTES = 32 * 2**20


class Source(ABC):
    """An array that is read, or computed, a region at a time.

    Subclasses are frozen dataclasses that pickle small and hold no open file. Their fields name
    the dask array, so they must include everything that the values depend on.
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def inputs(self) -> "tuple[Source | Path, ...]":
        """The files and the other sources that this one reads. No export may replace them."""
        return ()

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        """The extent of a dask chunk, and so of the largest read that dask asks for."""
        return chunk_shape_for(self.shape, self.dtype)

    @abstractmethod
    def read(self, region: Region) -> NDArray[Any]:
        """The region, with every axis kept, in memory that the caller may overwrite."""

    def read_view(self, region: Region) -> NDArray[Any]:
        """`read` for a pass that needs no order in memory, which can spare a source a copy."""
        return self.read(region)


def chunk_shape_for(
    shape: tuple[int, ...], dtype: DTypeLike, limit: int = CHUNK_BYTES
) -> tuple[int, ...]:
    """The largest run of whole rows or frames that fits in `limit` bytes."""
    room = max(limit // np.dtype(dtype).itemsize, 1)
    chunk = []
    for length in reversed(shape):
        chunk.append(max(min(length, room), 1))
        room //= max(length, 1)
    return tuple(reversed(chunk))


def whole(shape: tuple[int, ...]) -> Region:
    return tuple(map(range, shape))


def as_slices(region: Region) -> tuple[slice, ...]:
    return tuple(slice(axis.start, axis.stop, axis.step) for axis in region)


def blocks(region: Region, chunk_shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Positions within `region` that cut it into pieces spanning at most one chunk each."""
    cuts = []
    for axis, chunk in zip(region, chunk_shape, strict=True):
        length = math.ceil(chunk / axis.step)
        cuts.append([slice(at, at + length) for at in range(0, len(axis), length)])
    return product(*cuts)


def read_in_blocks(source: Source, region: Region) -> NDArray[Any]:
    """A region of any size, read a chunk at a time so that temporaries stay small."""
    pieces = list(blocks(region, source.chunk_shape))
    if len(pieces) == 1 and all(region):
        return source.read(region)
    result = np.empty([len(axis) for axis in region], source.dtype)
    for piece in pieces:
        result[piece] = source.read(tuple(a[cut] for a, cut in zip(region, piece, strict=True)))
    return result


@dataclass(frozen=True)
class _Selection(Source):
    """A basic index into a source. A range here may be empty or run backwards."""

    source: Source
    index: tuple[int | range, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.index if isinstance(axis, range))

    @property
    def inputs(self) -> tuple[Source, ...]:
        return (self.source,)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return tuple(
            max(min(math.ceil(chunk / abs(axis.step)), len(axis)), 1)
            for axis, chunk in zip(self.index, self.source.chunk_shape, strict=True)
            if isinstance(axis, range)
        )

    @property
    def is_one_chunk(self) -> bool:
        return all(n <= chunk for n, chunk in zip(self.shape, self.chunk_shape, strict=True))

    def narrowed(self, key: tuple[int | slice, ...]) -> "_Selection":
        """This selection indexed again; `key` has one entry for each axis that is left."""
        entries = iter(key)
        index = tuple(a[next(entries)] if isinstance(a, range) else a for a in self.index)
        return _Selection(self.source, index)

    def read(self, region: Region) -> NDArray[Any]:
        return self[as_slices(region)]

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        return self.narrowed(key).read_all()

    def read_all(self) -> NDArray[Any]:
        if 0 in self.shape:
            return np.empty(self.shape, self.dtype)
        region: list[range] = []
        arrange: list[int | slice] = []
        for axis in self.index:
            if isinstance(axis, int):
                region.append(range(axis, axis + 1))
                arrange.append(0)
            else:
                low, high = sorted((axis[0], axis[-1]))
                region.append(range(low, high + 1, abs(axis.step) if high > low else 1))
                arrange.append(slice(None, None, 1 if axis.step > 0 else -1))
        # In order in memory, as plain dask gives it: OpenCV, for one, takes nothing else.
        return np.asarray(self.source.read(tuple(region))[(*arrange, ...)], order="C")


@dataclass(frozen=True)
class _ReadAll:
    """The task of an array with one chunk."""

    selection: _Selection

    def __call__(self) -> NDArray[Any]:
        return self.selection.read_all()


class SourceArray(da.Array):
    """A dask array that remembers its source, until an assignment changes its values."""

    __slots__ = ("_selection", "_selection_name")
    _selection: _Selection
    _selection_name: str

    @property
    def _is_pristine(self) -> bool:
        return bool(self.name == self._selection_name)

    def _read_directly(self) -> NDArray[Any] | None:
        """The values if one read gives them, sparing the scheduler, which costs as much again."""
        is_one_read = self._is_pristine and self._selection.is_one_chunk
        return self._selection.read_all() if is_one_read else None

    def __getitem__(self, index: Any) -> da.Array:
        key = _basic_key(index, self.shape) if self._is_pristine else None
        if key is None:
            return cast(da.Array, super().__getitem__(index))
        selection = self._selection.narrowed(key)
        digest = hashlib.blake2b(f"{self.name}{key}".encode(), digest_size=16).hexdigest()
        return _build(selection, f"{self.name.rpartition('-')[0]}-{digest}")

    def __array__(self, dtype: Any = None, copy: bool | None = None, **kwargs: Any) -> Any:
        if copy is not False and not kwargs and (values := self._read_directly()) is not None:
            return np.asarray(values, dtype)
        return super().__array__(dtype, copy=copy, **kwargs)

    def compute(self, **kwargs: Any) -> Any:
        scheduled = kwargs or Callback.active or dask.config.get("scheduler", None)
        if not scheduled and (values := self._read_directly()) is not None:
            return values[()]
        return super().compute(**kwargs)

    def copy(self) -> da.Array:
        return _build(self._selection, self.name) if self._is_pristine else super().copy()

    def __reduce__(self) -> Any:
        return (_build, (self._selection, self.name)) if self._is_pristine else super().__reduce__()


def _basic_key(index: Any, shape: tuple[Any, ...]) -> tuple[int | slice, ...] | None:
    """`index` with one entry per axis, or None if dask should handle or refuse it."""
    entries = list(index) if isinstance(index, tuple) else [index]
    ellipses = [at for at, entry in enumerate(entries) if entry is Ellipsis]
    missing = len(shape) - len(entries) + len(ellipses)
    if len(ellipses) > 1 or missing < 0:
        return None
    at = ellipses[0] if ellipses else len(entries)
    entries[at : at + 1] = [slice(None)] * missing

    key: list[int | slice] = []
    for entry, length in zip(entries, shape, strict=True):
        if _is_integer(entry) and -length <= entry < length:
            key.append(int(entry))
        elif isinstance(entry, slice) and all(
            part is None or _is_integer(part) for part in (entry.start, entry.stop, entry.step)
        ):
            key.append(entry)
        else:
            return None
    return tuple(key)


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _build(selection: _Selection, name: str) -> SourceArray:
    shape = selection.shape
    meta = np.empty((0,) * len(shape), selection.dtype)
    if selection.is_one_chunk:
        tasks: Any = {(name, *[0] * len(shape)): (_ReadAll(selection),)}
        graph = HighLevelGraph({name: MaterializedLayer(tasks)}, {name: set()})
        chunks = tuple((length,) for length in shape)
    else:
        plain = da.from_array(selection, selection.chunk_shape, name=name, meta=meta, fancy=False)
        graph, chunks = plain.dask, plain.chunks
    array = object.__new__(SourceArray)
    # The four attributes that dask's own assignment sets. Its constructor checks them again,
    # which takes as long as reading a small frame.
    array.dask, array._name, array._chunks, array._meta = graph, name, chunks, meta
    array._selection, array._selection_name = selection, name
    return array


def from_source(source: Source) -> da.Array:
    """The dask array of a source. Equal sources give equal names."""
    name = f"{type(source).__name__.strip('_').lower()}-{tokenize(source)}"
    return _build(_Selection(source, whole(source.shape)), name)


@dataclass(frozen=True, eq=False)
class _ForeignArray(Source):
    """Somebody else's array: numpy, dask, zarr, or anything else that takes slices.

    What a masked array masks is read as NaN, which every method here leaves out.
    """

    array: Any
    # Hashing the values would read them all, and they may change afterwards anyway.
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __dask_tokenize__(self) -> str:
        return str(self.array.name) if isinstance(self.array, da.Array) else self.identity

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        stored: np.dtype[Any] = np.dtype(self.array.dtype).newbyteorder("=")
        return np.result_type(np.float32, stored) if _is_masked(self.array) else stored

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return _inputs_of_foreign(self.array)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        ours = super().chunk_shape
        theirs: Any = self.array.chunksize if isinstance(self.array, da.Array) else ours
        # Whole chunks of theirs, so that none is computed twice.
        return tuple(max(a // max(b, 1), 1) * max(b, 1) for a, b in zip(ours, theirs, strict=True))

    def read(self, region: Region) -> NDArray[Any]:
        part = self.array[as_slices(region)]
        if isinstance(part, da.Array):
            # This already runs inside a task. Only values held by a cluster need its scheduler.
            distributed = sys.modules.get("distributed")
            on_cluster = distributed is not None and distributed.futures_of(part)
            part = part.compute() if on_cluster else part.compute(scheduler="synchronous")
        if not np.ma.is_masked(part):
            return np.array(part, self.dtype, order="C")
        if self.dtype.kind != "f":
            raise ValueError("This array has masked integers. Convert it to floats first.")
        return np.ascontiguousarray(np.ma.filled(part.astype(self.dtype), np.nan))


def _is_masked(array: Any) -> bool:
    if isinstance(array, da.Array):
        return isinstance(meta_from_array(array), np.ma.MaskedArray)
    return bool(np.ma.is_masked(array))


def _inputs_of_foreign(array: Any) -> tuple[Source | Path, ...]:
    """Our sources inside a dask graph, and the file of a memory map or a Zarr array."""
    if isinstance(array, Source):
        return (array,)
    if isinstance(array, da.Array):
        # dask keeps the array that a graph reads from in a layer of its own.
        layers = [a for a in array.dask.layers.values() if isinstance(a, MaterializedLayer)]
        held = [value for layer in layers if len(layer) == 1 for value in layer.values()]
        return tuple(each for value in held for each in _inputs_of_foreign(value))
    if isinstance(array, tuple) and array and isinstance(array[0], _ReadAll):
        return (array[0].selection,)
    if isinstance(array, np.memmap) and array.filename:
        return (Path(array.filename),)
    root = getattr(getattr(array, "store", None), "root", None)
    return (root,) if isinstance(root, Path) else ()


def files_read(data: Any) -> set[Path]:
    """Every file or folder that an array's values come from, as far as its sources know."""
    files, waiting = set(), list[Source | Path]([as_source(data)])
    while waiting:
        each = waiting.pop()
        if isinstance(each, Path):
            files.add(each)
        else:
            waiting.extend(each.inputs)
    return files


def as_source(data: Any) -> Source:
    """Any array as a source in native byte order, for a processing step to read from."""
    if isinstance(data, SourceArray) and data._is_pristine:
        selection = data._selection
        is_whole = selection.index == whole(selection.source.shape)
        return selection.source if is_whole else selection
    if isinstance(data, da.Array):
        if any(math.isnan(length) for length in data.shape):
            raise ValueError("The array's shape is unknown; call compute_chunk_sizes() first.")
        return _ForeignArray(data.copy())  # a copy is immune to later assignments
    return _ForeignArray(data if hasattr(data, "dtype") else np.asarray(data))


def as_lazy(data: Any) -> da.Array:
    """Any array as a dask array, without reading or copying it."""
    is_ready = isinstance(data, da.Array) and not _is_masked(data)
    return cast(da.Array, data) if is_ready else from_source(as_source(data))


def like(data: ArrayT, result: Source) -> ArrayT:
    """`result` as the kind of array that `data` is: lazy for dask, else computed."""
    if isinstance(data, da.Array):
        return from_source(result)
    return read_in_blocks(result, whole(result.shape))
