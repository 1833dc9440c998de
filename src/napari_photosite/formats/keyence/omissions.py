"""The parts of a scan that are left out, and whether that proves the file damaged."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from napari_photosite.errors import FormatError


class UnknownLayoutError(FormatError):
    """A part is beyond a limit or unlike the known ones. The file may well be sound."""


@dataclass
class Omissions:
    parts: list[str] = field(default_factory=list)
    is_damage: bool = False

    def add(self, part: str, cause: str, *, is_damage: bool) -> None:
        self.parts.append(f"{part} ({cause})")
        self.is_damage |= is_damage

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """Notes a FormatError from reading `part`, and goes on without it."""
        try:
            yield
        except FormatError as error:
            self.add(part, error.cause, is_damage=not isinstance(error, UnknownLayoutError))

    @property
    def verdict(self) -> str:
        return "cut off or damaged" if self.is_damage else "laid out in a way not known here"
