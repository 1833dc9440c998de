"""The Dataset of an EXR file or sequence, which also gives the samples of deep parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.formats.exr import deep
from napari_photosite.formats.exr.blocks import deep_chunks, warn_of_damage
from napari_photosite.formats.exr.flatten import depth_channel
from napari_photosite.formats.exr.layout import FULL_RESOLUTION, Area, LostFrame, Part
from napari_photosite.model import Dataset

_EVERYTHING = slice(None)


@dataclass(frozen=True, eq=False)
class DeepSamples:
    """Samples exactly as stored: row by row, pixel by pixel, and unsorted within a pixel.

    Attributes:
        points: (n, 3) depth, y and x of each sample, with y and x in the file's pixel
            coordinates. Without a Z channel the depth is NaN.
        channels: The n values of each channel, in its stored type.
        counts: The number of samples in each pixel; -1 where the data is missing.
    """

    points: NDArray[np.float64]
    channels: dict[str, NDArray[Any]]
    counts: NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class ExrDataset(Dataset):
    """What `open` gives for OpenEXR."""

    _frames: tuple[tuple[Part, ...] | LostFrame, ...] = ()

    def deep_samples(
        self,
        part: int | None = None,
        *,
        frame: int = 0,
        rows: slice = _EVERYTHING,
        columns: slice = _EVERYTHING,
    ) -> DeepSamples:
        """Read the full-resolution samples of a deep part.

        Args:
            part: The part's index. By default, the first deep part.
            frame: The frame's index, in a sequence.
            rows: The rows to read, counted from the top of that frame's data window.
            columns: The columns to read, counted from its left.

        Raises:
            ValueError: The part is not deep, or a slice has a step.
        """
        parts = self._frames[frame]
        if isinstance(parts, LostFrame):
            raise FormatError(parts.file.path, parts.cause)
        deep_parts = {each.index: each for each in parts if each.is_deep}
        index = min(deep_parts, default=0) if part is None else part
        if index not in deep_parts:
            raise ValueError(f"Part {index} of {self.path.name} is not a deep part.")
        window = deep_parts[index].window
        pixels = Area(range(window.height)[rows], range(window.width)[columns])
        if (pixels.rows.step, pixels.columns.step) != (1, 1):
            raise ValueError("The rows and columns of deep samples cannot have a step.")
        return _read_samples(deep_parts[index], pixels)


def _read_samples(part: Part, wanted: Area) -> DeepSamples:
    level, (height, width) = part.levels[FULL_RESOLUTION], wanted.shape
    area = Area(
        range(wanted.rows.start // level.chunk_height, -(-wanted.rows.stop // level.chunk_height)),
        range(
            wanted.columns.start // level.chunk_width, -(-wanted.columns.stop // level.chunk_width)
        ),
    )
    counts = np.full(height * width, -1, np.int32)
    nothing = np.empty(0, np.int64)
    pieces = [deep.Samples(nothing, {c.name: np.empty(0, c.dtype) for c in part.channels})]
    places, damaged = [nothing], 0
    for pixels, samples, is_damaged in deep_chunks(part, level, area) if counts.size else ():
        damaged += is_damaged
        if samples is None:
            continue
        y = np.array(pixels.rows)[:, None] - wanted.rows.start
        x = np.array(pixels.columns) - wanted.columns.start
        inside = ((y >= 0) & (y < height) & (x >= 0) & (x < width)).ravel()
        kept = np.repeat(inside, samples.counts)
        values = {name: values[kept] for name, values in samples.values.items()}
        pieces.append(deep.Samples(samples.counts[inside], values))
        places.append((y * width + x).ravel()[inside])
    if damaged:
        warn_of_damage(part)

    samples, place = deep.join(pieces), np.concatenate(places)
    counts[place] = samples.counts
    # Tiles come one after another; the result goes row by row.
    pixel = np.repeat(place, samples.counts)
    order = np.argsort(pixel, kind="stable")
    channels = {name: values[order] for name, values in samples.values.items()}
    y, x = np.divmod(pixel[order], max(width, 1))
    depth = channels.get(depth_channel(part) or "", np.full(len(pixel), np.nan))
    top, left = part.window.top + wanted.rows.start, part.window.left + wanted.columns.start
    with np.errstate(invalid="ignore"):
        points = np.column_stack([depth.astype(np.float64), y + top, x + left])
    return DeepSamples(points, channels, counts.reshape(height, width))
