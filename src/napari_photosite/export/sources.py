"""The files that an image is read from, which an export must never replace."""

import errno
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from napari_photosite import formats
from napari_photosite.lazy import files_read
from napari_photosite.model import Image


def refuse_recording(target: Path, is_spare: Callable[[Path], bool] | None = None) -> None:
    """Raise if `target` is a recording or is named like one.

    A writer of recordings passes `is_spare`. It may use a free name, and replace a spare copy.
    """
    if not (formats.by_extension(target) or _has_known_signature(target)):
        return
    if is_spare is None:
        cause = "an export never takes the place of a recording, nor a name like one"
    elif target.exists() and not is_spare(target):
        cause = "this recording is not a clip of the source, so it is kept; choose another name"
    else:
        return
    raise PermissionError(errno.EACCES, cause, str(target))


def refuse_source(target: Path, image: Image) -> None:
    """Raise if `target` is, holds or lies in something that `image` reads."""
    if not target.exists():
        return
    known = [image.dataset.path] if image.dataset else []
    if overlaps(target, {*known, *files_read(image.data)}):
        raise PermissionError(
            errno.EACCES, "the image is read from here; export it under another name", str(target)
        )


def overlaps(target: Path, sources: Iterable[Path]) -> bool:
    """Whether replacing `target` would change any of `sources`, under whatever name."""
    if not target.exists():
        return False
    target = target.resolve()
    return any(
        _is_within(source.resolve(), target) or _is_within(target, source)
        for source in sources
        if source.exists()
    )


def _is_within(inner: Path, outer: Path) -> bool:
    return any(_is_same(outer, path) for path in (inner, *inner.parents))


def _is_same(one: Path, other: Path) -> bool:
    first, second = one.stat(), other.stat()
    if first.st_ino and second.st_ino:
        return os.path.samestat(first, second)
    # Some network and cloud drives number every file 0. They may also ignore letter case.
    return str(one.resolve()).casefold() == str(other.resolve()).casefold()


def _has_known_signature(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as handle:
        return formats.by_signature(handle.read(8)) is not None
