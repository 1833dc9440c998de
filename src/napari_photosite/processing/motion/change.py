"""How much each frame differs from the one before, and how bright it is."""

import math
from collections.abc import Iterator
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.motion.reading import (
    Damage,
    area_of,
    frames_per_run,
    picture_source,
    sound_parts,
)
from napari_photosite.processing.movies import ratio
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.step import float_for
from napari_photosite.progress import Progress, unreported
from napari_photosite.threads import run_split, thread_count

Floats = NDArray[np.float64]

PATCH = 4
DEFINITION = (
    f"the root mean square difference from the frame before, in the patch of {PATCH} × {PATCH} "
    "pixels where it is largest"
)

# Each thread reads this many runs between two reports, and one frame twice for them.
_RUNS_PER_STRETCH, _LONGEST_STRETCH = 32, 16384
_LONGEST_DAMAGE_BRIDGED = 8


def activity(
    data: NDArray[Any] | da.Array, *, region: Shape | None = None, progress: Progress = unreported
) -> Floats:
    """How much each frame differs from the one before, where it differs most.

    This is the root mean square of the difference in the patch of 4 × 4 pixels where that is
    largest, in the unit of the values. Patches start at every second row and column. A mean over
    the frame would lose a small event in the noise. A pixel that is NaN or infinite in either
    frame counts as unchanged.

    Args:
        data: A movie with the axes t, y, x, and perhaps RGB.
        region: Look only at the pixels that this shape covers.
        progress: Called with the fraction done.

    Returns:
        One number for each frame, as a numpy array. The first is 0. A damaged frame gives NaN
        and a warning, and the next is compared with the one before the damage.
    """
    scan = Scan(data, region)
    for fraction in scan.fill():
        progress(fraction)
    scan.damage.warn()
    return scan.change


