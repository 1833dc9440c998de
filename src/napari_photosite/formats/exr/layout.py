"""The geometry of a part: its window, its levels, and the chunks that they are cut into."""

import math
import struct
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_photosite.files import SourceFile

# In the order of their ids, each with the scanlines in one chunk.
COMPRESSIONS = {
    "NONE": 1,
    "RLE": 1,
    "ZIPS": 1,
    "ZIP": 16,
    "PIZ": 32,
    "PXR24": 16,
    "B44": 32,
    "B44A": 32,
    "DWAA": 32,
    "DWAB": 256,
    "HTJ2K256": 256,
    "HTJ2K32": 32,
    "LJ2K": 256,
    "ZSTD": 1,
}
PIXEL_TYPES: dict[str, np.dtype[Any]] = {
    "UINT": np.dtype("<u4"),
    "HALF": np.dtype("<f2"),
    "FLOAT": np.dtype("<f4"),
}
LEVEL_MODES = ("ONE_LEVEL", "MIPMAP_LEVELS", "RIPMAP_LEVELS")
ROUNDING_MODES = ("ROUND_DOWN", "ROUND_UP")
PART_TYPES = ("scanlineimage", "tiledimage", "deepscanline", "deeptile")

LevelNumber = tuple[int, int]
"""How often the width and the height are halved."""

FULL_RESOLUTION = (0, 0)


class Channel(NamedTuple):
    name: str
    type: str
    p_linear: bool
    x_sampling: int
    y_sampling: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return PIXEL_TYPES[self.type]

    @property
    def sampling(self) -> tuple[int, int]:
        return self.y_sampling, self.x_sampling


class Window(NamedTuple):
    top: int
    left: int
    height: int
    width: int


class Tiles(NamedTuple):
    height: int
    width: int
    level_mode: str
    rounding_mode: str


class Area(NamedTuple):
    """A rectangle of chunks, or of pixels."""

    rows: range
    columns: range

    @classmethod
    def at(cls, row: int, column: int) -> "Area":
        return cls(range(row, row + 1), range(column, column + 1))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)


class Level(NamedTuple):
    """One resolution, as a grid of chunks. A scanline part has a single column of them."""

    number: LevelNumber
    height: int
    width: int
    chunk_height: int
    chunk_width: int
    first_chunk: int

    @property
    def rows(self) -> int:
        return -(-self.height // self.chunk_height)

    @property
    def columns(self) -> int:
        return -(-self.width // self.chunk_width)

    def pixels(self, chunks: Area) -> Area:
        rows, columns = chunks
        return Area(
            range(self.height)[rows.start * self.chunk_height : rows.stop * self.chunk_height],
            range(self.width)[columns.start * self.chunk_width : columns.stop * self.chunk_width],
        )

    def chunk_pixels(self, row: int, column: int) -> Area:
        return self.pixels(Area.at(row, column))


@dataclass(frozen=True)
class Part:
    """All that it takes to read a part's pixels."""

    file: SourceFile
    index: int
    # New each time the file is opened, so that nothing cached before is served afterwards.
    opening: str = field(repr=False)
    # The file and the index settle the rest, so they alone name a part.
    type: str = field(repr=False, compare=False)
    compression: str = field(repr=False, compare=False)
    channels: tuple[Channel, ...] = field(repr=False, compare=False)
    window: Window = field(repr=False, compare=False)
    tiles: Tiles | None = field(repr=False, compare=False)
    is_multipart: bool = field(repr=False, compare=False)
    # None if the stored table is incomplete, and the chunks have to be searched for.
    table_offset: int | None = field(repr=False, compare=False)

    @property
    def is_deep(self) -> bool:
        return self.type.startswith("deep")

    @cached_property
    def channel(self) -> dict[str, Channel]:
        return {channel.name: channel for channel in self.channels}

    @cached_property
    def pixel_bytes(self) -> int:
        """Of one pixel that has every channel, or of one deep sample."""
        return sum(channel.dtype.itemsize for channel in self.channels)

    @cached_property
    def is_subsampled(self) -> bool:
        return any(channel.sampling != (1, 1) for channel in self.channels)

    @cached_property
    def chunks_per_cell(self) -> int:
        """The fewest rows of chunks that decode alone: they hold whole rows of every channel."""
        lines = COMPRESSIONS[self.compression]
        return math.lcm(lines, *(channel.y_sampling for channel in self.channels)) // lines

    @property
    def leader(self) -> struct.Struct:
        """What precedes a chunk's data: its part, its position and its sizes."""
        return _LEADERS[self.is_multipart, self.type]

    @cached_property
    def levels(self) -> dict[LevelNumber, Level]:
        """In the order of the offset table."""
        height, width = self.window.height, self.window.width
        if self.tiles is None:
            lines = COMPRESSIONS[self.compression]
            return {FULL_RESOLUTION: Level(FULL_RESOLUTION, height, width, lines, width, 0)}

        rounds_up = self.tiles.rounding_mode == "ROUND_UP"
        across, down = (
            (side - 1).bit_length() + 1 if rounds_up else side.bit_length()
            for side in (width, height)
        )
        numbers = {
            "ONE_LEVEL": [FULL_RESOLUTION],
            "MIPMAP_LEVELS": [(n, n) for n in range(max(across, down))],
            "RIPMAP_LEVELS": [(x, y) for y in range(down) for x in range(across)],
        }[self.tiles.level_mode]

        def halved(side: int, times: int) -> int:
            return -(-side >> times) if rounds_up else max(side >> times, 1)

        levels, first_chunk = {}, 0
        for x, y in numbers:
            size = halved(height, y), halved(width, x)
            levels[x, y] = level = Level((x, y), *size, *self.tiles[:2], first_chunk)
            first_chunk += level.rows * level.columns
        return levels

    @property
    def chunk_count(self) -> int:
        last = next(reversed(self.levels.values()))
        return last.first_chunk + last.rows * last.columns

    @property
    def pyramid(self) -> list[LevelNumber]:
        """The levels that halve both sides for as long as each lasts, finest first."""
        last_x, last_y = next(reversed(self.levels))
        return [(min(n, last_x), min(n, last_y)) for n in range(max(last_x, last_y) + 1)]

    def plane_shapes(self, pixels: Area) -> list[tuple[int, int]]:
        """How many of these pixels each channel has samples for."""
        rows, columns = pixels
        samplings = (channel.sampling for channel in self.channels)
        return [(len(rows[-rows.start % y :: y]), len(columns) // x) for y, x in samplings]

    def stored_bytes(self, pixels: Area) -> int:
        """The uncompressed size of the flat chunk that holds these pixels."""
        if not self.is_subsampled:
            return len(pixels.rows) * len(pixels.columns) * self.pixel_bytes
        shapes = zip(self.channels, self.plane_shapes(pixels), strict=True)
        return sum(height * width * channel.dtype.itemsize for channel, (height, width) in shapes)

    def __getstate__(self) -> dict[str, Any]:
        # Without the cached properties, which are larger than the fields.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


@dataclass(frozen=True)
class LostFrame:
    """A file of a sequence that cannot be read. It keeps its place, so that times stay true."""

    file: SourceFile
    cause: str


_LEADERS = {
    (is_multipart, type_): struct.Struct("<" + "i" * is_multipart + fields)
    for type_, fields in zip(PART_TYPES, ("ii", "4ii", "i3q", "4i3q"), strict=True)
    for is_multipart in (False, True)
}
