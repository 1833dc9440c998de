"""The sections that a VK4 stream's offset table points to. An unreadable one is a FormatError."""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.files import Reader
from napari_photosite.formats.keyence.archive import Stream
from napari_photosite.formats.keyence.conditions import LARGEST_CONDITIONS_BYTES, parse_conditions
from napari_photosite.formats.keyence.omissions import UnknownLayoutError
from napari_photosite.formats.keyence.pixels import Raster, check_size

LONGEST_TEXT = 2**16
MOST_TILES = 2**16
LARGEST_LINE_BYTES = 2**20

_PALETTE_BYTES = 768
_LINE_SAMPLES = 1024
_TYPES = {size: np.dtype(f"<u{size}") for size in (1, 2, 4)}
_ASSEMBLY = (("file_type", "<H"), ("stage_type", "<H"), ("stage_x_um", "<i"), ("stage_y_um", "<i"))
_STITCHING = struct.Struct("<2B3H")
_TILE = struct.Struct("<520s4B2i")


class Picture(NamedTuple):
    """An image section. One that is not in colour says how the instrument showed it."""

    raster: Raster
    display_range: tuple[int, int] | None = None
    palette: bytes | None = None  # 256 colours, blue first


@dataclass(frozen=True, eq=False)
class Lines:
    """Three runs of samples each."""

    width: int
    intensities: NDArray[np.uint16]
    heights: NDArray[np.uint32]


class Section:
    """Reads one section from its start. `end` is then the first byte after it."""

    def __init__(self, stream: Stream, reader: Reader, start: int) -> None:
        self._stream, self._reader = stream, reader
        self.start = self.end = start

    def conditions(self) -> dict[str, Any]:
        return parse_conditions(self._sized(8, LARGEST_CONDITIONS_BYTES))

    def color(self) -> Picture:
        width, height, bits, _, size = self._numbers("<5I")
        if bits != 24:
            raise self._claims(f"{bits} bits for each colour pixel")
        return Picture(self._raster(width, height, 3, 1, size))

    def grey(self) -> Picture:
        # The fourth number, which is documented as a compression, is a tag such as "MC16".
        width, height, bits, _, size, low, high = self._numbers("<7I")
        if bits not in (8, 16, 32):
            raise self._claims(f"{bits} bits for each pixel")
        palette = self._take(_PALETTE_BYTES)
        return Picture(self._raster(width, height, 1, bits // 8, size), (low, high), palette)

    def assembly(self) -> dict[str, Any]:
        """The fields that the block is long enough for."""
        stop = self.start + self._numbers("<I")[0]
        assembly: dict[str, Any] = {}
        for name, layout in _ASSEMBLY:
            if self.end + struct.calcsize(layout) > stop:
                return assembly
            (assembly[name],) = self._numbers(layout)
        if self.end + _STITCHING.size <= stop and assembly["file_type"] in (1, 2):
            assembly["stitching"] = self._stitching()
        return assembly

    def lines(self) -> Lines:
        _, width = self._numbers("<2I")
        intensities, heights = (
            np.frombuffer(self._take(3 * _LINE_SAMPLES * size), f"<u{size}").reshape(3, -1)
            for size in (2, 4)
        )
        return Lines(width, intensities, heights)

    def undocumented(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._sized(4, LARGEST_LINE_BYTES), np.uint8)

    def strings(self) -> dict[str, str]:
        return {"title": self._text(), "lens": self._text()}

    def _stitching(self) -> dict[str, Any]:
        auto_adjust, source, thinning, columns, rows = self._numbers(_STITCHING.format)
        if columns * rows > MOST_TILES:
            raise self._claims(f"{columns} × {rows} tiles")
        keys = ("column", "row", "flag_1", "flag_2", "x_distance", "y_distance")
        tiles = [
            {"name": _decode(name), **dict(zip(keys, numbers, strict=True))}
            for name, *numbers in _TILE.iter_unpack(self._take(columns * rows * _TILE.size))
        ]
        return {
            "auto_adjust": bool(auto_adjust),
            "source": source,
            "thinning": thinning,
            "columns": columns,
            "rows": rows,
            "tiles": tiles,
        }

    def _raster(self, width: int, height: int, channels: int, sample: int, size: int) -> Raster:
        """`sample` and `size` are the bytes of one value and of the whole image."""
        check_size(self._reader, width, height)
        row = width * channels * sample
        padded_row = row + -row % 4
        if size not in (height * row, height * padded_row):
            raise self._claims(f"{size:,} bytes for {width} × {height} pixels")
        return Raster(
            self._stream, self._skip(size), height, width, channels, _TYPES[sample], size // height
        )

    def _text(self) -> str:
        (length,) = self._numbers("<I")
        if length > LONGEST_TEXT:
            raise self._claims(f"a text of {length:,} characters")
        return _decode(self._take(2 * length))

    def _sized(self, shortest: int, longest: int) -> bytes:
        """A block that starts with its own length."""
        head = self._take(4)
        length = int.from_bytes(head, "little")
        if not shortest <= length <= longest:
            raise self._claims(f"a length of {length:,}")
        return head + self._take(length - 4)

    def _numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def _take(self, size: int) -> bytes:
        return self._reader.read(self._skip(size), size, "a section")

    def _skip(self, size: int) -> int:
        file, start = self._reader.file, self.end
        self.end += size
        if self.end > file.size:
            raise FormatError(file.path, f"needs {self.end:,} bytes of {file.size:,}")
        return start

    def _claims(self, unknown: str) -> FormatError:
        return UnknownLayoutError(self._reader.file.path, f"claims {unknown}")


def _decode(text: bytes) -> str:
    return text.decode("utf-16-le", "replace").partition("\0")[0]
