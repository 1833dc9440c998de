"""The table of frames, checked once at opening: which frames are there, and how far apart."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import FileReader
from napari_photosite.formats.cine.frames import BARE_ANNOTATION, FrameIndex, Offsets, is_byte_count
from napari_photosite.formats.cine.header import Header
from napari_photosite.formats.cine.layout import Layout, possible_layouts

MAX_FRAMES = 2**28

# Each record that is checked costs a seek, so only a small file has all of them checked.
_CHECKED_WHOLE_BYTES, _PROBES = 2**24, 8
_LARGEST_BATCH = 2**12

Mask = NDArray[np.bool_]


def find_frames(reader: FileReader, header: Header) -> tuple[Layout, FrameIndex]:
    """The frames up to the last whole one, with a warning for any known to be missing."""
    layouts = possible_layouts(header)
    declared = header.file["ImageCount"]
    table = _read_table(reader, header, layouts)
    for layout in layouts:
        index = _index(reader, header, table, layout)
        if index is not None:
            break
    else:
        layout = layouts[0]
        raise FormatError(
            header.path,
            f"the file is cut off or damaged: not one of its {declared:,} frames is there with "
            f"{layout.width} × {layout.height} {layout.packing} pixels in "
            f"{layout.frame_bytes:,} bytes",
        )
    if index.count < declared:
        warn(
            header.path,
            f"the file is cut off or damaged; opened the first {index.count:,} of its "
            f"{declared:,} frames",
        )
    if len(damaged := _known_damage(reader, index)):
        which = (
            f"the frame at index {damaged[0]:,} is"
            if len(damaged) == 1
            else f"at least {len(damaged):,} frames, the first at index {damaged[0]:,}, are"
        )
        warn(header.path, f"{which} damaged and cannot be read; the others keep their places")
    return layout, index


def _read_table(reader: FileReader, header: Header, layouts: list[Layout]) -> Offsets:
    offset, declared = header.file["OffImageOffsets"], header.file["ImageCount"]
    size, width = reader.file.size, header.entry_bytes
    if not declared:
        raise FormatError(header.path, "the recording has no frames")
    if offset == size:
        raise FormatError(
            header.path,
            f"the file ends before its {declared:,} frames; "
            "rename it to .chd to read the header alone",
        )
    what, dtype = "the table of frames", f"<u{width}"
    leading = max(min(declared, _PROBES, (size - offset) // width), 1)
    starts = reader.read_array(offset, leading, dtype, what).tolist()
    # The table ends before any frame begins, which bounds a wrong count.
    first = next((start for start in starts if _is_record(reader, start, layouts)), starts[0])
    room = (first - offset) // width if first < size else 0
    listed = max(min(declared, room), 0)
    if listed > MAX_FRAMES:
        raise FormatError(header.path, f"it has {listed:,} frames; the limit is {MAX_FRAMES:,}")
    return reader.read_array(offset, listed, dtype, what).astype(np.int64)


def _is_record(reader: FileReader, start: int, layouts: list[Layout]) -> bool:
    if start + BARE_ANNOTATION > reader.file.size:
        return False
    length = int(reader.read_array(start, 1, "<u4", "a frame")[0])
    if not BARE_ANNOTATION <= length <= reader.file.size - start:
        return False
    count = reader.read_array(start + length - 4, 1, "<u4", "a frame")
    return any(is_byte_count(count, layout.frame_bytes)[0] for layout in layouts)


def _index(reader: FileReader, header: Header, table: Offsets, layout: Layout) -> FrameIndex | None:
    offset, smallest = header.file["OffImageOffsets"], BARE_ANNOTATION + layout.frame_bytes
    table_end = offset + len(table) * header.entry_bytes
    sound = (table >= table_end) & (table <= reader.file.size - smallest)
    if not sound.any():
        return None
    first, stride, on_line = _usual_spacing(table, smallest)
    if not on_line.all() and (np.diff(table[sound]) < smallest).any():
        # Of two entries that claim the same bytes, the one that keeps the spacing is right.
        sound[sound] = on_line[sound] | ~_overlapping(table[sound], smallest)
        if not sound.any():
            return None
    count = len(table) - int(sound[::-1].argmax())
    index = FrameIndex(
        count,
        len(table),
        offset,
        header.entry_bytes,
        first,
        stride if first >= table_end and (on_line | ~sound).all() else None,
        layout.frame_bytes,
        np.flatnonzero(~sound[:count]).astype("<i8").tobytes(),
    )
    if not any((index.locate(reader, frames)[0] >= 0).any() for frames in _probes(reader, count)):
        return None
    return replace(index, count=_up_to_last_whole(reader, index))


def _usual_spacing(table: Offsets, smallest: int) -> tuple[int, int | None, Mask]:
    """The first start and the stride that most entries keep, and which entries those are."""
    if len(table) > 1:
        steps = np.diff(table)
        if steps[0] >= smallest and (steps == steps[0]).all():
            return int(table[0]), int(steps[0]), np.ones(len(table), bool)
        stride = _middle(steps)
        starts = table - stride * np.arange(len(table))
        on_line = starts == _middle(starts)
        if stride >= smallest and 2 * np.count_nonzero(on_line) > len(table) > 3:
            return _middle(starts), stride, on_line
    return int(table[0]), None, np.zeros(len(table), bool)


def _middle(values: Offsets) -> int:
    return int(np.partition(values, len(values) // 2)[len(values) // 2])


def _overlapping(starts: Offsets, size: int) -> Mask:
    order = np.argsort(starts)
    too_close = np.diff(starts[order]) < size
    overlapping = np.zeros(len(starts), bool)
    overlapping[order[:-1][too_close]] = overlapping[order[1:][too_close]] = True
    return overlapping


def _probes(reader: FileReader, count: int) -> list[range]:
    """The frames whose records are checked at opening."""
    if reader.file.size <= _CHECKED_WHOLE_BYTES or count <= 2 * _PROBES:
        return [range(count)]
    return [range(_PROBES), range(_PROBES, count, count // _PROBES)]


def _up_to_last_whole(reader: FileReader, index: FrameIndex) -> int:
    """Leave out an end that is cut inside an annotation, or blank after an unfinished save."""
    stop, batch = index.count, 1
    while stop:
        start = max(stop - batch, 0)
        found = np.flatnonzero(index.locate(reader, range(start, stop))[0] >= 0)
        if len(found):
            return start + int(found[-1]) + 1
        stop, batch = start, min(2 * batch, _LARGEST_BATCH)
    return 0


def _known_damage(reader: FileReader, index: FrameIndex) -> Offsets:
    damaged = [index.unlisted[index.unlisted < index.count]]
    for frames in _probes(reader, index.count):
        missing = np.flatnonzero(index.locate(reader, frames)[0] < 0)
        damaged.append(frames.start + frames.step * missing)
    return np.unique(np.concatenate(damaged))
