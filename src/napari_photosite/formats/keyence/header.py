"""A VK3 or VK4 stream's offset table, and the sections that are whole."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from napari_photosite.errors import FormatError
from napari_photosite.files import Reader
from napari_photosite.formats.keyence.archive import Stream
from napari_photosite.formats.keyence.omissions import Omissions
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
# No real file has confirmed how long these are.
_OF_ASSUMED_LENGTH = ("assembly", "lines", "line_thickness")
_TABLE = struct.Struct(f"<4s4BI{len(_SLOTS)}I")


@dataclass(frozen=True)
class Header:
    """`sections` are those that are whole, by slot name."""

    kind: str
    writer_version: str
    file_type: int
    sections: dict[str, Any]

    @property
    def pictures(self) -> dict[str, Picture]:
        return {name: each for name, each in self.sections.items() if isinstance(each, Picture)}


def read_header(stream: Stream, reader: Reader, omitted: Omissions) -> Header:
    sections, extents = {}, {}
    signature, *numbers = _TABLE.unpack(reader.read(0, _TABLE.size, "the offset table"))
    if signature not in SIGNATURES:
        raise FormatError(reader.file.path, "the scan in this file is not a VK4 stream")
    version, file_type, offsets = numbers[:4], numbers[4], numbers[5:]
    for (name, parse), offset in zip(_SLOTS.items(), offsets, strict=True):
        if 0 < offset < _TABLE.size:
            omitted.add(name, "lies in the offset table", is_damage=True)
        elif offset:
            section = Section(stream, reader, offset)
            with omitted.optional(name):
                sections[name] = parse(section)
                extents[name] = range(section.start, section.end)

    for name, other in _overlaps(extents, sections).items():
        omitted.add(name, f"overlaps {other}", is_damage=name not in _OF_ASSUMED_LENGTH)
        del sections[name]
    if not any(isinstance(section, Picture | Lines) for section in sections.values()):
        cause = (
            f"it is {omitted.verdict}: {'; '.join(omitted.parts[:3])}"
            if omitted.parts
            else "it is empty"
        )
        raise FormatError(reader.file.path, f"the file holds no image, as {cause}")
    kind = signature[:3].decode("ascii").lower()
    return Header(kind, ".".join(map(str, reversed(version))), file_type, sections)


def _overlaps(extents: dict[str, range], sections: dict[str, Any]) -> dict[str, str]:
    """The sections that a wrong offset or length has laid over another, each with that other.

    A section is put in doubt only by one whose extent is at least as certain as its own.
    """

    def certainty(name: str) -> int:
        # An image's sizes confirm each other.
        return 2 if isinstance(sections[name], Picture) else int(name not in _OF_ASSUMED_LENGTH)

    return {
        name: other
        for name, ours in extents.items()
        for other, theirs in extents.items()
        if name != other
        and ours.start < theirs.stop
        and theirs.start < ours.stop
        and certainty(other) >= certainty(name)
    }
