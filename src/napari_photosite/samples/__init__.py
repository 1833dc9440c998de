"""Synthetic recordings. Each format's module builds its files, for the tests too."""

import atexit
import shutil
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

_FOLDER_PREFIX = "photosite-sample-"


@cache
def sample_path(format_name: str) -> Path:
    """The built-in sample of a format, or the "heart", written once and kept for this process."""
    folder = Path(tempfile.mkdtemp(prefix=_FOLDER_PREFIX))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path: Path = import_module(f"{__name__}.{format_name}").write_sample(folder)
    return path


def is_sample(path: Path) -> bool:
    """Whether it lies in a folder that is deleted, with all it holds, when the process ends."""
    return path.parent.name.startswith(_FOLDER_PREFIX)
