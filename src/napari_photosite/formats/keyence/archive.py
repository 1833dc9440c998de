"""The ZIP archive inside a .vk6 or .vk7. Each member is inflated once in a process."""

import io
import os
import struct
import threading
import zipfile
import zlib
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_photosite.errors import FormatError
from napari_photosite.files import Reader, SourceFile
from napari_photosite.formats.keyence.omissions import UnknownLayoutError

LARGEST_INFLATED_BYTES = 2 * 2**30
"""For all members of one file together. A 10,000 × 10,000 scan with every image takes 1.2 GB."""
CACHE_BYTES = 512 * 2**20
"""Beyond this, files are forgotten, oldest first, down to the two most recently read."""

_PIECE_BYTES = 2**20
_BEST_DEFLATE_RATIO = 1032
# All that zipfile raises on a damaged archive.
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    NotImplementedError,
    OSError,
    OverflowError,
    ValueError,
)

Names = tuple[str, ...]
"""The way to a member: its name, after the names of the archives around it."""


@dataclass(frozen=True)
class Member:
    """An archive member that is read as a `SourceFile` is."""

    file: SourceFile
    names: Names
    limit: int = LARGEST_INFLATED_BYTES

    @property
    def path(self) -> Path:
        return self.file.path

    def check_unchanged(self) -> None:
        self.file.check_unchanged()

    @contextmanager
    def open(self) -> Iterator[Reader]:
        self.check_unchanged()
        inflated = _inflated_of(self.file)
        with inflated.lock:
            if self.names not in inflated.members:
                inflated.members[self.names] = self._inflate(inflated.size)
                _forget_old_files()
        yield _MemoryReader(self.file, inflated.members[self.names])

    def inner(self) -> dict[str, "Member"]:
        """The members of this one, which is itself an archive. No names mean the whole file."""
        with self._as_archive() as archive:
            return {name: replace(self, names=(*self.names, name)) for name in archive.namelist()}

    @contextmanager
    def _as_archive(self) -> Iterator[zipfile.ZipFile]:
        with (self if self.names else self.file).open() as reader:
            try:
                with zipfile.ZipFile(_SmallReads(reader)) as archive:
                    yield archive
            except FormatError:
                raise
            except _ZIP_ERRORS as error:
                raise FormatError(
                    self.file.path, f"the archive in this file is cut off or damaged ({error})"
                ) from error

    def _inflate(self, already: int) -> memoryview:
        *outer, name = self.names
        with replace(self, names=tuple(outer))._as_archive() as archive:
            entry = archive.getinfo(name)
            self._check(entry, min(self.limit, LARGEST_INFLATED_BYTES - already))
            # Pages are taken only as they are filled, so a false size costs no memory.
            buffer, filled = np.empty(entry.file_size, np.uint8).data, 0
            with archive.open(entry) as packed:
                while piece := packed.read(_PIECE_BYTES):
                    buffer[filled : filled + len(piece)] = piece
                    filled += len(piece)
            if filled != entry.file_size:
                raise EOFError(f"{name} has {filled:,} of its {entry.file_size:,} bytes")
        return buffer

    def _check(self, entry: zipfile.ZipInfo, room: int) -> None:
        is_encrypted = entry.flag_bits & 1
        if is_encrypted or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnknownLayoutError(
                self.file.path, f"{entry.filename} is encrypted or packed in an unknown way"
            )
        if entry.file_size > room:
            raise UnknownLayoutError(
                self.file.path,
                f"{entry.filename} would inflate to {entry.file_size:,} bytes, over the limit of "
                f"{room:,}",
            )
        if entry.file_size > entry.compress_size * _BEST_DEFLATE_RATIO:
            raise EOFError(f"{entry.filename} cannot hold {entry.file_size:,} bytes")


Stream = SourceFile | Member


class _MemoryReader(Reader):
    def __init__(self, file: SourceFile, content: memoryview) -> None:
        self.file = replace(file, size=len(content))
        self._content = content

    def read_into(self, offset: int, buffer: memoryview) -> None:
        buffer[:] = self._content[offset : offset + len(buffer)]


class _SmallReads(io.RawIOBase):
    """A reader as a file object. zipfile would read a directory of any size in one go."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._position = reader, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = (0, self._position, self._reader.file.size)[whence] + offset
        if position < 0:
            raise OSError("an offset lies before the start of the file")
        self._position = position
        return position

    def read(self, size: int = -1) -> bytes:
        left = max(self._reader.file.size - self._position, 0)
        size = left if size < 0 else min(size, left)
        if size > _PIECE_BYTES:
            raise UnknownLayoutError(
                self._reader.file.path,
                f"the archive is over the limit: its directory takes {size:,} bytes",
            )
        piece = self._reader.read(self._position, size, "the archive") if size else b""
        self._position += size
        return piece


@dataclass
class _Inflated:
    """What has been inflated of one file. The lock is taken again for a nested archive."""

    members: dict[Names, memoryview] = field(default_factory=dict)
    lock: Any = field(default_factory=threading.RLock)

    @property
    def size(self) -> int:
        return sum(map(len, list(self.members.values())))


_cache: OrderedDict[SourceFile, _Inflated] = OrderedDict()
_cache_lock = threading.Lock()


def _inflated_of(file: SourceFile) -> _Inflated:
    with _cache_lock:
        if file not in _cache:
            for outdated in [other for other in _cache if other.path == file.path]:
                del _cache[outdated]
            _cache[file] = _Inflated()
        _cache.move_to_end(file)
        return _cache[file]


def _forget_old_files() -> None:
    with _cache_lock:
        total = sum(inflated.size for inflated in _cache.values())
        while len(_cache) > 2 and total > CACHE_BYTES:
            total -= _cache.popitem(last=False)[1].size


def _renew_locks() -> None:
    """A forked child inherits locks that only its parent's threads could release."""
    global _cache_lock
    _cache_lock = threading.Lock()
    for inflated in _cache.values():
        inflated.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)
