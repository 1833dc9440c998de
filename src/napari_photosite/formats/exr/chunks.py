"""Find and read chunks, through the offset tables or, where those fail, by walking the file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.files import FileReader, SourceFile
from napari_photosite.formats.exr import limits
from napari_photosite.formats.exr.header import Contents, check_expansion, read_contents
from napari_photosite.formats.exr.layout import Area, Level, Part

Table = NDArray[np.int64]
"""The offset of each chunk of a part; 0 for one that is missing."""


class Chunk(NamedTuple):
    """A chunk's data, and its sizes as stored: one if flat, three if deep."""

    sizes: tuple[int, ...]
    data: bytes


class _Leader(NamedTuple):
    part: Part
    chunk_index: int
    sizes: tuple[int, ...]
    start: int
    stop: int


def survey(reader: FileReader) -> tuple[Contents, int]:
    """A file's headers, and how many of its chunks are missing."""
    contents = read_contents(reader)
    tables = _stored_tables(reader, contents)
    offsets = np.sort(np.concatenate(tables))
    if offsets[0] and np.diff(offsets).all():
        if offsets[0] > contents.chunks_offset and _table_goes_on(reader, contents):
            finding = "the file holds more chunks than its header accounts for; they are left out"
            contents = replace(contents, findings=(*contents.findings, finding))
        return contents, 0
    parts = tuple(replace(part, table_offset=None) for part in contents.parts)
    rebuilt = _rebuilt_tables(reader.file, parts[0].opening)
    missing = sum(int((table == 0).sum()) for table in rebuilt)
    check_expansion(reader.file, parts, may_be_blank=not missing)
    return replace(contents, parts=parts), missing


def offsets_of(reader: FileReader, part: Part, level: Level, area: Area) -> Table:
    """The offsets of a rectangle of chunks, in its shape."""
    first = level.first_chunk + area.rows.start * level.columns
    count = len(area.rows) * level.columns
    if part.table_offset is None:
        offsets = _rebuilt_tables(part.file, part.opening)[part.index][first : first + count]
    else:
        offsets = reader.read_array(part.table_offset + 8 * first, count, "<i8", "the chunk table")
    return offsets.reshape(-1, level.columns)[:, area.columns.start : area.columns.stop]


def read_chunks(
    reader: FileReader, part: Part, level: Level, area: Area, offsets: Table
) -> Iterator[Chunk | None]:
    """The chunks of an area, row by row; None where the table does not lead to the chunk."""
    for row, of_row in zip(area.rows, offsets.tolist(), strict=True):
        for column, offset in zip(area.columns, of_row, strict=True):
            leader = _leader_at(reader, [part], offset) if offset else None
            if leader and leader.chunk_index == level.first_chunk + row * level.columns + column:
                yield Chunk(leader.sizes, _read(reader, leader.start, leader.stop - leader.start))
            else:
                yield None


def _read(reader: FileReader, offset: int, size: int) -> bytes:
    """`reader.read` for a range already checked, without its second copy."""
    reader.handle.seek(offset)
    data = reader.handle.read(size)
    return data if len(data) == size else reader.read(offset, size, "a chunk")


def _leader_at(reader: FileReader, parts: Sequence[Part], offset: int) -> _Leader | None:
    """The leader at `offset`, if that is the start of a whole chunk of one of the parts."""
    if not 0 < offset < reader.file.size:
        return None
    data = _read(reader, offset, min(44, reader.file.size - offset))
    number = int.from_bytes(data[:4], "little") if parts[0].is_multipart else 0
    position = number - parts[0].index
    if not 0 <= position < len(parts) or len(data) < (part := parts[position]).leader.size:
        return None

    fields = part.leader.unpack_from(data)[part.is_multipart :]
    if part.tiles:
        column, row, level, sizes = fields[0], fields[1], part.levels.get(fields[2:4]), fields[4:]
    else:
        column, level, sizes = 0, part.levels[0, 0], fields[1:]
        row, misalignment = divmod(fields[0] - part.window.top, level.chunk_height)
        if misalignment:
            return None
    if level is None or not (0 <= row < level.rows and 0 <= column < level.columns):
        return None

    start = offset + part.leader.size
    stop = start + sum(sizes[:2])
    if stop > reader.file.size or not _are_possible(sizes, part, level.chunk_pixels(row, column)):
        return None
    return _Leader(part, level.first_chunk + row * level.columns + column, sizes, start, stop)


def _are_possible(sizes: tuple[int, ...], part: Part, pixels: Area) -> bool:
    """Data that compression would enlarge is stored as it is."""
    if part.is_deep:
        counts_size, packed, unpacked = sizes
        if not 0 < counts_size <= limits.MAX_DEEP_CHUNK_BYTES:
            return False
    else:
        packed, unpacked = sizes[0], part.stored_bytes(pixels)
    return packed == unpacked >= 0 or (0 < packed < unpacked and part.compression != "NONE")


def _stored_tables(reader: FileReader, contents: Contents) -> list[Table]:
    """The tables, with 0 for every entry that points outside the chunks or at a cut one."""
    counts = [part.chunk_count for part in contents.parts]
    offsets = reader.read_array(contents.tables_offset, sum(counts), "<i8", "the chunk table")
    offsets[(offsets < contents.chunks_offset) | (offsets >= reader.file.size)] = 0
    last = int(offsets.max())
    if _leader_at(reader, contents.parts, last) is None:
        offsets[offsets == last] = 0
    return np.split(offsets, np.cumsum(counts)[:-1])


def _table_goes_on(reader: FileReader, contents: Contents) -> bool:
    start = contents.chunks_offset
    following = int.from_bytes(reader.read(start, 8, "the first chunk"), "little")
    return start < following < reader.file.size


@lru_cache(maxsize=8)
def _rebuilt_tables(file: SourceFile, opening: str) -> list[Table]:
    """Chunks follow each other and name themselves. Past a break, the stored entries serve."""
    with file.open() as reader:
        contents = read_contents(reader)
        tables = [np.zeros(part.chunk_count, np.int64) for part in contents.parts]

        def follow(offset: int) -> None:
            while leader := _leader_at(reader, contents.parts, offset):
                table = tables[leader.part.index]
                if table[leader.chunk_index]:
                    break
                table[leader.chunk_index], offset = offset, leader.stop

        follow(contents.chunks_offset)
        for table, stored in zip(tables, _stored_tables(reader, contents), strict=True):
            for index in np.flatnonzero(stored).tolist():
                if not table[index]:
                    follow(int(stored[index]))
    return tables
