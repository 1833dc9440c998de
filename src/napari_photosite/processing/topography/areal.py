"""The areal parameters of a height map, or of a region of it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Region, Source, as_slices, as_source, read_in_blocks, whole
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.step import Step
from napari_photosite.processing.topography import autocorrelation
from napari_photosite.processing.topography.maps import (
    MemoryNotice,
    Pair,
    Warn,
    bands,
    cuts,
    height_source,
    pixel_size,
    python_warning,
)
from napari_photosite.processing.topography.material_ratio import (
    AbbottCurve,
    functional_parameters,
)
from napari_photosite.progress import Progress, part_of, unreported

FAMILIES = ("height", "hybrid", "spatial", "functional")

# A map up to this size is read once, not once for each pass over it.
_MOST_PIXELS_KEPT = 2**23
NOTABLE_BYTES = 2**29
_LEAST_MEASURED = 0.9
_FEWEST_PIXELS = 100


@dataclass(frozen=True)
class _Inside(Step):
    """The box around a shape, with NaN outside the shape."""

    region: Shape

    @property
    def box(self) -> Region:
        rows, columns = self.region.bounds(self.source.shape)
        return range(rows.start, rows.stop), range(columns.start, columns.stop)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.box))

    def _on_map(self, within: tuple[slice, ...]) -> Region:
        return tuple(axis[cut] for axis, cut in zip(self.box, within, strict=True))

    def covered(self, within: tuple[slice, ...]) -> NDArray[np.bool_]:
        rows, columns = as_slices(self._on_map(within))
        return self.region.mask(self.source.shape, (rows, columns))

    def read(self, region: Region) -> NDArray[Any]:
        heights = self.source.read(self._on_map(as_slices(region))).astype(self.dtype, copy=False)
        heights[~self.covered(as_slices(region))] = np.nan
        return heights


def moments(deviations: Any) -> dict[str, float]:
    """The height parameters without their first letter, from pieces of heights about their mean."""
    count, sums, highest, lowest = 0, np.zeros(4), -math.inf, math.inf
    for piece in deviations:
        if (z := piece[~np.isnan(piece)]).size:
            squares = z * z
            sums += np.abs(z).sum(), squares.sum(), (squares * z).sum(), (squares * squares).sum()
            count, highest, lowest = count + z.size, max(highest, z.max()), min(lowest, z.min())
    if highest == lowest:  # flat: what is left is the rounding of the mean
        sums[:] = highest = lowest = 0
    absolute, second, third, fourth = (sums / count).tolist()
    return {
        "a": absolute,
        "q": math.sqrt(second),
        "z": float(highest - lowest),
        "p": float(highest),
        "v": abs(float(lowest)),
        "sk": third / second**1.5 if second else math.nan,
        "ku": fourth / second**2 if second else math.nan,
    }


def _hybrid(source: Source, pitch: Pair, progress: Progress) -> dict[str, float]:
    """Slopes are differences of neighbours. A cell's area is the mean over its four corners."""
    sums, counts = np.zeros(3), np.zeros(3)
    last_row = np.full((1, source.shape[1]), np.nan)
    for _, band in bands(source, progress):
        heights, last_row = np.concatenate([last_row, band]), band[-1:]
        down, across = ((np.diff(heights, axis=axis) / pitch[axis]) ** 2 for axis in (0, 1))
        lifted = across + 1
        corners = (
            np.sqrt(side + edge)
            for side in (down[:, :-1], down[:, 1:])
            for edge in (lifted[:-1], lifted[1:])
        )
        cells = np.asarray(sum(corners)) / 4 - 1
        for index, values in enumerate((down, across[1:], cells)):
            known = values[~np.isnan(values)]
            sums[index] += known.sum()
            counts[index] += known.size
    y, x, excess = np.divide(sums, counts, out=np.full(3, np.nan), where=counts > 0).tolist()
    return {"Sdq": math.sqrt(y + x), "Sdr": 100 * excess}


def extra_memory(shape: tuple[int, ...], families: Collection[str]) -> str:
    """A sentence on the families that need memory of the map's size, if that is much."""
    needs = {"spatial": autocorrelation.BYTES_FOR_EACH_PIXEL, "functional": 4}
    size = math.prod(shape) * max((needs.get(family, 0) for family in families), default=0)
    if size < NOTABLE_BYTES:
        return ""
    return (
        f"On a map this large, Sal, Str and the Sk and volume families need about "
        f"{size / 1e9:.1f} GB of memory more than the height and hybrid parameters."
    )


