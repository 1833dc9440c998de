"""The headers at the start of a file, read and checked."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from napari_photosite.errors import FormatError
from napari_photosite.files import FileReader, SourceFile
from napari_photosite.formats.exr import attributes, limits
from napari_photosite.formats.exr.layout import (
    COMPRESSIONS,
    FULL_RESOLUTION,
    LEVEL_MODES,
    PART_TYPES,
    PIXEL_TYPES,
    ROUNDING_MODES,
    Channel,
    Part,
    Tiles,
    Window,
)

MAGIC = b"\x76\x2f\x31\x01"
TILED, LONG_NAMES, DEEP, MULTIPART = 0x200, 0x400, 0x800, 0x1000
_DEEP_COMPRESSIONS = ("NONE", "RLE", "ZIPS", "ZIP", "ZSTD")
_OF_UNBOUNDED_RATIO = ("DWAA", "DWAB", "HTJ2K32", "HTJ2K256", "LJ2K", "ZSTD")


@dataclass(frozen=True)
class Header:
    """The attributes of one part, by name."""

    values: dict[str, Any] = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, int] = field(default_factory=dict)

    def get(self, name: str, type_name: str) -> Any:
        """The value, or None unless it is a sound one of that type."""
        value = self.values.get(name)
        is_sound = self.types.get(name) == type_name and not isinstance(value, attributes.Opaque)
        return value if is_sound else None


@dataclass(frozen=True)
class Contents:
    """What a file's headers say. `findings` are worth a warning."""

    flags: int
    headers: tuple[Header, ...]
    parts: tuple[Part, ...]
    tables_offset: int
    findings: tuple[str, ...]

    @property
    def chunks_offset(self) -> int:
        return self.tables_offset + 8 * sum(part.chunk_count for part in self.parts)


class _Cursor:
    """Reads the headers front to back."""

    def __init__(self, reader: FileReader) -> None:
        self.reader = reader
        self.buffer = b""
        self.position = 0
        self.attribute_count = 0

    def fail(self, cause: str) -> FormatError:
        return FormatError(self.reader.file.path, cause)

    def peek(self, size: int) -> bytes:
        stop, held = min(self.position + size, self.reader.file.size), len(self.buffer)
        if stop > limits.MAX_HEADER_BYTES:
            raise self.fail(f"the headers exceed the limit of {limits.MAX_HEADER_BYTES:,} bytes")
        if stop > held:
            more = min(max(stop, 2 * held, 8192), self.reader.file.size) - held
            self.buffer += self.reader.read(held, more, "the header")
        return self.buffer[self.position : stop]

    def take(self, size: int, what: str) -> bytes:
        self.reader.require(self.position, size, what)
        data = self.peek(size)
        self.position += size
        return data

    def name(self) -> str:
        name, end, _ = self.peek(limits.MAX_NAME_BYTES + 1).partition(b"\0")
        if not end:
            raise self.fail("the header is cut off or damaged: a name in it has no end")
        self.position += len(name) + 1
        return attributes.text(name)

    def header(self) -> Header:
        header = Header()
        while name := self.name():
            self.attribute_count += 1
            if self.attribute_count > limits.MAX_ATTRIBUTES:
                raise self.fail(f"the attributes exceed the limit of {limits.MAX_ATTRIBUTES:,}")
            type_name, what = self.name(), f"the attribute {name!r}"
            size = int.from_bytes(self.take(4, what), "little", signed=True)
            header.types[name], header.offsets[name] = type_name, self.position
            header.values[name] = attributes.decode(type_name, self.take(size, what))
        return header


def read_contents(reader: FileReader) -> Contents:
    cursor = _Cursor(reader)
    flags = _read_flags(cursor)
    headers = [cursor.header()]
    while flags & MULTIPART and (header := cursor.header()).values:
        headers.append(header)
        if len(headers) > limits.MAX_PARTS:
            raise cursor.fail(f"the parts exceed the limit of {limits.MAX_PARTS:,}")

    parts: list[Part] = []
    findings: list[str] = []
    opening, table_offset = uuid.uuid4().hex, cursor.position
    for index, header in enumerate(headers):
        checker = _PartChecker(reader.file, index, header, flags, findings)
        parts.append(replace(checker.part(opening), table_offset=table_offset))
        table_offset += 8 * parts[-1].chunk_count
    _check_totals(reader.file, parts)
    reader.require(cursor.position, table_offset - cursor.position, "the table of chunks")
    return Contents(flags, tuple(headers), tuple(parts), cursor.position, tuple(findings))


def _read_flags(cursor: _Cursor) -> int:
    if cursor.peek(4) != MAGIC:
        raise cursor.fail("this is not an OpenEXR file: it does not start as one")
    field = int.from_bytes(cursor.take(8, "the version field")[4:], "little")
    version, flags = field & 0xFF, field & ~0xFF
    if version != 2:
        raise cursor.fail(f"the file format's version is {version}; only version 2 is known")
    if flags & ~(TILED | LONG_NAMES | DEEP | MULTIPART):
        raise cursor.fail(f"the file uses features that are not known (flags {flags:#x})")
    return flags


def _check_totals(file: SourceFile, parts: list[Part]) -> None:
    planes = sum(len(part.channels) * len(part.levels) for part in parts)
    for what, count, limit in (
        ("channels", sum(len(part.channels) for part in parts), limits.MAX_CHANNELS),
        ("channels times levels", planes, limits.MAX_PLANES),
        ("chunks", sum(part.chunk_count for part in parts), limits.MAX_CHUNKS),
    ):
        if count > limit:
            raise FormatError(file.path, f"the {what} exceed the limit of {limit:,}")
    check_expansion(file, parts, may_be_blank=True)


