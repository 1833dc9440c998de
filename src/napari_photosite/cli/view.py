"""Open files in napari."""

import argparse
import os
import sys

from napari_photosite.cli.files import add_files
from napari_photosite.cli.reporting import printable, show_error


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_files(parser, "*", "; with none, a built-in sample")
    parser.add_argument(
        "--screenshot", metavar="OUT.png", help="save a picture of the window and exit"
    )


def run(arguments: argparse.Namespace) -> int:
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & {
        name for name, value in os.environ.items() if value
    }:
        show_error(RuntimeError("there is no display; try xvfb-run with --screenshot OUT.png"))
        return 1
    if arguments.screenshot and not arguments.screenshot.lower().endswith(".png"):
        show_error(ValueError(f"{arguments.screenshot}: a screenshot's name must end in .png"))
        return 1
    try:
        from napari_photosite.opening.paths import recordings
        from napari_photosite.plugin.window import show_files

        files = recordings(arguments.files)
        opened = show_files(files, arguments.screenshot, on_error=show_error)
    except ImportError as error:
        show_error(ImportError(f'{error}. For a Qt binding, install "napari-photosite[all]"'))
        return 1
    except OSError as error:
        show_error(error)
        return 1
    if arguments.screenshot and opened:
        print(printable(f"Saved {arguments.screenshot}"))
    return 0 if opened >= max(len(files), 1) else 1
