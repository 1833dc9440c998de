"""Synthetic recordings. Each format's module builds its files, for the tests too."""

import atexit
import shutil
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path


@cache
def sample_path(format_name: str) -> Path:
    """The built-in sample of a format, or the "heart", written once and kept for this process."""
    folder = Path(tempfile.mkdtemp(prefix="photosite-sample-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path: Path = import_module(f"{__name__}.{format_name}").write_sample(folder)
    return path
