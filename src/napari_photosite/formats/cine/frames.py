"""Where each frame's pixels lie.

A table gives the start of each frame's record: an annotation, then the pixels. The annotation
begins with its own length and ends with the pixels' byte count. Pixels are read only from where
two of these three facts agree.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import FileReader

BARE_ANNOTATION = 8
Offsets = NDArray[np.int64]


@dataclass(frozen=True)
class FrameIndex:
    """Finds frames without holding their table, so its size does not grow with the file.

    Attributes:
        count: The frames that can be opened.
        listed: The entries in the table.
        first: The start of the first record.
        stride: The distance between records, or None if the table must be looked up.
        bad_entries: The frames whose entry points at no record of their own, as packed int64.
    """

    count: int
    listed: int
    table_offset: int
    entry_bytes: int
    first: int
    stride: int | None
    frame_bytes: int
    bad_entries: bytes = b""

    @property
    def unlisted(self) -> Offsets:
        return np.frombuffer(self.bad_entries, "<i8")

    @property
    def usual_annotation(self) -> int | None:
        """The length of every sound annotation, where the table is regular throughout."""
        return None if self.stride is None or self.bad_entries else self.stride - self.frame_bytes

    def pixel_offsets(self, reader: FileReader, frames: range) -> Offsets:
        """Where each frame's pixels start. A damaged frame is an error."""
        spare = self.usual_annotation
        if len(frames) == 1 and spare is not None:  # a slider step: spare it the array work
            start = self.first + frames[0] * (spare + self.frame_bytes)
            if int.from_bytes(reader.read(start, 4, "a frame"), "little") == spare and (
                start + spare + self.frame_bytes <= reader.file.size
            ):
                return np.array([start + spare], np.int64)
        offsets, stated = self.locate(reader, frames)
        if offsets.min() < 0:
            raise FormatError(
                reader.file.path,
                f"the frame at index {frames[int(offsets.argmin())]:,} is damaged: its record "
                "does not agree with the table of frames; other frames may still be read",
            )
        if not stated.all():
            warn(
                reader.file.path,
                "a frame's annotation has a wrong length; its pixels were found from the table "
                "of frames and their byte count",
            )
        return offsets

    def locate(self, reader: FileReader, frames: range) -> tuple[Offsets, NDArray[np.bool_]]:
        """Each frame's pixel offset or -1, and whether its annotation's length led there."""
        starts, rooms = self.records(reader, frames)
        if self.stride is None:
            heads = reader.gather(starts, BARE_ANNOTATION, "a frame").view("<u4")
        else:
            heads = reader.read_strided(self.first, (self.stride, 4), "<u4", (frames, range(2)))
        lengths, spare = heads[:, 0].astype(np.int64), rooms - self.frame_bytes
        stated = (lengths == spare) & (lengths >= BARE_ANNOTATION)
        if stated.all():
            return starts + lengths, stated

        if frames[-1] == self.listed - 1 and rooms[-1]:  # none follows, so the stride is no bound
            spare[-1] = reader.file.size - starts[-1] - self.frame_bytes
            stated[-1] |= BARE_ANNOTATION <= lengths[-1] == spare[-1]
        before_gap = ~stated & (lengths >= BARE_ANNOTATION) & (lengths < spare)
        counts = reader.gather((starts + lengths - 4)[before_gap], 4, "a frame").view("<u4")
        stated[before_gap] = is_byte_count(counts[:, 0], self.frame_bytes)
        only_place = (spare == BARE_ANNOTATION) & is_byte_count(heads[:, 1], self.frame_bytes)
        offsets = np.where(only_place, starts + BARE_ANNOTATION, -1)
        return np.where(stated, starts + lengths, offsets), stated

    def records(self, reader: FileReader, frames: range) -> tuple[Offsets, Offsets]:
        """The start of each record, and the bytes up to the next one or the end of the file.

        A frame with a bad entry has no bytes.
        """
        size = reader.file.size
        numbers = np.arange(frames.start, frames.stop, frames.step, dtype=np.int64)
        if self.stride is not None:
            starts = self.first + numbers * self.stride
            ends = np.minimum(starts + self.stride, size)
        else:
            starts = self._entries(reader, frames)
            ends = np.full(len(frames), size, np.int64)
            if following := range(frames.start + 1, min(frames.stop + 1, self.listed), frames.step):
                ends[: len(following)] = self._entries(reader, following)
            is_bound = (starts < ends) & (ends < size) & ~np.isin(numbers + 1, self.unlisted)
            ends[~is_bound] = size
        if self.bad_entries:
            is_bad = np.isin(numbers, self.unlisted)
            starts[is_bad] = ends[is_bad] = 0
        return starts, ends - starts

    def _entries(self, reader: FileReader, frames: range) -> Offsets:
        width = self.entry_bytes
        entries = reader.read_strided(self.table_offset, (width,), f"<u{width}", (frames,))
        return entries.astype(np.int64)


def is_byte_count(counts: NDArray[np.uint32], frame_bytes: int) -> NDArray[np.bool_]:
    # Some cameras leave junk in the top byte. Zeros prove nothing: a blank disk has them too.
    mask = 0xFFFFFF if frame_bytes & 0xFFFFFF else 0xFFFFFFFF
    matches: NDArray[np.bool_] = counts & mask == frame_bytes & mask
    return matches
