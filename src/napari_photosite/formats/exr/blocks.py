"""Decode a block, a rectangle of chunks, saving what can be saved of a damaged one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product

import numpy as np

from napari_photosite.errors import FormatError, warn
from napari_photosite.formats.exr import codec, deep, limits, sizes
from napari_photosite.formats.exr.chunks import Chunk, offsets_of, read_chunks
from napari_photosite.formats.exr.codec import Planes
from napari_photosite.formats.exr.flatten import flatten
from napari_photosite.formats.exr.layout import Area, Level, Part

_SAMPLES_FLATTENED_AT_ONCE = 2**18


@dataclass
class Decoded:
    """Pieces that cover a block: their pixels, and their planes or None where data is missing."""

    pieces: list[tuple[Area, Planes | None]] = field(default_factory=list)
    # Chunks that were not already known to be missing when the file was opened.
    damaged: int = 0
    is_doubtful: bool = False


def decode_block(part: Part, level: Level, area: Area) -> Decoded:
    """Every channel of a block. Those of a deep part are flattened."""
    return _flattened(part, level, area) if part.is_deep else _flat(part, level, area)


def warn_of_damage(part: Part) -> None:
    # Always the same text, so that it is shown once however many reads meet the damage.
    where = f" of part {part.index}" if part.is_multipart else ""
    warn(part.file.path, f"some chunks{where} are damaged; their pixels are NaN (0 for ids)")


def warn_of_doubt(part: Part) -> None:
    where = f" of part {part.index}" if part.is_multipart else ""
    warn(
        part.file.path,
        f"the {part.compression} data{where} is unusual for the size and types in the header; it "
        "is read as it is, so check that the picture looks right",
    )


def _flat(part: Part, level: Level, block: Area) -> Decoded:
    with part.file.open() as reader:
        offsets = offsets_of(reader, part, level, block)
        found = read_chunks(reader, part, level, block, offsets)
        chunks = dict(zip(product(*block), found, strict=True))
    present = {position: chunk for position, chunk in chunks.items() if chunk}
    fit = sizes.fit_of_level(part, level) if present else sizes.Fit.SOUND
    if fit is sizes.Fit.IMPOSSIBLE:
        present = {at: c for at, c in present.items() if sizes.fits(part, level, Area.at(*at), c)}
    decoded = Decoded(damaged=int(np.count_nonzero(offsets)) - len(present))
    decoded.is_doubtful = fit is sizes.Fit.DOUBTFUL
    refused = 0

    pending = [block]
    while pending:
        area = pending.pop()
        wanted: list[Chunk] = [present[at] for at in product(*area) if at in present]
        is_whole = len(wanted) == len(area.rows) * len(area.columns)
        planes = codec.decode(part, level, area, wanted) if is_whole else None
        if planes is None and wanted and (halves := _halves(area, part.chunks_per_cell)):
            pending += halves
            continue
        decoded.pieces.append((level.pixels(area), planes))
        if planes is None and wanted:
            decoded.damaged += 1
            refused += is_whole
        if refused > limits.MAX_UNDECODABLE_RUN and not _any_chunk_decodes(part, level):
            raise FormatError(
                part.file.path,
                f"the pixels cannot be decoded as {part.compression}; the file is damaged",
            )
    return decoded


@lru_cache(maxsize=256)
def _any_chunk_decodes(part: Part, level: Level) -> bool:
    """Of chunks from the first to the last. If none does, trying all would only take long."""
    per_cell = part.chunks_per_cell
    last = -(-level.rows // per_cell) * level.columns - 1
    for cell in np.unique(np.linspace(0, last, limits.MAX_UNDECODABLE_RUN).astype(int)).tolist():
        row, column = divmod(cell, level.columns)
        rows = range(level.rows)[row * per_cell : (row + 1) * per_cell]
        area = Area(rows, range(column, column + 1))
        with part.file.open() as reader:
            found = read_chunks(reader, part, level, area, offsets_of(reader, part, level, area))
            chunks = [chunk for chunk in found if chunk]
        if len(chunks) == len(rows) and codec.decode(part, level, area, chunks):
            return True
    return False


def _halves(area: Area, chunks_per_cell: int) -> list[Area]:
    rows, columns = area
    if middle := len(rows) // chunks_per_cell // 2 * chunks_per_cell:
        return [Area(rows[:middle], columns), Area(rows[middle:], columns)]
    if middle := len(columns) // 2:
        return [Area(rows, columns[:middle]), Area(rows, columns[middle:])]
    return []


def deep_chunks(
    part: Part, level: Level, area: Area
) -> Iterator[tuple[Area, deep.Samples | None, bool]]:
    """For each chunk its pixels, its samples if it has any to give, and whether it is damaged."""
    with part.file.open() as reader:
        offsets = offsets_of(reader, part, level, area)
        chunks = read_chunks(reader, part, level, area, offsets)
        for at, offset, chunk in zip(product(*area), offsets.flat, chunks, strict=True):
            samples = deep.decode(part, level, *at, chunk) if chunk else None
            yield level.chunk_pixels(*at), samples, bool(offset) and samples is None


def _flattened(part: Part, level: Level, block: Area) -> Decoded:
    decoded = Decoded()
    batch: dict[Area, deep.Samples] = {}

    def flatten_batch() -> None:
        planes, start = flatten(part, deep.join(list(batch.values()))), 0
        for pixels, samples in batch.items():
            cut = slice(start, start := start + len(samples.counts))
            piece = {name: plane[cut].reshape(pixels.shape) for name, plane in planes.items()}
            decoded.pieces.append((pixels, piece))
        batch.clear()

    held = 0
    for pixels, samples, is_damaged in deep_chunks(part, level, block):
        decoded.damaged += is_damaged
        if samples is None:
            decoded.pieces.append((pixels, None))
            continue
        batch[pixels] = samples
        held += len(samples.values[part.channels[0].name])
        if held > _SAMPLES_FLATTENED_AT_ONCE:
            flatten_batch()
            held = 0
    if batch:
        flatten_batch()
    return decoded
