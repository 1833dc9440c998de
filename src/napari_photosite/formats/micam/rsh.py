"""The .rsh text header of the MiCAM ULTIMA and the MiCAM05, and the files that it lists."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam.folder import Folder, bare_name, same_name
from napari_photosite.formats.micam.text import Fields, folded, read_lines

MAX_BLOCKS = 4096

_NUMBERED = re.compile(r"(.*)\((\d{1,9})\)", re.DOTALL)


@dataclass(frozen=True)
class Header:
    path: Path
    title: str
    fields: Fields
    monitor: str | None
    blocks: list[str]

    @property
    def is_micam05(self) -> bool:
        return folded(self.title).startswith("mc05") or self.fields.has("DataXsize")


class Block(NamedTuple):
    """A place in the run of blocks: its file, or why it has none."""

    path: Path
    file: SourceFile | None = None
    fault: str | None = None


def read_rsh(path: Path) -> Header:
    title, is_in_list = "", False
    settings: list[str] = []
    names: list[str] = []
    for line in read_lines(path):
        name = bare_name(line)
        is_comment = line.startswith("//")
        if folded(line) == "datafilelist":
            is_in_list = True
        elif is_in_list and name.lower().endswith((".rsm", ".rsd")):
            names.append(name)
        elif is_comment and "=" in line:
            settings += filter(str.strip, line.split("/"))
        elif is_comment:
            title = title or line.strip("/ ")
        else:
            settings.append(line)
    fields = Fields(settings)
    if not any(map(fields.has, ("sample_time", "page_frames", "frame_number"))):
        raise FormatError(path, "this is not a MiCAM header: it has no sample_time or frame count")
    blocks = [name for name in names if name.lower().endswith(".rsd")]
    if len(blocks) > MAX_BLOCKS:
        raise FormatError(path, f"its {len(blocks):,} blocks are over the limit of {MAX_BLOCKS:,}")
    monitor = next((name for name in names if name.lower().endswith(".rsm")), None)
    return Header(path, title, fields, monitor, blocks)


def header_of(member: Path, folder: Folder) -> Header | None:
    """The header that is named like a file of the set, or else the only one that lists it."""
    suffix = member.suffix.lower()
    if suffix == ".rsh":
        return read_rsh(folder.find(member.name) or member)
    numbered = _NUMBERED.fullmatch(member.stem) if suffix == ".rsd" else None
    if namesake := folder.find(f"{numbered[1] if numbered else member.stem}.rsh"):
        header = read_rsh(namesake)
        if suffix == ".rsm" or _lists(header, member) or not _has_blocks(header, folder):
            return header

    listing = []
    for path in folder.with_suffix(".rsh"):
        try:
            header = read_rsh(path)
        except FormatError:
            continue  # another recording's trouble
        if _lists(header, member):
            listing.append(header)
    if len(listing) > 1:
        one, other = (header.path.name for header in listing[:2])
        raise FormatError(member, f"both {one} and {other} list this file; open one of them")
    return listing[0] if listing else None


def _lists(header: Header, member: Path) -> bool:
    return any(same_name(name, member.name) for name in (header.monitor or "", *header.blocks))


def _has_blocks(header: Header, folder: Folder) -> bool:
    return any(map(folder.find, header.blocks))


def find_files(header: Header, folder: Folder) -> tuple[Path | None, list[Block]]:
    """The monitor frame, and the blocks in the order of their numbers."""
    stem, monitor, names = header.path.stem, header.monitor, header.blocks
    if names and not _has_blocks(header, folder) and folder.find(f"{stem}(0).rsd"):
        warn(
            header.path,
            f"{names[0]} is not beside the header; taking the set for renamed, {stem}(0).rsd and "
            "its successors are read",
        )
        names = [f"{stem}({number}).rsd" for number in range(len(names))]
        monitor = monitor if monitor and folder.find(monitor) else f"{stem}.rsm"
    monitor_path = folder.find(monitor) if monitor else None
    if monitor and not monitor_path:
        warn(header.path, f"{monitor} is not beside the header")

    return monitor_path, _blocks(header.path, names, folder)


def _blocks(header: Path, names: list[str], folder: Folder) -> list[Block]:
    listed: dict[int, str] = {}
    for position, name in enumerate(names):
        numbered = _NUMBERED.fullmatch(name[: -len(".rsd")])
        listed.setdefault(int(numbered[2]) if numbered else position, name)
    count = max([len(names), *(number + 1 for number in listed if number < MAX_BLOCKS)])

    blocks, seen = [], set()
    for number in range(count):
        path = folder.find(listed[number]) if number in listed else None
        if path and path not in seen:
            seen.add(path)
            blocks.append(Block(path, SourceFile.at(path)))
        elif path or number not in listed:
            blocks.append(Block(header, fault=f"the header does not list block {number}"))
        else:
            name = listed[number]
            blocks.append(Block(folder.path / name, fault=f"{name} is not beside the header"))
    return blocks
