"""The table of formats. A format's package is imported only when one of its files is opened."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType


@dataclass(frozen=True)
class Option:
    """A keyword of `open`, as the command line offers it.

    Without `parse` it is a switch, `--no-NAME`, that passes False.
    """

    name: str
    help: str
    parse: Callable[[str], object] | None = None
    choices: tuple[str, ...] | None = None
    metavar: str | None = None


@dataclass(frozen=True)
class Format:
    """A package here with `read(path, **options) -> Dataset`.

    Attributes:
        name: The package's name, and `Dataset.format`.
        title: What people call it.
        extensions: In lower case. They decide before `signatures`, the first bytes of a file.
        has_sequences: The package also has `read_sequence(paths, **options) -> Dataset`.
        main_image: What was measured, rather than a picture made from it. None means the first
            image that is shown.
        derived_by: A module of `opening` with `add_derived(dataset, **options) -> Dataset`.
        on_request: Derived images that are made only when the option of their name is True.
        options: The keywords of `read` and `add_derived` that the command line offers.
    """

    name: str
    title: str
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    has_sequences: bool = False
    main_image: str | None = None
    derived_by: str | None = None
    on_request: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()

    @cached_property
    def package(self) -> ModuleType:
        return import_module(f"{__name__}.{self.name}")


FORMATS = (
    Format(
        "cine",
        "Phantom cine",
        (".cine", ".cin", ".chd", ".cci"),
        (b"CI\x2c\x00",),
        main_image="raw",
        derived_by="color",
        on_request=("look",),
        options=(
            Option("orient", "skip the file's flips and rotation"),
            Option("linearize", "keep the 10-bit codes of a P10 file"),
            Option(
                "pattern",
                "the Bayer pattern, in place of the file's",
                str.upper,
                choices=("RGGB", "GRBG", "GBRG", "BGGR"),
            ),
        ),
    ),
    Format("exr", "OpenEXR", (".exr",), (b"\x76\x2f\x31\x01",), has_sequences=True),
    Format(
        "keyence",
        "Keyence",
        (".vk3", ".vk4", ".vk6", ".vk7", ".cag", ".zag", ".zon"),
        (b"VK3_", b"VK4_", b"VK6", b"VK7", b"KPK0", b"KPK1"),
        main_image="height",
        options=(Option("mask_invalid", "keep unmeasured heights"),),
    ),
    Format(
        "micam",
        "MiCAM",
        (".dml", ".dmm", ".gsd", ".gsh", ".rsh", ".rsm", ".rsd", ".dha", ".dhb"),
        main_image="fluorescence",
        derived_by="dff",
        options=(Option("dark_level", "in place of the file's", float, metavar="COUNTS"),),
    ),
)
# Our own exports open like a format, but are no recordings: they may be overwritten, and napari
# must not offer us for everybody's TIFF and Zarr files.
EXPORTS = Format("ome", "Photosite export", (".tif", ".tiff", ".zarr"), (b"II*\0", b"II+\0"))
EXPORT_ENDINGS = {"tiff": (".ome.tif", ".tif", ".tiff"), "zarr": (".ome.zarr", ".zarr")}

_BY_EXTENSION = {extension: format_ for format_ in FORMATS for extension in format_.extensions}


def by_extension(path: str | os.PathLike[str]) -> Format | None:
    return _BY_EXTENSION.get((path if isinstance(path, Path) else Path(path)).suffix.lower())


def by_signature(head: bytes) -> Format | None:
    return next((format_ for format_ in FORMATS if head.startswith(format_.signatures)), None)


def is_store(path: Path) -> bool:
    """Whether `path` is a Zarr store: a folder that opens as one file does."""
    return path.is_dir() and (path.suffix.lower() == ".zarr" or (path / "zarr.json").is_file())


def titles(formats: Iterable[Format] = FORMATS, last: str = "or") -> str:
    """Such as "OpenEXR, Keyence or MiCAM"."""
    *others, final = (format_.title for format_ in formats)
    return f"{', '.join(others)} {last} {final}" if others else final


def sequence_titles() -> str:
    return titles(format_ for format_ in FORMATS if format_.has_sequences)