class Scan:
    """The change and the brightness of a movie's frames, which are NaN until they are read.

    Attributes:
        change: As `activity` gives it.
        brightness: The mean of the known pixels.
        damage: The frames that could not be read.
    """

    def __init__(self, data: Any, region: Shape | None = None) -> None:
        self._source = source = picture_source(data)
        self._area, self._outside = area_of(source), None
        self._pixels = math.prod(source.shape[1:3])
        if region is not None:
            box = region.bounds(source.shape[1:3])
            inside = region.mask(source.shape[1:3], box)
            if not inside.any():
                raise ValueError("The region covers no pixel of the frame.")
            self._area, self._pixels = area_of(source, *box), int(inside.sum())
            self._outside = None if inside.all() else ~inside
        self.change = np.full(source.shape[0], np.nan)
        self.brightness = np.full(source.shape[0], np.nan)
        self.damage = Damage()

    def sketch(self, most: int = 1024) -> Iterator[float]:
        """Measure up to `most` frames, spread ever more densely. Yields after each.

        It works in floats, so that it need not wait for the kernel to load or compile.
        """
        count = len(self.change)
        # The golden ratio leaves no large gap, wherever the caller stops.
        for done in range(min(most, count // 8)):
            frame = 1 + int((done * 0.6180339887 + 0.5) % 1 * (count - 1))
            self._measure(range(frame, frame + 1), in_floats=True)
            yield done / most

    def fill(self) -> Iterator[float]:
        """Measure every frame in order, yielding the fraction done."""
        count = len(self.change)
        stretch = _RUNS_PER_STRETCH * frames_per_run(self._source, self._area)
        stretch = min(stretch, _LONGEST_STRETCH) * thread_count()
        for start in range(0, count, stretch):
            yield start / count
            self._measure_side_by_side(range(start, min(start + stretch, count)))

    def _measure_side_by_side(self, frames: range) -> None:
        at_least = 4 * frames_per_run(self._source, self._area)
        run_split(lambda a, b: self._measure(frames[a:b]), len(frames), at_least=at_least)

    def _measure(self, frames: range, in_floats: bool = False) -> None:
        before = self._frame_before(frames.start, in_floats)
        length = frames_per_run(self._source, self._area)
        for start in range(0, len(frames), length):
            run = frames[start : start + length]
            for place, block in sound_parts(self._source, run, self._area, self.damage):
                block = self._prepared(block, in_floats)
                part = slice(run[place].start, run[place].stop)
                change, self.brightness[part] = self._compare(block, before)
                if before is None and part.start:
                    change[0] = np.nan
                self.change[part], before = change, block[-1]

    def _frame_before(self, frame: int, in_floats: bool) -> NDArray[Any] | None:
        for earlier in range(frame)[: -_LONGEST_DAMAGE_BRIDGED - 2 : -1]:
            one = range(earlier, earlier + 1)
            for _, block in sound_parts(self._source, one, self._area, self.damage):
                frame_before: NDArray[Any] = self._prepared(block, in_floats)[0]
                return frame_before
        return None

    def _prepared(self, block: NDArray[Any], in_floats: bool) -> NDArray[Any]:
        """With an even height and width, and with nothing that counts outside the region."""
        is_grey_counts = block.ndim == 3 and block.dtype in (np.uint8, np.uint16)
        if in_floats or not is_grey_counts:
            block = block.astype(float_for(block.dtype), copy=False)
        nothing = np.nan if block.dtype.kind == "f" else 0
        if self._outside is not None:
            block[:, self._outside] = nothing
        if block.shape[1] % 2 or block.shape[2] % 2:
            rims = [(0, n % 2 if axis in (1, 2) else 0) for axis, n in enumerate(block.shape)]
            block = np.pad(block, rims, constant_values=nothing)
        return block if block.strides[-1] == block.itemsize else np.ascontiguousarray(block)

    def _compare(self, block: NDArray[Any], before: NDArray[Any] | None) -> tuple[Floats, Floats]:
        before = block[0] if before is None else before
        if block.dtype.kind == "f":
            peaks, means = _compare_floats(block, before)
        else:
            from napari_photosite.processing.motion.kernels import compare_frames

            words, (peaks, totals) = f"u{2 * block.itemsize}", np.empty((2, len(block)))
            if block.strides[1] < 0:  # stored bottom up, which leaves the patches as they are
                block, before = block[:, ::-1], before[::-1]
            before = np.ascontiguousarray(before)
            compare_frames(block.view(words), before.view(words), peaks, totals)
            means = totals / self._pixels
        return np.sqrt(peaks / math.prod(min(len(axis), PATCH) for axis in self._area)), means


def _compare_floats(block: NDArray[Any], before: NDArray[Any]) -> tuple[Floats, Floats]:
    """What the kernel does, for colours and for values that may be unknown."""
    each_frame = tuple(range(1, block.ndim))
    squares = np.empty_like(block)
    with np.errstate(over="ignore", invalid="ignore"):
        np.subtract(block[0], before, out=squares[0])
        np.subtract(block[1:], block[:-1], out=squares[1:])
        squares *= squares
        is_compared = np.isfinite(squares)
        squares[~is_compared] = 0
        cells = squares[:, ::2] + squares[:, 1::2]
        cells = cells[:, :, ::2] + cells[:, :, 1::2]
        cells = cells.sum(axis=3) if cells.ndim == 4 else cells
        cells = cells[:, 1:] + cells[:, :-1] if cells.shape[1] > 1 else cells
        cells = cells[:, :, 1:] + cells[:, :, :-1] if cells.shape[2] > 1 else cells
    peaks = np.where(is_compared.any(axis=each_frame), cells.max(axis=(1, 2)), np.nan)
    is_known = np.isfinite(block)
    totals = block.sum(axis=each_frame, dtype=np.float64, where=is_known.all() or is_known)
    return peaks.astype(np.float64), ratio(totals, np.count_nonzero(is_known, axis=each_frame))
