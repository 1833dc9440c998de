"""From the arguments of `convert` to what is opened and where each image goes."""

import errno
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from napari_photosite import formats
from napari_photosite.cli.convert.kinds import KINDS, Kind, kind_named_by
from napari_photosite.export.staging import fit_for_a_name
from napari_photosite.model import recording_name
from napari_photosite.opening.paths import recordings


@dataclass(frozen=True)
class Conversion:
    """One recording, and the output of each image asked for. None is its main image."""

    source: str | list[str]
    outputs: dict[str | None, Path]


def plan(files: Sequence[str], out: str, images: Sequence[str], kind: Kind) -> list[Conversion]:
    """Names depend on the arguments alone, so a file that fails shifts no other's name."""
    sources = recordings(files)
    wanted: list[str | None] = [*dict.fromkeys(images)] or [None]
    if kind_named_by(out):
        if len(wanted) > 1:
            raise ValueError(f"{out} holds one image; for several, make OUT a folder")
        if len(sources) > 1 and not _may_be_one_recording(sources):
            raise ValueError(f"{out} holds one recording; for several, make OUT a folder")
        source = sources[0] if len(sources) == 1 else sources
        return [Conversion(source, {wanted[0]: Path(out).expanduser()})]

    folder = _output_folder(out)
    if not kind.endings and len(sources) == len(wanted) == 1:
        return [Conversion(sources[0], {wanted[0]: folder})]
    suffixes = [f"_{fit_for_a_name(each)}" if each and len(wanted) > 1 else "" for each in wanted]
    names = iter(_distinct([_stem(source) + suffix for source in sources for suffix in suffixes]))
    ending = kind.endings[0] if kind.endings else ""
    return [
        Conversion(source, {image: folder / f"{next(names)}{ending}" for image in wanted})
        for source in sources
    ]


def make_folder(out: str, conversions: Sequence[Conversion]) -> None:
    """The one that the outputs go into, unless OUT names a file: that may be a slip of the hand."""
    if not kind_named_by(out):
        next(iter(conversions[0].outputs.values())).parent.mkdir(parents=True, exist_ok=True)


def _may_be_one_recording(sources: list[str]) -> bool:
    """The frames of a sequence, or the members of a set, which differ in their extensions."""
    kinds = [formats.by_extension(source) for source in sources]
    extensions = {Path(source).suffix.lower() for source in sources}
    return len(extensions) > 1 or all(kind is None or kind.has_sequences for kind in kinds)


def _output_folder(out: str) -> Path:
    folder = Path(out).expanduser()
    meant_as_folder = out.endswith(("/", os.sep)) or not folder.suffix
    if not folder.is_dir() and (folder.exists() or not meant_as_folder):
        endings = ", ".join(kind.endings[0] for kind in KINDS.values() if kind.endings)
        raise NotADirectoryError(errno.ENOTDIR, f"OUT must end in {endings}, or be a folder", out)
    return folder


def _stem(source: str) -> str:
    path = Path(os.path.abspath(source))  # noqa: PTH100 (this also names "." and "..")
    if path.is_dir() and not formats.is_store(path):
        return path.name
    if path.exists():
        return recording_name(path)
    literal = re.sub(r"\[.*?\]|[*?]", "", path.stem).strip("._- ")
    return literal or fit_for_a_name(path.parent.name)


def _distinct(names: list[str]) -> list[str]:
    """Repeats are numbered. Letter case does not count, as on most disks."""
    reserved, taken = {name.casefold() for name in names}, set()
    result = []
    for name in names:
        free = name
        if name.casefold() in taken:
            numbered = (f"{name}-{number}" for number in count(2))
            free = next(other for other in numbered if other.casefold() not in reserved)
        reserved.add(free.casefold())
        taken.add(free.casefold())
        result.append(free)
    return result
