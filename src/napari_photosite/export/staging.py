"""An export is built under a temporary name, and takes its final name only when it is whole."""

import errno
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_photosite.export.sources import refuse_recording, refuse_source
from napari_photosite.export.termination import termination_as_interrupt
from napari_photosite.model import Image

PathTest = Callable[[Path], bool]

# Leaves room for our suffix within the usual 255 bytes, in any script.
_NAME_CHARACTERS = 56
# A virus scanner or an indexer holds a new file for a moment, and Windows then refuses to move it.
_RETRY_SECONDS = (0.05, 0.1, 0.25, 0.5, 1.0, 1.0, 2.0)


def output_path(path: str | os.PathLike[str]) -> Path:
    """Where `path` points now, whichever folder is current later."""
    return Path(path).expanduser().absolute()


def fit_for_a_name(text: str) -> str:
    """Without the characters that some system refuses in a file's name."""
    return re.sub(r'[\x00-\x1f<>:"/\\|?*]+', "_", text)


@contextmanager
def staged(
    target: Path,
    *images: Image,
    overwrite: bool,
    is_own_folder: PathTest | None = None,
    is_spare_recording: PathTest | None = None,
) -> Iterator[Path]:
    """A free path beside `target`. The file or folder made there becomes `target`, or is removed.

    Args:
        target: From `output_path`.
        images: What is being exported. Nothing that they read is replaced.
        overwrite: Whether an existing file or Zarr store may be replaced.
        is_own_folder: For a writer of folders: whether an existing folder holds only what that
            writer made, and so may be replaced too.
        is_spare_recording: For a writer of recordings, whose target may be named like one: whether
            an existing recording holds nothing that the source lacks. No other is ever replaced.
    """
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder", str(target.parent))
    target = Path(os.path.realpath(target))  # a link keeps pointing at the export

    def check() -> None:
        refuse_recording(target, is_spare_recording)
        _refuse_other_folders(target, is_own_folder)
        for image in images:
            refuse_source(target, image)
        _check_replaceable(target, overwrite)

    check()
    stem = f"{target.name[:_NAME_CHARACTERS]}.{uuid.uuid4().hex[:8]}"
    draft = target.with_name(f"{stem}.partial")
    with termination_as_interrupt():
        is_kept = False
        try:
            with _blamed_on(target, draft):
                yield draft
                check()  # much time may have passed
                if target.exists():
                    _flush(draft)  # or a power cut could lose both the old and the new
            try:
                _publish(draft, target, aside=target.with_name(f"{stem}.replaced"))
            except OSError as error:
                is_kept = True
                raise _kept(draft, target, error) from error
        finally:
            if not is_kept:
                _remove(draft)


def check_room(draft: Path, size: int) -> None:
    """Raise at once if `size` bytes do not fit on the draft's disk."""
    usage = shutil.disk_usage(draft.parent)
    if usage.total and size > usage.free:  # some network drives report no size at all
        cause = f"this needs {size / 1e6:,.0f} MB, and the disk has {usage.free / 1e6:,.0f} MB free"
        raise OSError(errno.ENOSPC, cause)


@contextmanager
def _blamed_on(target: Path, draft: Path) -> Iterator[None]:
    """The user knows the export by its final name."""
    try:
        yield
    except OSError as error:
        if " requested and " in str(error):  # all that numpy says of a short write
            cause = "the disk is full, or takes no file this large"
            raise OSError(errno.ENOSPC, cause, str(target)) from error
        if error.errno and (not error.filename or str(error.filename).startswith(str(draft))):
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise


def _refuse_other_folders(target: Path, is_own_folder: PathTest | None) -> None:
    if target.is_file() or not target.exists():
        return
    if not (is_own_folder and target.is_dir()):
        if _is_zarr_store(target):
            return
        cause = "this is neither a file nor a Zarr store, so it is kept"
    elif Path.cwd().resolve().is_relative_to(target):
        cause = "this folder is in use as the current one; name a new one inside it"
    elif any(target.iterdir()) and not is_own_folder(target):
        cause = "this folder holds other files, so it is kept; name a new or empty one"
    else:
        return
    raise PermissionError(errno.EACCES, cause, str(target))


def _check_replaceable(target: Path, overwrite: bool) -> None:
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    if not overwrite:
        raise FileExistsError(errno.EEXIST, "this already exists", str(target))
    if not os.access(target, os.W_OK):  # renaming would get round its protection
        raise PermissionError(errno.EACCES, "this is read-only, so it is kept", str(target))


def _is_zarr_store(folder: Path) -> bool:
    for name in ("zarr.json", ".zgroup", ".zarray"):
        with suppress(OSError, ValueError):
            header = json.loads((folder / name).read_bytes())
            if isinstance(header, dict) and "zarr_format" in header:
                return True
    return False


def _publish(draft: Path, target: Path, aside: Path) -> None:
    if not target.exists() or (target.is_file() and draft.is_file()):
        move(draft, target)
        return
    # No portable call swaps folders, so the old one stays whole until the new one is in place.
    try:
        move(target, aside)
        move(draft, target)
    except BaseException:
        if not target.exists():
            move(aside, target)
        raise
    _remove(aside)


def move(old: Path, new: Path) -> None:
    """Rename, and try again for some seconds while another program holds the file."""
    for pause in _RETRY_SECONDS:
        try:
            old.replace(new)
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
                raise
        time.sleep(pause)
    old.replace(new)


def _kept(draft: Path, target: Path, error: OSError) -> OSError:
    """The work is done, so it is not thrown away with the name."""
    cause = error.strerror or str(error)
    if draft.exists():
        ending = re.search(r"(\.ome)?\.\w{1,5}$", target.name)
        kept = draft.with_suffix(ending[0] if ending else "")
        try:
            draft.replace(kept)
        except OSError:
            kept = draft
        cause = (
            f"the export is whole, but could not take this name ({cause}). It is kept as {kept}; "
            "close any program that uses either file, and rename it"
        )
    return OSError(error.errno, cause, str(target))


def _flush(draft: Path) -> None:
    for path in draft.rglob("*") if draft.is_dir() else [draft]:
        # A worker's files may be another user's, and a virus scanner may be holding one.
        if path.is_file():
            with suppress(PermissionError), path.open("r+b") as handle:
                os.fsync(handle.fileno())


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()
