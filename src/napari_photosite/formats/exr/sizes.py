"""Check that compressed data holds the pixels that the header says it does.

Given a wrong window, pixel type or method, several of the library's codecs return garbage and
no error. A wrong header spoils every chunk alike, so two chunks of each level are checked, and
all the others only if those fail.

A chunk is damaged only if its size contradicts the header by the codec's definition. Where a
codec leaves its encoders free, an oddity is a doubt, and the pixels are kept.
"""

import struct
import zlib
from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.exr import codec
from napari_photosite.formats.exr.chunks import Chunk, offsets_of, read_chunks
from napari_photosite.formats.exr.layout import Area, Level, Part

_B44_FLAT_BLOCK = 13 << 2
_JPEG2000_START = b"\xff\x4f\xff\x51"


class Fit(Enum):
    SOUND = auto()
    DOUBTFUL = auto()
    IMPOSSIBLE = auto()


@lru_cache(maxsize=256)
def fit_of_level(part: Part, level: Level) -> Fit:
    """The fit of the chunks that stand for the level."""
    if part.compression not in _EXACT_CHECKS | _HINTS:
        return Fit.SOUND
    # The last chunk's size depends on both sides of the window.
    for row, column in ((level.rows - 1, level.columns - 1), (level.rows // 2, level.columns - 1)):
        area = Area.at(row, column)
        with part.file.open() as reader:
            (chunk,) = read_chunks(reader, part, level, area, offsets_of(reader, part, level, area))
        if chunk and not fits(part, level, area, chunk):
            return Fit.IMPOSSIBLE if part.compression in _EXACT_CHECKS else Fit.DOUBTFUL
        # A blank chunk may look right at any size.
        if chunk and 8 * len(chunk.data) > part.stored_bytes(level.pixels(area)):
            break
    return Fit.SOUND


def fits(part: Part, level: Level, area: Area, chunk: Chunk) -> bool:
    if len(chunk.data) == part.stored_bytes(level.pixels(area)):
        return True
    try:
        return (_EXACT_CHECKS | _HINTS)[part.compression](part, level, area, chunk.data)
    except (struct.error, zlib.error, IndexError, ValueError):
        return False


def _pxr24(part: Part, level: Level, area: Area, data: bytes) -> bool:
    shapes = part.plane_shapes(level.pixels(area))
    size = sum(
        height * width * (3 if channel.type == "FLOAT" else channel.dtype.itemsize)
        for channel, (height, width) in zip(part.channels, shapes, strict=True)
    )
    return len(zlib.decompressobj().decompress(data, size + 1)) == size


def _b44(part: Part, level: Level, area: Area, data: bytes) -> bool:
    """Halves come in 4 × 4 blocks of 14 bytes, or of 3 if flat. Other types are not compressed."""
    shapes, position = part.plane_shapes(level.pixels(area)), 0
    for channel, (height, width) in zip(part.channels, shapes, strict=True):
        if channel.type != "HALF":
            position += height * width * 4
            continue
        for _ in range(-(-height // 4) * -(-width // 4)):
            position += 3 if data[position + 2] >= _B44_FLAT_BLOCK else 14
    return position == len(data)


def _dwa(part: Part, level: Level, area: Area, data: bytes) -> bool:
    """The data counts the 8 × 8 blocks of its lossy channels, and the bytes of the others."""
    if part.is_subsampled:
        return True
    height, width = level.pixels(area).shape
    deflated, run_length_coded, block_count = struct.unpack_from("<8xQ40xQ8xQ", data)
    lossy, odd_blocks = divmod(block_count, -(-height // 8) * -(-width // 8))
    exact, odd_bytes = divmod(deflated + run_length_coded, height * width)
    sizes = sorted(channel.dtype.itemsize for channel in part.channels)
    count = len(sizes) - lossy
    is_possible = count >= 0 and sum(sizes[:count]) <= exact <= sum(sizes[lossy:])
    return is_possible and not (odd_blocks or odd_bytes)


def _jpeg2000(part: Part, level: Level, area: Area, data: bytes) -> bool:
    """The codestream lists the bits of each channel. The library checks its size."""
    start = 6 + struct.unpack_from(">2xI", data)[0]
    if not data.startswith(_JPEG2000_START, start):
        return True  # a layout not known here, which is left to the library
    (count,) = struct.unpack_from(">H", data, start + 40)
    bits = [(byte & 127) + 1 for byte in data[start + 42 : start + 42 + 3 * count : 3]]
    return sorted(bits) == sorted(8 * channel.dtype.itemsize for channel in part.channels)


def _piz(part: Part, level: Level, area: Area, data: bytes) -> bool:
    """Garbage lacks some of the 16-bit words that the data lists, or it compresses worse."""
    planes = codec.decode(part, level, area, [Chunk((len(data),), data)])
    if planes is None:
        return True  # no doubt: it is reported as damaged when it is read
    first, last = struct.unpack_from("<2H", data)
    listed = np.zeros(2**13, np.uint8)
    listed[first : last + 1] = np.frombuffer(data[4 : 4 + max(last + 1 - first, 0)], np.uint8)
    counts: NDArray[Any] = np.zeros(2**16, np.int64)
    for plane in planes.values():
        counts += np.bincount(plane.view(np.uint16).ravel(), minlength=2**16)
    if not np.array_equal(np.unpackbits(listed, bitorder="little")[1:], counts[1:] > 0):
        return False
    if part.is_subsampled or (100 * counts[0] < counts.sum() and np.count_nonzero(counts) > 256):
        return True
    # The words are too few to tell. Older encoders pack less tightly, so only more is odd.
    return codec.piz_size(planes) <= len(data) + 16 + len(data) // 25


_Check = Callable[[Part, Level, Area, bytes], bool]
_EXACT_CHECKS: dict[str, _Check] = {
    "PXR24": _pxr24,
    **dict.fromkeys(("B44", "B44A"), _b44),
    **dict.fromkeys(("DWAA", "DWAB"), _dwa),
}
_HINTS: dict[str, _Check] = {
    "PIZ": _piz,
    **dict.fromkeys(("HTJ2K32", "HTJ2K256", "LJ2K"), _jpeg2000),
}
