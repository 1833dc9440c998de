"""Files as the frames of one time series."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError, warn
from napari_photosite.formats.exr.header import Contents, Header
from napari_photosite.formats.exr.layout import LevelNumber, LostFrame, Part, Window
from napari_photosite.formats.exr.pixels import Channels, PictureSource, missing_value, overlap
from napari_photosite.formats.exr.recipes import Maker
from napari_photosite.lazy import Region, Source, chunk_shape_for

# Digits, with a minus sign only where it cannot be a hyphen.
_NUMBER = re.compile(r"((?:(?<=[._])-)?[0-9]+)")
# Frames that differ in these cannot share a scale, a colour or a name.
_SHARED_ATTRIBUTES = (
    "pixelAspectRatio",
    "sensorPhotositePitch",
    "chromaticities",
    "adoptedNeutral",
    "colorInteropID",
    "view",
    "multiView",
)


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Frame 9 before frame 10, whatever the padding."""

    def key(path: Path) -> tuple[list[Any], str]:
        pieces = _NUMBER.split(str(path).casefold())
        return [int(p) if index % 2 else p for index, p in enumerate(pieces)], str(path)

    return sorted(paths, key=key)


def frame_numbers(paths: list[Path]) -> list[int] | None:
    """The one number in which the names differ. Warns of gaps and of mixed sequences."""
    pieces = [_NUMBER.split(path.stem.casefold()) for path in paths]
    patterns = Counter(tuple(of_name[::2]) for of_name in pieces)
    numbers = None
    if len(patterns) == 1:
        columns = [list(map(int, c)) for c in zip(*(p[1::2] for p in pieces), strict=True)]
        varying = [column for column in columns if len(set(column)) > 1] or columns[-1:]
        if len(varying) == 1 and all(a < b for a, b in pairwise(varying[0])):
            numbers = varying[0] if max(map(abs, varying[0])) < 2**53 else None
    if numbers is None:
        if max(patterns.values()) > 1:
            warn(paths[0], "the files are not one numbered sequence; they are taken in name order")
        return None

    gaps = [range(a + 1, b) for a, b in pairwise(numbers) if b > a + 1]
    if gaps:
        listed = [f"{gap[0]} to {gap[-1]}" if len(gap) > 1 else str(gap[0]) for gap in gaps]
        warn(
            paths[0],
            f"the sequence has gaps, with {sum(map(len, gaps)):,} of its frames missing "
            f"({', '.join(listed[:5])}{', ...' * (len(gaps) > 5)}); the slider skips them",
        )
    return numbers


def frame_rate(header: Header) -> float | None:
    """The rate of recording or, failing that, of playback."""
    for name in ("captureRate", "framesPerSecond"):
        rate = header.get(name, "rational")
        if rate and rate["numerator"] > 0 and rate["denominator"] > 0:
            return float(rate["numerator"] / rate["denominator"])
    return None


def fitted(frame: Contents, first: Contents) -> tuple[Part, ...]:
    """A frame's parts, which must hold the same images as the first frame's."""

    def misfit(difference: str) -> FormatError:
        return FormatError(
            frame.parts[0].file.path,
            f"this frame does not fit the sequence that starts with "
            f"{first.parts[0].file.path.name}: {difference}",
        )

    if len(frame.parts) != len(first.parts):
        raise misfit(f"its number of parts is {len(frame.parts)}, not {len(first.parts)}")
    for part, model in zip(frame.parts, first.parts, strict=True):
        header, expected = frame.headers[part.index], first.headers[part.index]
        if part.is_deep != model.is_deep:
            raise misfit("one is deep and the other is not")
        if odd := sorted(part.channel.keys() ^ model.channel.keys()):
            raise misfit(f"only one of them has the channel {odd[0]!r}")
        for ours, theirs in zip(part.channels, model.channels, strict=True):
            if (ours.type, ours.sampling) != (theirs.type, theirs.sampling):
                raise misfit(f"the channel {ours.name!r} has another type or sampling")
        if _display_size(header) != _display_size(expected):
            raise misfit(f"its picture is {_display_size(header)}, not {_display_size(expected)}")
        for name in (*_SHARED_ATTRIBUTES, *["name"] * part.is_multipart):
            # As text, so that NaN equals NaN.
            if repr(header.values.get(name)) != repr(expected.values.get(name)):
                raise misfit(f"its {name} differs")
        if frame_rate(header) != frame_rate(expected):
            raise misfit("its frame rate differs")
    # Sharing one list of channels keeps the pickle of a long sequence small.
    return tuple(
        replace(part, channels=model.channels if part.channels == model.channels else part.channels)
        for part, model in zip(frame.parts, first.parts, strict=True)
    )


