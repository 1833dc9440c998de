"""Checked, read-only access to a source file, with no handle kept between reads."""

import io
import os
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_photosite.errors import FormatError

# Reading through a gap this small costs less than one more system call.
_CHEAP_GAP_BYTES = 4096
# Up to this size, copying a piece once more costs less than seeking to it.
_SMALL_PIECE_BYTES = 2048


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when it was opened. Reading it after any change is an error."""

    path: Path
    size: int
    mtime_ns: int

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "SourceFile":
        absolute = (path if isinstance(path, Path) else Path(path)).absolute()
        status = absolute.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FormatError(absolute, "this is not a regular file")
        return cls(absolute, status.st_size, status.st_mtime_ns)

    def check_unchanged(self) -> None:
        """For readers that answer from a cache, which must not outlive the file."""
        try:
            self._compare(self.path.stat())
        except OSError as error:
            raise self._unreadable(error) from error

    @contextmanager
    def open(self) -> Iterator["FileReader"]:
        """A reader for one thread. The file is checked before and after the reads."""
        try:
            handle = io.FileIO(self.path)
        except OSError as error:
            raise self._unreadable(error) from error
        with handle:
            self._compare(os.fstat(handle.fileno()))
            yield FileReader(self, handle)
            self._compare(os.fstat(handle.fileno()))

    def _compare(self, status: os.stat_result) -> None:
        if (status.st_size, status.st_mtime_ns) != (self.size, self.mtime_ns):
            raise FormatError(self.path, "the file has changed since it was opened; open it again")

    def _unreadable(self, error: OSError) -> FormatError:
        if isinstance(error, FileNotFoundError):
            return FormatError(self.path, "the file was deleted or moved after it was opened")
        return FormatError(self.path, f"the file cannot be read ({error.strerror})")


class Reader(ABC):
    """Reads that check their range against the file's size before allocating anything."""

    file: SourceFile

    @abstractmethod
    def read_into(self, offset: int, buffer: memoryview) -> None:
        """Fill a flat byte buffer whose range the caller has checked."""

    def require(self, offset: int, size: int, what: str) -> None:
        """Raise unless `what`, of `size` bytes at `offset`, lies inside the file."""
        if offset < 0 or size < 0 or offset + size > self.file.size:
            raise FormatError(
                self.file.path,
                f"the file is cut off or damaged: {what} should take {size:,} bytes from byte "
                f"{offset:,}, but the file has {self.file.size:,}",
            )

    def read(self, offset: int, size: int, what: str) -> bytes:
        self.require(offset, size, what)
        buffer = bytearray(size)
        self.read_into(offset, memoryview(buffer))
        return bytes(buffer)

    def read_array(self, offset: int, count: int, dtype: DTypeLike, what: str) -> NDArray[Any]:
        size = count * np.dtype(dtype).itemsize
        self.require(offset, size, what)
        array = np.empty(size, np.uint8)
        self.read_into(offset, array.data)
        return array.view(dtype)

    def gather(self, offsets: NDArray[np.int64], size: int, what: str) -> NDArray[np.uint8]:
        """`size` bytes from each offset, as the rows of one array."""
        if len(offsets):
            self.require(int(offsets.min()), size, what)
            self.require(int(offsets.max()), size, what)
        return self._pieces(offsets, size)

    def _pieces(self, offsets: NDArray[np.int64], size: int) -> NDArray[np.uint8]:
        pieces = np.empty((len(offsets), size), np.uint8)
        buffer = pieces.reshape(-1).data
        for row, offset in enumerate(offsets.tolist()):
            self.read_into(offset, buffer[row * size : (row + 1) * size])
        return pieces

    def read_strided(
        self, offset: int, strides: Sequence[int], dtype: DTypeLike, region: Sequence[range]
    ) -> NDArray[Any]:
        """A region of the array stored at `offset`, reading little more than the region.

        `strides` are in bytes and, like the region's steps, positive. The result is writable
        but need not be contiguous.
        """
        shape = tuple(len(axis) for axis in region)
        steps = [axis.step * stride for axis, stride in zip(region, strides, strict=True)]
        start = offset + sum(a.start * stride for a, stride in zip(region, strides, strict=True))

        # Inner axes are read as one span for as long as the gaps in it stay small.
        span, outer = np.dtype(dtype).itemsize, len(region)
        while outer and (
            shape[outer - 1] == 1 or steps[outer - 1] - span <= max(_CHEAP_GAP_BYTES, span)
        ):
            outer -= 1
            span += (shape[outer] - 1) * steps[outer]

        if not outer:
            stored = self.read_array(start, span, np.uint8, "the pixel data")
            return np.ndarray(shape, dtype, stored, strides=steps)
        offsets = np.array([start], np.int64)
        for length, step in zip(shape[:outer], steps[:outer], strict=True):
            offsets = np.add.outer(offsets, np.arange(length, dtype=np.int64) * step).ravel()
        spans = self.gather(offsets, span, "the pixel data").reshape(*shape[:outer], span)
        return np.ndarray(shape, dtype, spans, strides=(*spans.strides[:-1], *steps[outer:]))


class FileReader(Reader):
    def __init__(self, file: SourceFile, handle: io.FileIO) -> None:
        self.file = file
        self.handle = handle

    def read_into(self, offset: int, buffer: memoryview) -> None:
        self.handle.seek(offset)
        while buffer.nbytes:
            filled = self.handle.readinto(buffer)
            if not filled:
                raise FormatError(self.file.path, "the file was cut while open; open it again")
            buffer = buffer[filled:]

    def _pieces(self, offsets: NDArray[np.int64], size: int) -> NDArray[np.uint8]:
        if size <= _SMALL_PIECE_BYTES and hasattr(os, "pread"):
            # One system call a piece, and no Python between them. Windows has no pread.
            calls = map(os.pread, repeat(self.handle.fileno()), repeat(size), offsets.tolist())
            joined = bytearray().join(calls)
            if len(joined) == len(offsets) * size:  # else a loop retries, or says why not
                return np.frombuffer(joined, np.uint8).reshape(len(offsets), size)
        return super()._pieces(offsets, size)