def evaluate(
    data: Any,
    pitch: Pair,
    region: Shape | None,
    families: Collection[str],
    progress: Progress,
    warn: Warn,
) -> tuple[dict[str, float], AbbottCurve | None]:
    """`areal_parameters`, and the curve behind the functional ones."""
    source, pitch = height_source(data), pixel_size(pitch)
    families = [families] if isinstance(families, str) else families
    if unknown := set(families) - set(FAMILIES):
        raise ValueError(f"The families are {', '.join(FAMILIES)}, not {min(unknown)!r}.")
    pixels = math.prod(source.shape)
    if region is not None:
        if region.is_line:
            raise ValueError("Areal parameters need a region that encloses something, not a line.")
        source = inside = _Inside(source, region)
        rows = cuts(inside.shape[0], inside.shape[1]) if all(inside.shape) else ()
        if not (pixels := sum(int(inside.covered((cut, slice(None))).sum()) for cut in rows)):
            raise ValueError("The region covers no pixel of the map.")
    if notice := extra_memory(source.shape, families):
        warn(MemoryNotice(notice))
    if math.prod(source.shape) <= _MOST_PIXELS_KEPT:
        source = as_source(read_in_blocks(source, whole(source.shape)))

    count, total = 0, 0.0
    for _, band in bands(source, part_of(progress, 0, 0.05)):
        known = band[~np.isnan(band)]
        count, total = count + known.size, total + float(known.sum())
    _check_coverage(count, pixels, "map" if region is None else "region", warn)
    mean, curve = total / count, None
    heights = moments(band - mean for _, band in bands(source, part_of(progress, 0.05, 0.15)))
    values = {f"S{name}": value for name, value in heights.items() if "height" in families}
    if "hybrid" in families:
        values |= _hybrid(source, pitch, part_of(progress, 0.15, 0.35))
    if "spatial" in families:
        values |= autocorrelation.spatial_parameters(
            source,
            pitch,
            mean=mean,
            rms=heights["q"],
            has_holes=count < math.prod(source.shape),
            progress=part_of(progress, 0.35, 0.85),
            warn=warn,
        )
    if "functional" in families:
        functional, curve = functional_parameters(source, count, mean, part_of(progress, 0.85, 1))
        values |= functional
    return values | {"measured": 100 * count / pixels}, curve


def _check_coverage(count: int, pixels: int, what: str, warn: Warn) -> None:
    if not count:
        raise ValueError(f"The {what} has no measured pixels.")
    if count < _LEAST_MEASURED * pixels:
        warn(
            f"Only {count / pixels:.1%} of the {what} is measured. Gaps often lie on steep slopes, "
            "so the rest may be smoother than the whole."
        )
    if count < _FEWEST_PIXELS:
        warn(f"The {what} has only {count} measured pixels, too few to describe a texture.")


def areal_parameters(
    data: Any,
    pitch: Pair,
    *,
    region: Shape | None = None,
    families: Collection[str] = FAMILIES,
    progress: Progress = unreported,
    warn: Warn = python_warning,
) -> dict[str, float]:
    """The roughness of a height map as it is given: level and filter it first.

    Heights count from the mean of the evaluated pixels. Unmeasured pixels are left out.

    Args:
        data: One height map, in µm.
        pitch: The height and width of a pixel in µm.
        region: Evaluate only the pixels in this shape.
        families: Some of "height" (Sa, Sq, Sz, Sp, Sv, Ssk, Sku), "hybrid" (Sdq, Sdr), "spatial"
            (Sal, Str) and "functional" (Sk, Spk, Svk, Smr1, Smr2, Sxp, Vmp, Vmc, Vvc, Vvv). The
            first two need next to no memory.
        progress: Called with the fraction done.
        warn: Receives a sentence if few pixels are measured, and before much memory is taken.
            By default that is a Python warning.

    Returns:
        The values by name, NaN where one is undefined. Lengths are in µm and volumes in µm³/µm².
        Sdr, Smr1, Smr2 and "measured", the share of the pixels that have a height, are in percent.
    """
    return evaluate(data, pitch, region, families, progress, warn)[0]
