"""From what the user typed to a list of files."""

import errno
import os
from collections.abc import Iterable
from pathlib import Path

from napari_photosite import formats
from napari_photosite.errors import FormatError

PathLike = str | os.PathLike[str]


def expand(given: PathLike | Iterable[PathLike]) -> tuple[list[Path], bool]:
    """The absolute paths meant, and whether they were given as a list, folder or glob."""
    if not isinstance(given, str | os.PathLike):
        paths = [path for item in given for path in expand(item)[0]]
        if not paths:
            raise ValueError("The list of files is empty.")
        return paths, True

    path = Path(given).absolute()
    if path.is_file():
        return [path.parent if path.name == "zarr.json" else path], False
    if not path.exists():
        path = Path(os.path.expanduser(given)).absolute()  # noqa: PTH111 (Path's may raise)
    if path.is_dir() and not formats.is_store(path):
        return _frames_in(path), True
    if path.exists():
        return [path], False
    if matches := _matches(path):
        return matches, True
    raise FileNotFoundError(errno.ENOENT, "No such file", os.fspath(given))


def recordings(given: Iterable[str]) -> list[str]:
    """A command's arguments, each as one thing to open.

    A glob that no shell expanded, as on Windows, is one sequence of frames, or else one recording
    for each match.
    """
    return list(dict.fromkeys(each for argument in given for each in _recordings(argument)))


def _recordings(given: str) -> list[str]:
    try:
        paths, is_series = expand(given)
    except (ValueError, OSError):
        return [given]  # reported when its turn comes
    kinds = {formats.by_extension(path) for path in paths}
    if not is_series or all(kind and kind.has_sequences for kind in kinds):
        return [given]
    return [str(path) for path in paths]


def _frames_in(folder: Path) -> list[Path]:
    frames = [
        path
        for path in _visible_files(folder.iterdir())
        if (format_ := formats.by_extension(path)) and format_.has_sequences
    ]
    if not frames:
        kinds = formats.sequence_titles()
        raise FormatError(
            folder, f"a folder opens as a sequence of {kinds} frames, and this has none"
        )
    return frames


def _matches(pattern: Path) -> list[Path]:
    # Folders that exist are taken literally, so brackets in their names are no pattern.
    root = next((parent for parent in pattern.parents if parent.is_dir()), None)
    return _visible_files(root.glob(str(pattern.relative_to(root)))) if root else []


def _visible_files(paths: Iterable[Path]) -> list[Path]:
    # macOS leaves a hidden "._name.exr" beside each file on a foreign disk.
    visible = (path for path in paths if not path.name.startswith("."))
    return sorted(path for path in visible if path.is_file() or formats.is_store(path))
