"""A VK3 or VK4 stream's offset table, and the sections that are whole."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from napari_photosite.errors import FormatError
from napari_photosite.files import Reader
from napari_photosite.formats.keyence.archive import Stream
from napari_photosite.formats.keyence.sections import Lines, Picture, Section

SIGNATURES = (b"VK3_", b"VK4_")

# In the order of the offset table. VK4 has one more slot, which is unused.
_SLOTS: dict[str, Callable[[Section], Any]] = {
    "conditions": Section.conditions,
    "color": Section.color,
    "laser_color": Section.color,
    "intensity": Section.grey,
    "intensity_2": Section.grey,
    "intensity_3": Section.grey,
    "height": Section.grey,
    "height_2": Section.grey,
    "height_3": Section.grey,
    "color_thumbnail": Section.color,
    "laser_color_thumbnail": Section.color,
    "intensity_thumbnail": Section.color,
    "height_thumbnail": Section.color,
    "assembly": Section.assembly,
    "lines": Section.lines,
    "line_thickness": Section.undocumented,
    "strings": Section.strings,
}
_TABLE = struct.Struct(f"<4s4BI{len(_SLOTS)}I")


@dataclass(frozen=True)
class Header:
    """`sections` are those that are whole, by slot name; `faults` describe the others."""

    kind: str
    writer_version: str
    file_type: int
    sections: dict[str, Any]
    faults: list[str]

    @property
    def pictures(self) -> dict[str, Picture]:
        return {name: each for name, each in self.sections.items() if isinstance(each, Picture)}


def read_header(stream: Stream, reader: Reader) -> Header:
    sections, extents, faults = {}, {}, []
    signature, *numbers = _TABLE.unpack(reader.read(0, _TABLE.size, "the offset table"))
    if signature not in SIGNATURES:
        raise FormatError(reader.file.path, "the scan in this file is not a VK4 stream")
    version, file_type, offsets = numbers[:4], numbers[4], numbers[5:]
    for (name, parse), offset in zip(_SLOTS.items(), offsets, strict=True):
        if 0 < offset < _TABLE.size:
            faults.append(f"{name} (lies in the offset table)")
        elif offset:
            section = Section(stream, reader, offset)
            try:
                sections[name] = parse(section)
                extents[name] = range(section.start, section.end)
            except FormatError as error:
                faults.append(f"{name} ({error.cause})")

    for name, other in _overlaps(extents, sections).items():
        faults.append(f"{name} (overlaps {other})")
        del sections[name]
    if not any(isinstance(section, Picture | Lines) for section in sections.values()):
        cause = f"it is cut off or damaged: {'; '.join(faults[:3])}" if faults else "it is empty"
        raise FormatError(reader.file.path, f"the file holds no image, as {cause}")
    kind = signature[:3].decode("ascii").lower()
    return Header(kind, ".".join(map(str, reversed(version))), file_type, sections, faults)


def _overlaps(extents: dict[str, range], sections: dict[str, Any]) -> dict[str, str]:
    """The sections that a wrong offset or length has laid over another, each with that other.

    An image's sizes confirm each other, so only another image can put it in doubt.
    """
    if all(ours.stop <= theirs.start for ours, theirs in pairwise(extents.values())):
        return {}
    return {
        name: other
        for name, ours in extents.items()
        for other, theirs in extents.items()
        if name != other
        and ours.start < theirs.stop
        and theirs.start < ours.stop
        and (isinstance(sections[other], Picture) or not isinstance(sections[name], Picture))
    }
