"""The `photosite` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import logging
import re
import sys
import warnings
from collections.abc import Sequence

from napari_photosite import __version__, formats
from napari_photosite.cli import convert, info, measure, view
from napari_photosite.cli.reporting import (
    discard_output,
    is_closed_pipe,
    show_warning,
    survive_any_encoding,
)

_COMMANDS = {"view": view, "info": info, "convert": convert, "measure": measure}


def main(argv: Sequence[str] | None = None) -> int:
    survive_any_encoding()
    parser = argparse.ArgumentParser(
        prog="photosite", description=f"Open {formats.titles(last='and')} files."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
    arguments = parser.parse_args(_with_ranges_attached(sys.argv[1:] if argv is None else argv))

    # It would add a line of its own to our error about a damaged export.
    logging.getLogger("tifffile").addHandler(logging.NullHandler())
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            status: int = _COMMANDS[arguments.command].run(arguments)
            print(end="", flush=True)  # or a closed pipe would be noticed only at exit
        except KeyboardInterrupt:
            return 130
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            discard_output()
            return 141  # as for a command that SIGPIPE ended
    return status


def _with_ranges_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the range in `--time -2:8` for an option."""
    joined: list[str] = []
    for word in argv:
        if re.match(r"-[\d.]+:", word) and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
