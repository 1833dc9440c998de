"""The table of formats. A format's package is imported only when one of its files is opened."""

import os
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType


@dataclass(frozen=True)
class Format:
    """A package here with `read(path, **options) -> Dataset`.

    A format with sequences also has `read_sequence(paths, **options) -> Dataset`.
    """

    name: str
    extensions: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    has_sequences: bool = False

    @cached_property
    def package(self) -> ModuleType:
        return import_module(f"{__name__}.{self.name}")


FORMATS = (
    Format("cine", (".cine", ".cin", ".chd", ".cci"), (b"CI\x2c\x00",)),
    Format("exr", (".exr",), (b"\x76\x2f\x31\x01",), has_sequences=True),
    Format("keyence", (".vk3", ".vk4", ".vk6", ".vk7", ".cag"), (b"VK3_", b"VK4_", b"VK6", b"VK7")),
    Format("micam", (".dml", ".dmm", ".gsd", ".gsh", ".rsh", ".rsm", ".rsd", ".dha", ".dhb")),
)
_BY_EXTENSION = {extension: format_ for format_ in FORMATS for extension in format_.extensions}


def by_extension(path: str | os.PathLike[str]) -> Format | None:
    return _BY_EXTENSION.get((path if isinstance(path, Path) else Path(path)).suffix.lower())


def by_signature(head: bytes) -> Format | None:
    return next((format_ for format_ in FORMATS if head.startswith(format_.signatures)), None)
