"""Errors and warnings as one line each on stderr, and text that any terminal can show."""

import codecs
import errno
import io
import os
import sys
from typing import Any

_PLAIN_SIGNS = str.maketrans(
    {"µ": "u", "×": "x", "Δ": "d", "−": "-", "–": "-", "²": "^2", "³": "^3", "…": "...", "°": "deg"}
)


def printable(text: object) -> str:
    """Text from a file, with control characters spelled out so that a terminal cannot obey them."""
    return "".join(c if c.isprintable() or c == "\u3000" else repr(c)[1:-1] for c in str(text))


def survive_any_encoding() -> None:
    """Windows writes to pipes and files in a code page: cp932 lacks µ, and cp1252 lacks Δ."""
    codecs.register_error("photosite", _spelled_plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="photosite")


def _spelled_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end].translate(_PLAIN_SIGNS)
    return lacking.encode("ascii", "backslashreplace").decode(), error.end


def is_closed_pipe(error: OSError) -> bool:
    """As after `| head`. Windows calls a write to such a pipe an invalid argument."""
    is_invalid = error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and is_invalid)


def discard_output() -> None:
    """Python would try once more at exit to write what is left, and complain."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, sys.stdout.fileno())
    os.close(nowhere)


def show_error(error: Exception) -> None:
    named = isinstance(error, OSError) and error.filename
    text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and named else error
    print(f"photosite: error: {printable(text)}", file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"photosite: warning: {printable(message)}", file=sys.stderr)
