"""The frames of a .dha: tables of integers, found by one pass and parsed when they are read."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam.sources import MAX_SIDE
from napari_photosite.formats.micam.text import marked_encoding
from napari_photosite.lazy import Region, Source

MAX_TEXT_BYTES = 2**31
MAX_LINE_LENGTH = 16 * MAX_SIDE
MAX_BLANK_LINES = 64

# A spreadsheet may change the commas, add quotes, and pad blank lines with separators.
_FILLER = ' \t,;"\xa0\x1a\r\n'
_TO_SPACES = str.maketrans(_FILLER, " " * len(_FILLER))
_NOT_IN_A_NUMBER = re.compile(r"[^-+0-9 ]")
# Three zeros are left out: "12.000" may as well be twelve thousand.
_ZERO_DECIMALS = re.compile(r"(?<=[0-9])\.00?(?= |$)")
_OFFSET = np.dtype("<u4")


def _integers(lines: list[str]) -> NDArray[np.int32] | None:
    spaced = [line.translate(_TO_SPACES) for line in lines]
    if any(map(_NOT_IN_A_NUMBER.search, spaced)):
        spaced = [_ZERO_DECIMALS.sub("", line) for line in spaced]
    if not spaced or any(map(_NOT_IN_A_NUMBER.search, spaced)):
        return None
    try:
        return np.loadtxt(spaced, np.int32, ndmin=2)
    except (ValueError, OverflowError):
        return None


@dataclass(frozen=True)
class Tables(Source):
    file: SourceFile
    encoding: str
    height: int
    width: int
    # Where each table starts, and where the last ends.
    offsets: bytes
    is_background: bool
    is_unsigned: bool = False

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.file.path,)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.offsets) // _OFFSET.itemsize - 1, self.height, self.width

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint16 if self.is_unsigned else np.int16)

    def read(self, region: Region) -> NDArray[Any]:
        frames, rows, columns = region
        offsets = np.frombuffer(self.offsets, _OFFSET)
        result = np.empty([len(axis) for axis in region], self.dtype)
        with self.file.open() as reader:
            for table, frame in zip(result, frames, strict=True):
                start, stop = offsets[frame : frame + 2].tolist()
                text = reader.read(start, stop - start, "a frame").decode(self.encoding, "replace")
                lines = text.replace("\r", "\n").split("\n")
                lines = [line for line in lines if line.lstrip(_FILLER)]
                if len(lines) != self.height:
                    raise self._damaged(
                        f"{self._name(frame)} has {len(lines)} rows, not {self.height}"
                    )
                values = self._parse(lines[rows.start : rows.stop : rows.step], frame, rows)
                table[...] = values[:, columns.start : columns.stop : columns.step]
        return result

    def _parse(self, lines: list[str], frame: int, rows: range) -> NDArray[np.int32]:
        values = _integers(lines)
        if values is not None and self._fits(values, len(rows)):
            return values
        bad = (r for r, line in zip(rows, lines, strict=False) if not self._fits(_integers([line])))
        raise self._damaged(
            f"row {next(bad, rows.start)} of {self._name(frame)} (counting from 0) is not "
            f"{self.width} plain integers of 16 bits"
        )

    def _name(self, frame: int) -> str:
        return "the background" if self.is_background else f"frame {frame}"

    def _damaged(self, cause: str) -> FormatError:
        return FormatError(self.file.path, f"{cause}; export the recording again")

    def _fits(self, values: NDArray[np.int32] | None, rows: int = 1) -> bool:
        if values is None or values.shape != (rows, self.width):
            return False
        limits = np.iinfo(self.dtype)
        return bool(values.min() >= limits.min and values.max() <= limits.max)


class Scanner:
    """Walks the lines once, knowing the byte at which each starts."""

    def __init__(self, file: SourceFile, text: io.TextIOWrapper, offset: int) -> None:
        self._file, self._text, self._offset = file, text, offset
        self._character_bytes = len(" ".encode(text.encoding))
        # The blank lines before each table that was begun.
        self._separators: list[int] = []

    def _next_line(self) -> tuple[str, int]:
        """The next line with anything in it, or "", and how many blank ones come first."""
        for blanks in range(MAX_BLANK_LINES):
            line = self._text.readline(MAX_LINE_LENGTH)
            if len(line) == MAX_LINE_LENGTH:
                raise FormatError(
                    self._file.path, f"a line is over the limit of {MAX_LINE_LENGTH:,} characters"
                )
            self._offset += len(line) * self._character_bytes
            if not line or line.lstrip(_FILLER):
                return line, blanks
        return "", MAX_BLANK_LINES

    def first_line(self) -> list[int]:
        line, _ = self._next_line()
        values = _integers([line]) if line else None
        if values is None or values.size != 8:
            raise FormatError(
                self._file.path,
                "this is not a MiCAM .dha file: its first line should be 8 integers, starting with "
                "the width, the height, the frame count and the interval",
            )
        numbers: list[int] = values[0].tolist()
        return numbers

    def tables(self, frames: int, height: int, width: int) -> tuple[Tables, Tables]:
        """The background, and as many of the `frames` as are whole."""
        path, offsets, start = self._file.path, [self._offset], self._text.tell()
        while len(offsets) < frames + 2 and self._skip_table(height, width):
            offsets.append(self._offset)
        if len(offsets) < frames + 2:
            if len(offsets) > 2 and self._separators[1] and not self._separators[-1]:
                offsets.pop()  # it ran on into the next table, and took its first line
            self._text.seek(start)
            self._offset = offsets[0]
            offsets = self._between_blank_lines(frames, height, width) or offsets
        found = len(offsets) - 2
        if found < 0:
            raise FormatError(
                path, f"the file is cut off or damaged: it has no {width} × {height} background"
            )
        if found < frames:
            warn(
                path,
                f"the header announces {frames:,} frames, but the file is cut off or damaged "
                f"after {found:,}",
            )
        elif self._next_line()[0]:
            warn(path, f"the text goes on after the {frames:,} frames that the header announces")
        elif not frames:
            warn(path, "the file holds a background but no frames")
        layout = self._file, self._text.encoding, height, width
        packed = np.array(offsets, _OFFSET)
        return (
            Tables(*layout, packed[:2].tobytes(), is_background=True),
            Tables(*layout, packed[1:].tobytes(), is_background=False),
        )

    def _between_blank_lines(self, frames: int, height: int, width: int) -> list[int] | None:
        """Where the tables start, if blank lines part the text into just as many as announced.

        That numbers the frames beyond one that has lost or gained a line.
        """
        offsets: list[int] = []
        damaged, rows, is_whole = [], 0, True
        while len(offsets) < frames + 2:
            before = self._offset
            line, blanks = self._next_line()
            if blanks or not line or not offsets:
                if offsets and not (is_whole and rows == height):
                    damaged.append(len(offsets) - 2)
                offsets.append(before)
                rows, is_whole = 0, True
            if not line:
                break
            if line[-1] not in "\r\n":
                return None
            rows, is_whole = rows + 1, is_whole and len(line) >= 2 * width
        if line or len(offsets) != frames + 2 or damaged in ([frames - 1], [*range(-1, frames)]):
            return None
        if numbers := [str(frame) for frame in damaged if frame >= 0]:
            warn(
                self._file.path,
                f"{len(numbers):,} of the {frames:,} frames are damaged and cannot be read "
                f"(counting from 0: {', '.join(numbers[:5])}{', ...' * (len(numbers) > 5)})",
            )
        return offsets

    def _skip_table(self, height: int, width: int) -> bool:
        """Whether `height` whole lines follow. Uneven gaps between them betray a lost line."""
        gaps: list[int] = []
        for _ in range(height):
            line, blanks = self._next_line()
            if line and not gaps:
                self._separators.append(blanks)
            # Without a line end after it, the last number may have lost digits.
            if len(line) < 2 * width or line[-1] not in "\r\n":
                return False
            gaps.append(blanks)
        return len(set(gaps[1:])) <= 1


@contextmanager
def scanning(file: SourceFile) -> Iterator[Scanner]:
    if file.size > MAX_TEXT_BYTES:
        raise FormatError(file.path, "a .dha is read up to 2 GiB; export it as .dhb or .gsd")
    with file.open() as reader:
        encoding, mark = marked_encoding(reader.read(0, min(file.size, 8), "the first line"))
        reader.handle.seek(mark)
        # Numbers are ASCII, and in Latin-1 any other byte is still one character.
        encoding = "latin-1" if encoding in (None, "utf-8") else encoding
        text = io.TextIOWrapper(io.BufferedReader(reader.handle), encoding, "replace", newline="")
        try:
            yield Scanner(file, text, mark)
        finally:
            text.detach().detach()
