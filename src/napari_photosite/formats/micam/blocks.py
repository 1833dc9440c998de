"""The shape of an .rsh set's frames, and how many of them its blocks hold."""

from dataclasses import dataclass, replace
from pathlib import Path

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam.rsh import Block, Header
from napari_photosite.formats.micam.sources import MAX_FRAMES, WORD, Frames, Gap, Store
from napari_photosite.formats.micam.stack import check_frame_size


@dataclass(frozen=True)
class Layout:
    """The defaults are those of every real header and monitor frame seen."""

    width: int = 128
    height: int = 100
    left_skip: int = 20
    right_skip: int = 8
    per_block: int = 256

    @property
    def frame_bytes(self) -> int:
        return self.width * self.height * WORD.itemsize

    def image_area(self, stored: Frames) -> Frames:
        return stored.part(columns=slice(self.left_skip, self.width - self.right_skip))


def layout_of(header: Header, monitor: SourceFile | None, blocks: list[SourceFile]) -> Layout:
    def count(key: str, default: int) -> int:
        value = header.fields.count(key) if header.fields.has(key) else default
        if value is None:
            raise FormatError(header.path, f"the header is damaged: {key} is not one whole number")
        return value

    usual = Layout()
    if header.is_micam05:
        stated = Layout(count("DataXsize", usual.width), count("DataYsize", usual.height))
        layout = _micam05_layout(stated, monitor, blocks)
        if layout.width != usual.width:
            warn(
                header.path, f"the margins of frames {layout.width} wide are unknown and are shown"
            )
    else:
        keys = ("x", "y", "lskp", "rskp", "blk")
        layout = Layout(*map(count, keys, vars(usual).values()))
    check_frame_size(header.path, layout.width, layout.height, ".rsh")
    if layout.left_skip + layout.right_skip >= layout.width or not layout.per_block:
        raise FormatError(header.path, "the header is damaged: lskp, rskp or blk leaves no image")
    if count("bit", 16) != 16 or count("cmp", 0):
        raise FormatError(header.path, "only plain 16-bit blocks (cmp=0, bit=16) can be read")

    # A wrong size would scramble every picture, so some file has to bear it out.
    sizes = [file.size for file in (monitor, *blocks[:1]) if file]
    if sizes and layout.frame_bytes != usual.frame_bytes and not _fits(layout, monitor, blocks):
        raise FormatError(
            header.path,
            f"the header's frames of {layout.width} × {layout.height} do not fit the files' sizes",
        )
    return layout


def _fits(layout: Layout, monitor: SourceFile | None, blocks: list[SourceFile]) -> bool:
    if monitor and monitor.size == layout.frame_bytes:
        return True
    return any(block.size == layout.per_block * layout.frame_bytes for block in blocks)


def _micam05_layout(stated: Layout, monitor: SourceFile | None, blocks: list[SourceFile]) -> Layout:
    """DataXsize has been seen at twice the stored width, so the files' sizes decide."""
    usual, halved = Layout(), replace(stated, width=stated.width // 2)
    by_default = halved if halved.width == usual.width else stated
    layout = next((each for each in (stated, halved) if _fits(each, monitor, blocks)), by_default)
    return layout if layout.width == usual.width else replace(layout, left_skip=0, right_skip=0)


def stored_frames(path: Path, layout: Layout, blocks: list[Block], announced: int | None) -> Frames:
    """The frames up to the last whole one, of both cameras where there are two.

    A block's number places its frames, so those after a lost block keep their times.
    """
    per_block = _frames_per_block(layout, blocks, announced)
    count, gaps, faults = 0, [], []
    for number, block in enumerate(blocks):
        start = number * per_block
        expected = per_block if announced is None else min(announced - start, per_block)
        held, fault = _whole_frames(block, layout.frame_bytes, per_block)
        if held < expected:
            gaps.append(Gap(range(start + held, start + per_block), block.path))
            faults.append(fault)
        count = start + held if held else count

    if announced is not None and count > announced:
        warn(path, f"the blocks hold {count:,} frames, of which the header announces {announced:,}")
        count = announced
    if count > MAX_FRAMES:
        raise FormatError(path, f"its {count:,} frames are over the limit of {MAX_FRAMES:,}")
    inner = tuple(gap for gap in gaps if gap.frames.start < count)
    lost = sum(min(gap.frames.stop, count) - gap.frames.start for gap in inner)
    faults = faults[: len(inner) + 1]  # the first past the last whole frame stands for the rest
    cause = " and ".join(faults[:3]) + " and more" * (len(faults) > 3)
    kept = f"; the {lost:,} lost ones before the last of them are NaN" * bool(lost)
    if announced is None:
        cause = f" ({cause})" * bool(cause)
        warn(path, f"the header gives no frame count; {count - lost:,} are read{cause}{kept}")
    elif count - lost < announced:
        if not cause:
            cause = "the list of blocks ends early" if blocks else "the header lists no .rsd blocks"
        warn(
            path,
            f"{cause}, so {count - lost:,} of the {announced:,} stored frames can be read{kept}",
        )
    files = tuple(block.file for block in blocks)
    return Store(files, 0, layout.height, layout.width, per_block, (path,), inner).frames(count)


def _frames_per_block(layout: Layout, blocks: list[Block], announced: int | None) -> int:
    """The layout's, unless blocks of another length hold the announced frames to the byte."""
    sizes = [block.file.size if block.file else 0 for block in blocks]
    if not (sizes and all(sizes) and sum(sizes) == (announced or 0) * layout.frame_bytes):
        return layout.per_block
    length, rest = divmod(sizes[0], layout.frame_bytes)
    is_even = not rest and set(sizes[:-1]) <= {sizes[0]} and sizes[-1] <= sizes[0]
    return length if is_even else layout.per_block


def _whole_frames(block: Block, frame_bytes: int, per_block: int) -> tuple[int, str]:
    """How many frames a block gives, and the cause in case those are too few."""
    if block.file is None:
        return 0, block.fault or ""
    if block.file.size > per_block * frame_bytes:
        return 0, f"{block.path.name} is larger than a block of {per_block} frames"
    return block.file.size // frame_bytes, f"{block.path.name} is cut off"