def check_expansion(file: SourceFile, parts: Sequence[Part], *, may_be_blank: bool) -> None:
    """Refuse a header that would make a few bytes fill the memory."""
    size = sum(part.window.height * part.window.width * part.pixel_bytes for part in parts)
    if size <= max(limits.ALWAYS_PLAUSIBLE_BYTES, limits.MAX_EXPANSION * file.size):
        return
    claim = f"the header claims {size:,} bytes of pixels, which a file of {file.size:,}"
    if not (may_be_blank and any(part.compression in _OF_UNBOUNDED_RATIO for part in parts)):
        raise FormatError(
            file.path, f"{claim} cannot hold; it is damaged, or nearly all of it is missing"
        )
    if size > limits.MAX_BLANK_BYTES:
        raise FormatError(file.path, f"{claim} may not: the limit is {limits.MAX_BLANK_BYTES:,}")


@dataclass(frozen=True)
class _PartChecker:
    """From a header to the layout of its part."""

    file: SourceFile
    index: int
    header: Header
    flags: int
    findings: list[str]

    def located(self, cause: str) -> str:
        return f"in part {self.index}, {cause}" if self.flags & MULTIPART else cause

    def fail(self, cause: str) -> FormatError:
        return FormatError(self.file.path, self.located(cause))

    def required(self, name: str, type_name: str) -> Any:
        value = self.header.get(name, type_name)
        if value is None:
            raise self.fail(f"the required attribute {name!r} is missing or damaged")
        return value

    def part(self, opening: str) -> Part:
        type_, window = self.type(), self.window()
        part = Part(
            file=self.file,
            index=self.index,
            opening=opening,
            type=type_,
            compression=self.compression(type_),
            channels=self.channels(window, may_subsample=type_ == "scanlineimage"),
            window=window,
            tiles=self.tiles() if "tile" in type_ else None,
            is_multipart=bool(self.flags & MULTIPART),
            table_offset=None,
        )
        height, width = part.levels[FULL_RESOLUTION].chunk_pixels(0, 0).shape
        if height * part.chunks_per_cell * width * part.pixel_bytes > limits.MAX_CHUNK_BYTES:
            raise self.fail(f"a chunk exceeds the limit of {limits.MAX_CHUNK_BYTES:,} bytes")
        if part.is_deep and height * width * len(part.channels) > limits.MAX_DEEP_CHUNK_SAMPLES:
            raise self.fail(
                f"a deep chunk exceeds the limit of {limits.MAX_DEEP_CHUNK_SAMPLES:,} values"
            )
        stated = self.header.get("chunkCount", "int")
        if stated not in (None, part.chunk_count):
            cause = f"the header counts {stated:,} chunks where its window has {part.chunk_count:,}"
            if part.is_multipart:
                raise self.fail(cause)
            self.findings.append(f"{cause}; the window is followed")
        return part

    def type(self) -> str:
        if not self.flags & (MULTIPART | DEEP):
            return "tiledimage" if self.flags & TILED else "scanlineimage"
        type_: str = self.required("type", "string")
        if type_ not in PART_TYPES:
            raise self.fail(f"the type {type_[:40]!r} is not known")
        return type_

    def compression(self, type_: str) -> str:
        compression: str = self.required("compression", "compression")
        if compression not in COMPRESSIONS:
            raise self.fail(f"compression method {compression} is not known")
        if type_.startswith("deep") and compression not in _DEEP_COMPRESSIONS:
            raise self.fail(f"deep data cannot have {compression} compression")
        return compression

    def window(self) -> Window:
        box = self.required("dataWindow", "box2i")
        left, top, right, bottom = box.values()
        window = Window(top, left, bottom - top + 1, right - left + 1)
        if not all(1 <= side <= limits.MAX_SIDE for side in (window.height, window.width)):
            raise self.fail(
                f"the data window is {window.width:,} × {window.height:,} pixels; each side "
                f"must be from 1 to {limits.MAX_SIDE:,}"
            )
        if max(map(abs, box.values())) > limits.MAX_COORDINATE:
            raise self.fail(f"the data window lies over {limits.MAX_COORDINATE:,} pixels away")
        return window

    def channels(self, window: Window, may_subsample: bool) -> tuple[Channel, ...]:
        channels = [Channel(**record) for record in self.required("channels", "chlist")]
        names = [channel.name for channel in channels]
        if not names or len(set(names)) < len(names):
            raise self.fail("the list of channels is empty, or has a name twice")
        for name, type_, _, x, y in channels:
            if type_ not in PIXEL_TYPES:
                raise self.fail(f"channel {name!r} has the unknown pixel type {type_}")
            if (x, y) != (1, 1) and (
                not may_subsample
                or min(x, y) < 1
                or any((window.left % x, window.width % x, window.top % y, window.height % y))
            ):
                raise self.fail(f"channel {name!r} has a sampling of {x} × {y}, which cannot be")
        if names != sorted(names):
            self.findings.append(
                self.located(
                    "the channels are not listed in alphabetical order; they are read as if they "
                    "were, so check that they are not swapped"
                )
            )
        return tuple(sorted(channels))

    def tiles(self) -> Tiles:
        tiles = Tiles(**self.required("tiles", "tiledesc"))
        if not all(1 <= side <= limits.MAX_SIDE for side in (tiles.height, tiles.width)):
            raise self.fail(f"tiles of {tiles.width:,} × {tiles.height:,} pixels cannot be")
        if tiles.level_mode not in LEVEL_MODES or tiles.rounding_mode not in ROUNDING_MODES:
            raise self.fail("the tiles have an unknown level mode or rounding mode")
        return tiles
