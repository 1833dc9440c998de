"""PNG with 8 or 16 bits in grey, RGB or RGBA. Pillow writes no 16-bit colour."""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

_COLOR_TYPES = {1: 0, 3: 2, 4: 6}
_ABOVE = 2  # the filter that stores each byte as its difference from the row above
_CHUNK_BYTES = 2**24


def encode_png(frame: NDArray[Any]) -> bytes:
    """The file's bytes for unsigned values of shape (y, x) or (y, x, 3 or 4)."""
    height, width = frame.shape[:2]
    stored = np.ascontiguousarray(frame, frame.dtype.newbyteorder(">"))
    rows = stored.reshape(height, -1).view(np.uint8)
    filtered = np.empty((height, 1 + rows.shape[1]), np.uint8)
    filtered[:, 0], filtered[:, 1:] = _ABOVE, rows
    filtered[1:, 1:] -= rows[:-1]
    # A camera's noise has no repeats worth searching for.
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    packed = packer.compress(filtered.data) + packer.flush()

    color_type = _COLOR_TYPES[frame.size // (height * width)]
    header = struct.pack(">2I5B", width, height, 8 * frame.itemsize, color_type, 0, 0, 0)
    pieces = (packed[at : at + _CHUNK_BYTES] for at in range(0, len(packed), _CHUNK_BYTES))
    chunks = [b"IHDR" + header, *(b"IDAT" + piece for piece in pieces), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
