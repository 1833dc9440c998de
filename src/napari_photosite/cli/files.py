"""The FILE arguments that the commands share."""

import argparse

from napari_photosite import formats


def add_files(parser: argparse.ArgumentParser, nargs: str = "+", more: str = "") -> None:
    parser.add_argument(
        "files",
        nargs=nargs,
        metavar="FILE",
        help=f"a recording or a Photosite export, a glob of them, or a folder or quoted glob of "
        f"{formats.sequence_titles()} frames{more}",
    )
