""".dhb and .dha: exports of a background and the negated change per trial."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam import evidence, tables
from napari_photosite.formats.micam.recording import Camera, Recording
from napari_photosite.formats.micam.signedness import with_true_sign
from napari_photosite.formats.micam.sources import Still
from napari_photosite.formats.micam.stack import check_frame_size, whole_frames
from napari_photosite.lazy import Source, whole

_BINARY_HEADER = struct.Struct("<2hH5h")
_MOST_FRAMES = 2**16 - 1


def read_binary(path: Path, dark_level: float | None) -> Recording:
    file = SourceFile.at(path)
    with file.open() as reader:
        numbers = _BINARY_HEADER.unpack(reader.read(0, _BINARY_HEADER.size, "the .dhb header"))
    recording = _recording(path, numbers, dark_level)
    width, height, frames = numbers[:3]
    stored = whole_frames(file, _BINARY_HEADER.size, frames, height, width)
    camera = _camera(Still(stored), stored.part(slice(1, None)))
    recording.cameras.append(evidence.checked(recording, with_true_sign(recording, camera)))
    return recording


def read_text(path: Path, dark_level: float | None) -> Recording:
    with tables.scanning(SourceFile.at(path)) as scanner:
        numbers = scanner.first_line()
        recording = _recording(path, numbers, dark_level)
        width, height, frames = numbers[:3]
        background, movie = scanner.tables(frames, height, width)
    camera = _camera(_text_background(background), movie)
    if camera.background is None and camera.difference is None:
        raise FormatError(path, "the background is damaged, and there is no other frame")
    recording.cameras.append(evidence.checked(recording, camera))
    return recording


def _text_background(table: tables.Tables) -> Still | None:
    """Text shows its sign, so values above 32,767 need no guess."""
    with suppress(FormatError):
        unsigned = replace(table, is_unsigned=True)
        if unsigned.read(whole(table.shape)).max() >= 2**15:
            return Still(unsigned)
    try:
        table.read(whole(table.shape))
    except FormatError as error:
        warn(error.path, f"{error.cause}. Without the background there is no ΔF/F")
        return None
    return Still(table)


def _recording(path: Path, numbers: Sequence[int], dark_level: float | None) -> Recording:
    width, height, frames, interval, *spare = numbers
    check_frame_size(path, width, height, path.suffix.lower())
    if not (0 <= frames <= _MOST_FRAMES and 0 < interval < 2**15):
        raise FormatError(
            path, f"the header is damaged: it gives {frames} frames {interval / 10:g} ms apart"
        )
    header = {"width": width, "height": height, "frames": frames, "interval_100us": interval}
    return Recording(
        path,
        "MiCAM export",
        {"header": {**header, "spare": spare}},
        interval_ms=interval / 10,
        trials=1,
        dark_level=dark_level or 0.0,
        facts={"cameras": 1},
        assumptions=[
            "A positive difference is less light: the export negates the recorded values.",
            "The export is already per trial and does not give their count, so it counts as 1.",
            "The first two pixels may hold an analog input; nothing in the file says so.",
        ],
    )


def _camera(background: Source | None, movie: Source) -> Camera:
    return Camera(background, movie if movie.shape[0] else None, factor=-1.0)
