"""What the readers raise and warn."""

import os
import warnings

# What bad input or an unsuitable setting raises. Anything else is a bug and keeps its traceback.
EXPLAINED_ERRORS = (ValueError, OSError, MemoryError)


class FormatError(ValueError):
    """A file cannot be read. The message names the file, the cause and any remedy."""

    def __init__(self, path: str | os.PathLike[str], cause: str) -> None:
        super().__init__(os.fspath(path), cause)
        self.path = os.fspath(path)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class FormatWarning(UserWarning):
    """A file was read, but something in it was recovered, left out or assumed."""


def sentence_for(error: Exception) -> str:
    """One of `EXPLAINED_ERRORS` as a user should read it."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) or "There is not enough memory for this."


def warn(path: str | os.PathLike[str], finding: str) -> None:
    """Issue a FormatWarning. napari shows each text once, so the text names the file."""
    warnings.warn(f"{os.fspath(path)}: {finding}", FormatWarning, stacklevel=2)
