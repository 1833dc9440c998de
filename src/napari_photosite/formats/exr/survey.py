"""Read the headers of one file or of every frame, and warn of what is missing."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.exr import sequence
from napari_photosite.formats.exr.chunks import survey
from napari_photosite.formats.exr.header import Contents
from napari_photosite.formats.exr.labels import LabelNames
from napari_photosite.formats.exr.layout import LostFrame, Part

_MOST_NAMED = 5


class _Frame(NamedTuple):
    contents: Contents
    missing_chunks: int

    @property
    def is_sound(self) -> bool:
        return not (self.missing_chunks or self.contents.findings)


class Files:
    """The headers of the first sound file, and what is needed of every file."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.label_names = LabelNames()
        self.frames: list[tuple[Part, ...] | LostFrame] = []
        self.missing: dict[Path, int] = {}
        self._findings: dict[str, Path] = {}

        unread = map(_read, paths)
        leading = list(_up_to_a_sound_one(unread))
        readable = [frame for frame in leading if isinstance(frame, _Frame)]
        if not readable:
            assert isinstance(leading[0], LostFrame)
            raise FormatError(leading[0].file.path, leading[0].cause)
        self.first: Contents = readable[-1 if readable[-1].is_sound else 0].contents
        for frame in chain(leading, unread):
            self.frames.append(frame if isinstance(frame, LostFrame) else self._add(frame))

        for finding, path in self._findings.items():
            warn(path, finding)
        if self.missing:
            self._warn_of_missing_chunks()
        if self.lost:
            self._warn_of_lost_frames()

    @property
    def lost(self) -> list[LostFrame]:
        return [frame for frame in self.frames if isinstance(frame, LostFrame)]

    def slots(self, part: int) -> tuple[Part | LostFrame, ...]:
        return tuple(each if isinstance(each, LostFrame) else each[part] for each in self.frames)

    def _add(self, frame: _Frame) -> tuple[Part, ...] | LostFrame:
        file = frame.contents.parts[0].file
        try:
            parts = sequence.fitted(frame.contents, self.first)
        except FormatError as error:
            if frame.is_sound:  # another picture, which was chosen by mistake
                raise
            return LostFrame(file, error.cause)
        self.label_names.add(frame.contents)
        self._findings = dict.fromkeys(frame.contents.findings, file.path) | self._findings
        if frame.missing_chunks:
            self.missing[file.path] = frame.missing_chunks
        return parts

    def _warn_of_missing_chunks(self) -> None:
        frames = (frame for frame in self.frames if not isinstance(frame, LostFrame))
        total = sum(part.chunk_count for frame in frames for part in frame)
        others = len(self.missing) - 1
        subject = f"this frame and {others:,} more are" if others else "the file is"
        warn(
            next(iter(self.missing)),
            f"{subject} unfinished or cut off: {sum(self.missing.values()):,} of {total:,} chunks "
            "are missing, and their pixels are NaN (0 for ids)",
        )

    def _warn_of_lost_frames(self) -> None:
        lost = self.lost
        names = [frame.file.path.name for frame in lost[:_MOST_NAMED]]
        names += ["..."] * (len(lost) > _MOST_NAMED)
        warn(
            lost[0].file.path,
            f"{lost[0].cause}. {len(lost):,} of the {len(self.frames):,} frames cannot be read "
            f"({', '.join(names)}); their pixels are NaN (0 for ids)",
        )


def _read(path: Path) -> _Frame | LostFrame:
    file = SourceFile.at(path)
    try:
        with file.open() as reader:
            return _Frame(*survey(reader))
    except FormatError as error:
        return LostFrame(file, error.cause)


def _up_to_a_sound_one(frames: Iterator[_Frame | LostFrame]) -> Iterator[_Frame | LostFrame]:
    for frame in frames:
        yield frame
        if isinstance(frame, _Frame) and frame.is_sound:
            return
