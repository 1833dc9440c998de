"""MiCAM01 .dml and .dmm: a reference frame, a frame of zeros, then the differences."""

from pathlib import Path

from napari_photosite import lazy
from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam import evidence, micam01_header
from napari_photosite.formats.micam.micam01_header import HEADER_BYTES, SMALL
from napari_photosite.formats.micam.recording import Camera, Recording
from napari_photosite.formats.micam.sources import (
    MAX_FRAMES,
    WORD,
    Channel,
    Frames,
    Still,
    frames_in,
)
from napari_photosite.model import Signal

_LEADING_SLOTS = 2
_ROWS, _COLUMNS = slice(2, 62), slice(5, 94)
_HALF_RANGE = 4096
_PAGE_BYTES, _PAGE_SLOTS = 2**22, 341
_MOST_ODD_FIELDS = 2


def read(path: Path, dark_level: float | None) -> Recording:
    file = SourceFile.at(path)
    with file.open() as reader:
        header = micam01_header.parse(reader.read(0, HEADER_BYTES, "the MiCAM01 header"))
    fatal, odd = micam01_header.out_of_range(header)
    if fatal or len(odd) > _MOST_ODD_FIELDS:
        raise FormatError(
            path, f"this is not a MiCAM01 file, or its header is damaged ({', '.join(fatal + odd)})"
        )
    if odd:
        warn(path, f"the header may be damaged, as it has {' and '.join(odd)}")

    stored = _stored_frames(file, micam01_header.frame_shapes(header), header["page"])
    trials = header["average"] + 1
    recording = Recording(
        path,
        "MiCAM01",
        {"header": header},
        interval_ms=header["sample"] / 100,
        trials=trials,
        dark_level=-(_HALF_RANGE << header["bitshift"]) if dark_level is None else dark_level,
        facts=micam01_header.facts(header),
        extras={"stored": stored},
        assumptions=[
            f"Differences are summed over average + 1 = {trials} trials; the reference is not.",
            "The reference stands in for the mean of the first 8 frames, which is not stored.",
            "The first difference is the third acquired frame, at twice the interval.",
        ],
    )
    _add_camera(recording, stored, header["format"])
    if dark_level is None:
        _explain_dark_level(recording, Still(_image_area(stored)), header["bitshift"])
    if recording.facts["inverted"]:
        warn(
            path,
            "the header's 'inverted' flag is set. Its meaning is undocumented and it is not "
            "applied, so check the sign of ΔF/F and the orientation",
        )
    return recording


def _image_area(stored: Frames) -> Frames:
    return stored.part(rows=_ROWS, columns=_COLUMNS) if stored.shape[1:] == SMALL else stored


def _has_zero_slot(stored: Frames) -> bool:
    return stored.shape[0] > 1 and not evidence.sample(Still(_image_area(stored), 1)).any()


def _is_empty(stored: Frames, frames: range) -> bool:
    return not evidence.sample(stored, frames).any()


def _stored_frames(file: SourceFile, shapes: list[tuple[int, int]], page: int) -> Frames:
    choices = [frames_in(file, 0, file.size // (h * w * WORD.itemsize), h, w) for h, w in shapes]
    if len(choices) > 1:
        choices = [choice for choice in choices if _has_zero_slot(choice)]
        doubt = "the header gives the frame as both 96 × 64 and 192 × 128"
        if len(choices) != 1:
            raise FormatError(file.path, f"{doubt}, and the frames do not settle it")
        warn(file.path, f"{doubt}; the frames show it to be {choices[0].shape[2]} wide")
    (stored,) = choices
    count, height, width = stored.shape
    if not count:
        raise FormatError(file.path, "the file is cut off within its first frame")
    if count > MAX_FRAMES:
        raise FormatError(file.path, f"its {count:,} frames are over the limit of {MAX_FRAMES:,}")

    # The vendor's document gives two readings of the page code, and no page length for 192 × 128.
    lengths = (_PAGE_SLOTS,) if (height, width) == SMALL else (_PAGE_SLOTS, _PAGE_SLOTS // 4)
    page_counts = (page + 1, 1 << page) if 0 <= page < 64 else (1,)
    for pages in page_counts:
        if file.size == pages * _PAGE_BYTES:
            end = pages * lengths[-1]
            # Where the page length is not documented, only an empty rest is surely padding.
            if (height, width) == SMALL or end == count or _is_empty(stored, range(end, count)):
                return stored.part(slice(end))
    if count not in [pages * length for pages in page_counts for length in lengths]:
        announced = page_counts[0] * _PAGE_SLOTS - _LEADING_SLOTS
        found = max(count - _LEADING_SLOTS, 0)
        warn(
            file.path,
            f"the header announces {announced:,} frames, but the file "
            f"{'is cut off after' if found < announced else 'holds'} {found:,}",
        )
    return stored


def _add_camera(recording: Recording, stored: Frames, format_code: int) -> None:
    area, is_small = _image_area(stored), stored.shape[1:] == SMALL
    if is_small:
        recording.corner = (_ROWS.start, _COLUMNS.start)
    else:
        recording.assumptions.append(
            "The margins and the analog pixel of 192 × 128 frames are undocumented, so the frames "
            "are whole. Pixels under the header are NaN in `fluorescence` and `dff`."
        )
    if stored.shape[0] <= _LEADING_SLOTS:
        recording.cameras.append(Camera(Still(area)))
        return

    movie = area.part(slice(_LEADING_SLOTS, None))
    camera = Camera(
        Still(area),
        movie,
        factor=1 / (recording.trials or 1),
        first_frame=_LEADING_SLOTS,
        header_pixels=0 if is_small else HEADER_BYTES // WORD.itemsize,
    )
    camera = evidence.checked(recording, camera, documented=format_code == 1)
    if camera.difference is movie and not _has_zero_slot(stored):
        warn(
            recording.path,
            "the second frame should be all zeros and is not; the file may be damaged or laid out "
            "otherwise, so distrust its times and ΔF/F",
        )
    recording.cameras.append(camera)

    if is_small:
        pixel = stored.part(slice(_LEADING_SLOTS, None), slice(1, 2), slice(1))
        times = recording.times(movie.shape[0], first=_LEADING_SLOTS)
        recording.signals["analog"] = Signal(lazy.from_source(Channel(pixel)), times)
        recording.assumptions.append(
            "The analog input is the pixel at row 1, column 0 of the stored frame. It is given as "
            "stored, and may be summed over the trials."
        )


def _explain_dark_level(recording: Recording, background: Still, bitshift: int) -> None:
    recording.assumptions.append(
        f"The dark level is -{_HALF_RANGE} × 2^bitshift = {recording.dark_level:g}; the header's "
        "offset does not move it."
    )
    if bitshift and abs(evidence.sample(background)).max() <= _HALF_RANGE + 1:
        warn(
            recording.path,
            f"the header announces {13 + bitshift} bits, but the background fits in 13; if the "
            f"values are not shifted, pass dark_level=-{_HALF_RANGE}",
        )