def _display_size(header: Header) -> str:
    box = header.get("displayWindow", "box2i")
    if box is None:
        return "of no size"
    return f"{box['x_max'] - box['x_min'] + 1} × {box['y_max'] - box['y_min'] + 1} pixels"


@dataclass(frozen=True)
class Frames:
    """The same part of every frame."""

    slots: tuple[Part | LostFrame, ...] = field(repr=False, compare=False)
    first: Part = field(repr=False, compare=False)
    digest: str
    canvas: Window
    # Coarser levels line up only if every frame has the same ones in the same place.
    share_levels: bool

    @classmethod
    def of(cls, slots: tuple[Part | LostFrame, ...]) -> "Frames":
        parts = [slot for slot in slots if isinstance(slot, Part)]
        windows = {part.window for part in parts}
        top, left = min(w.top for w in windows), min(w.left for w in windows)
        bottom = max(w.top + w.height for w in windows)
        right = max(w.left + w.width for w in windows)
        modes = {part.tiles and part.tiles[2:] for part in parts}
        return cls(
            slots,
            parts[0],
            hashlib.blake2b(ascii(slots).encode(), digest_size=16).hexdigest(),
            Window(top, left, bottom - top, right - left),
            share_levels=len(windows) == len(modes) == 1,
        )

    @property
    def parts(self) -> list[Part]:
        return [slot for slot in self.slots if isinstance(slot, Part)]

    def nearest_the_middle(self, count: int) -> list[Part]:
        """Of the readable frames. napari shows the middle one first."""
        middle = (len(self.slots) - 1) // 2
        order = sorted(range(len(self.slots)), key=lambda index: abs(index - middle))
        return [part for at in order if isinstance(part := self.slots[at], Part)][:count]


@dataclass(frozen=True)
class Series(PictureSource):
    """An image of every frame, on a canvas that holds all their data windows."""

    frames: Frames
    make: Maker
    level: LevelNumber

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return tuple(slot.file.path for slot in self.frames.slots)

    @property
    def _first(self) -> Channels:
        return self.make(self.frames.first, self.level)

    @property
    def shape(self) -> tuple[int, ...]:
        first, canvas = self._first, self.frames.canvas
        size = canvas.height // first.sampling[0], canvas.width // first.sampling[1]
        frame = first.shape if self.frames.share_levels else (*size, *first.shape[2:])
        return len(self.frames.slots), *frame

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._first.dtype

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        picture = self.picture_chunk(self.frames.first, self.shape[1:])
        return chunk_shape_for(self.shape, self.dtype)[0], *picture

    def read(self, region: Region) -> NDArray[Any]:
        times, rows, columns, *channels = region
        canvas, shape = self.frames.canvas, tuple(map(len, region))
        result = np.empty(shape, self.dtype)
        for frame, index in zip(result, times, strict=True):
            slot = self.frames.slots[index]
            if isinstance(slot, LostFrame):
                warn(slot.file.path, "this frame cannot be read; its pixels are NaN (0 for ids)")
                frame[...] = missing_value(result.dtype)
                continue
            source = self.make(slot, self.level)
            window, (down, across) = source.part.window, source.sampling
            top, left = (window.top - canvas.top) // down, (window.left - canvas.left) // across
            y = overlap(rows, range(top, top + source.shape[0]))
            x = overlap(columns, range(left, left + source.shape[1]))
            if not (y and x):
                source.part.file.check_unchanged()
                frame[...] = missing_value(result.dtype)
                continue
            inside = (range(cut.start, cut.stop, cut.step) for cut in (y[1], x[1]))
            pixels = source.read((*inside, *channels))
            if pixels.shape != frame.shape:
                frame[...] = missing_value(result.dtype)
            elif len(times) == 1:
                return pixels[None]
            frame[y[0], x[0]] = pixels
        return result
