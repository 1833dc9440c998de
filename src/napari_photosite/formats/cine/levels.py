"""The range of the delivered values."""

from dataclasses import dataclass

import numpy as np

from napari_photosite.errors import warn
from napari_photosite.formats.cine import p10
from napari_photosite.formats.cine.header import Header
from napari_photosite.formats.cine.layout import Layout


@dataclass(frozen=True)
class Levels:
    """In delivered values.

    Attributes:
        bad_from: The first value that marks a bad pixel, or None where no value proves one.
        hidden_marks_from: The first P10 code that marks one, if its value is also a sound code's.
    """

    bits: int
    black: int
    white: int
    bad_from: int | None
    hidden_marks_from: int | None = None


def read_levels(header: Header, layout: Layout, *, linearize: bool) -> Levels:
    bits = _stored_bits(header, layout)
    highest = 2**bits - 1
    usual = (p10.BLACK_CODE, p10.WHITE_CODE) if layout.packing == "p10" else (0, highest)
    black, white = (
        header.setup.get("BlackLevel", usual[0]),
        header.setup.get("WhiteLevel", usual[1]),
    )
    if layout.packing == "p10" and (black, white) == tuple(p10.LINEAR[list(usual)]):
        black, white = usual  # stated as linear values rather than as codes
    through_table = layout.packing == "p10" and linearize
    values = p10.LINEAR if through_table else np.arange(highest + 1)
    # The table jumps after its white code, and some files state the code just past the jump.
    top = min(white, p10.WHITE_CODE) if through_table else white
    # Only packed files are saved unrepaired, and only the file's own level defines the marks.
    has_marks = layout.packing != "plain" and "WhiteLevel" in header.setup and white < highest
    if not (0 <= black < top <= white <= highest and values[black] < values[top]):
        warn(
            header.path,
            f"its black and white levels, {black} and {white}, do not suit {bits}-bit values; "
            f"using {usual[0]} and {usual[1]}",
        )
        black, white = usual
        top, has_marks = white, False

    marks_show = has_marks and values[white + 1] > values[white]
    return Levels(
        12 if through_table else bits,
        int(values[black]),
        int(values[top]),
        bad_from=int(values[white + 1]) if marks_show else None,
        hidden_marks_from=white + 1 if has_marks and not marks_show else None,
    )


def _stored_bits(header: Header, layout: Layout) -> int:
    if layout.packing != "plain":
        return 10 if layout.packing == "p10" else 12
    if layout.dtype == np.uint8:
        return 8
    stated = (header.setup.get("RealBPP", 0), header.bitmap["biClrImportant"].bit_length() - 1)
    return next((int(bits) for bits in stated if 8 < bits <= 16), 16)
