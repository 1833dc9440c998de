"""Taking away what stands still."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, as_slices, blocks, chunk_shape_for, like, whole
from napari_photosite.model import Display, Image
from napari_photosite.processing.memo import Memo
from napari_photosite.processing.motion.reading import (
    Damage,
    frames_per_run,
    picture_source,
    sound_parts,
)
from napari_photosite.processing.movies import frames_of, ratio
from napari_photosite.processing.step import Step
from napari_photosite.progress import Progress, part_of, unreported

Statistic = Literal["median", "mean"]

# A median needs all of a pixel's values at once, so it is taken a tile of this size at a time.
_TILE_BYTES = 64 * 2**20


def remove_background(
    data: ArrayT,
    frames: slice = slice(None),
    *,
    statistic: Statistic = "median",
    divide: bool = False,
    dark: float = 0.0,
    progress: Progress = unreported,
) -> ArrayT:
    """Each frame minus the background, or divided by it, as floats.

    The background is computed now. NaN and infinities are left out of it, and so are damaged
    frames, with a warning.

    Args:
        data: A movie with the axes t, y, x, and perhaps RGB.
        frames: The frames that make the background. A step, as in `slice(0, 5000, 50)`, saves
            time.
        statistic: Each pixel's "median" over these frames, which ignores what passes by, or
            its "mean", which has less noise.
        divide: Give (frame − dark) / (background − dark), which evens out the lighting of a
            backlit scene. It is NaN where the background is not above `dark`.
        dark: The value of no light, for `divide`.
        progress: Called with the fraction done.
    """
    if statistic not in ("median", "mean"):
        raise ValueError(f'The statistic is "median" or "mean", not {statistic!r}.')
    if not math.isfinite(dark):
        raise ValueError("The dark level must be a finite number.")
    source = picture_source(data)
    step = _WithoutBackground(source, frames_of(source, frames), statistic, divide, float(dark))
    step.background(progress)
    return like(data, step)


def image_without_background(
    image: Image, frames: range, statistic: Statistic, divide: bool, progress: Progress = unreported
) -> Image:
    """`remove_background` for an image, whose black level it uses, with a record of the step."""
    dark = image.sensor.black if image.sensor and divide else 0.0
    picked = slice(frames.start, frames.stop, frames.step)
    data = remove_background(
        image.data, picked, statistic=statistic, divide=divide, dark=dark, progress=progress
    )
    record = {
        "step": "remove_background",
        "frames": [frames.start, frames.stop, frames.step],
        "statistic": statistic,
        "divide": divide,
        "dark": dark,
        "mosaic": is_mosaic(image),
    }
    is_signed = not divide and "c" not in image.axes
    display = Display(signed=is_signed, start_frame=image.display.start_frame)
    changes = {"sensor": None, "value_unit": None if divide else image.value_unit}
    return image.derive(data, record, name="foreground", display=display, **changes)


def is_mosaic(image: Image) -> bool:
    """Whether the pixels lie behind a Bayer filter, also once their background is removed."""
    removal = image.applied("remove_background")
    return bool(image.sensor.pattern if image.sensor else removal and removal.get("mosaic"))


@dataclass(frozen=True)
class _WithoutBackground(Step):
    frames: range
    statistic: Statistic
    divide: bool
    dark: float
    memo: Memo = field(default_factory=Memo)

    def read(self, region: Region) -> NDArray[Any]:
        values = self.source.read(region).astype(self.dtype, copy=False)
        background = self.background()[as_slices(region[1:])]
        with np.errstate(over="ignore", invalid="ignore"):
            if self.divide:
                dark: Any = self.dark
                if self.shape[3:] == (4,):
                    dark = np.array([dark, dark, dark, 0], self.dtype)[as_slices(region)[3]]
                return ratio(values - dark, background - dark)
            values -= background
        return values

    def background(self, progress: Progress = unreported) -> NDArray[Any]:
        return self.memo.get(lambda: self._compute(progress))

    def _compute(self, progress: Progress) -> NDArray[Any]:
        damage = Damage()
        result = (self._mean if self.statistic == "mean" else self._median)(damage, progress)
        if damage.error is not None and len(damage.frames) == len(self.frames):
            raise damage.error
        damage.warn()
        if self.shape[3:] == (4,):  # alpha is no light: it stays as it is
            result[..., 3] = 1 if self.divide else 0
        return result.astype(self.dtype)

    def _mean(self, damage: Damage, progress: Progress) -> NDArray[Any]:
        total, count = np.zeros((2, *self.shape[1:]))
        for _, block in self._runs(whole(self.shape[1:]), damage, progress):
            is_known = np.isfinite(block) if block.dtype.kind == "f" else True
            total += block.sum(axis=0, dtype=np.float64, where=is_known)
            count += len(block) if is_known is True else np.sum(is_known, axis=0)
        return ratio(total, count)

    def _median(self, damage: Damage, progress: Progress) -> NDArray[Any]:
        frame, result = whole(self.shape[1:]), np.empty(self.shape[1:])
        tile = chunk_shape_for(result.shape, self.dtype, _TILE_BYTES // len(self.frames))
        tiles = list(blocks(frame, tile))
        for done, cuts in enumerate(tiles):
            area = tuple(axis[cut] for axis, cut in zip(frame, cuts, strict=True))
            values = np.full((*map(len, area), len(self.frames)), np.nan, self.dtype)
            stage = part_of(progress, done / len(tiles), (done + 1) / len(tiles))
            for first, block in self._runs(area, damage, stage):
                values[..., first : first + len(block)] = np.moveaxis(block, 0, -1)
            values[np.isinf(values)] = np.nan
            values.sort()  # NaN goes last; `np.nanmedian` would loop over the pixels in Python
            known = np.isfinite(values).sum(axis=-1, keepdims=True)
            middle = np.concatenate([np.maximum(known - 1, 0) // 2, known // 2], axis=-1)
            result[cuts] = np.take_along_axis(values, middle, -1).mean(axis=-1, dtype=np.float64)
        return result

    def _runs(
        self, area: Region, damage: Damage, progress: Progress
    ) -> Iterator[tuple[int, NDArray[Any]]]:
        length = frames_per_run(self.source, area)
        for start in range(0, len(self.frames), length):
            progress(start / len(self.frames))
            run = self.frames[start : start + length]
            for place, block in sound_parts(self.source, run, area, damage):
                yield start + place.start, block
