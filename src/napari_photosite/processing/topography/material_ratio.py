"""The Abbott-Firestone curve, and the Sk and volume parameters that are read from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.topography.maps import bands, cuts
from napari_photosite.progress import Progress, part_of

_CORE_WINDOW = 0.4
_PEAKS, _VALLEYS = 0.1, 0.8
_CURVE_POINTS = 1001


@dataclass(frozen=True, eq=False)
class AbbottCurve:
    """The height above which each share of the surface lies.

    Attributes:
        ratio: The material ratio, from 0 to 100 %.
        height: From the mean.
        core: The heights of the core's straight line at 0 and at 100 %. Sk is their difference.
    """

    ratio: NDArray[np.float64]
    height: NDArray[np.float64]
    core: tuple[float, float]


class _Sorted:
    """Every measured height. A histogram would not do: a few deep pits coarsen its bins."""

    def __init__(self, source: Source, count: int, progress: Progress) -> None:
        self.rising, self.count, filled = np.empty(count, source.dtype), count, 0
        for _, band in bands(source, progress):
            known = band[~np.isnan(band)]
            self.rising[filled : filled + len(known)] = known
            filled += len(known)
        self.rising.sort()

    def at(self, ratio: Any) -> Any:
        """The height at a material ratio from 0 to 1. Each pixel stands at its share's middle."""
        rank = np.clip((1 - np.asarray(ratio)) * self.count - 0.5, 0, self.count - 1)
        below, above = (self.rising[f(rank).astype(int)].astype(float) for f in (np.floor, np.ceil))
        return below + (above - below) * (rank % 1)

    def above(self, level: float) -> tuple[float, float]:
        """The share of the pixels above a level, and the material there for each pixel."""
        nearest = self.rising.dtype.type(level)  # or numpy would convert the whole array
        side = "left" if float(nearest) > level else "right"
        higher = self.rising[np.searchsorted(self.rising, nearest, side) :]  # type: ignore[call-overload]
        return len(higher) / self.count, _total_from(higher, level) / self.count

    def below(self, level: float) -> tuple[float, float]:
        """The share of the pixels below a level, and the void there for each pixel."""
        nearest = self.rising.dtype.type(level)
        side = "right" if float(nearest) < level else "left"
        lower = self.rising[: np.searchsorted(self.rising, nearest, side)]  # type: ignore[call-overload]
        return len(lower) / self.count, abs(_total_from(lower, level)) / self.count

    def core(self) -> tuple[float, float]:
        """The ends of the least-squares line through the flattest 40 % of the curve."""
        falling, width = self.rising[::-1], max(round(_CORE_WINDOW * self.count), 1)
        if width >= self.count:
            return float(falling[0]), float(falling[0])
        least, first = math.inf, 0
        for cut in cuts(self.count - width, 1):
            drops = falling[cut].astype(float) - falling[cut.start + width : cut.stop + width]
            if drops.min() < least:
                least, first = drops.min(), cut.start + int(drops.argmin())
        window, datum = falling[first : first + width + 1], float(falling[first])
        moment = sum(
            float(
                (np.arange(cut.start, cut.stop) - width / 2) @ (window[cut].astype(float) - datum)
            )
            for cut in cuts(len(window), 1)
        )
        slope = self.count * moment / (width * (width + 1) * (width + 2) / 12)
        middle = (first + width / 2 + 0.5) / self.count
        top = datum + _total_from(window, datum) / len(window) - slope * middle
        return top, top + slope


def _total_from(heights: NDArray[Any], level: float) -> float:
    return sum(float((heights[cut].astype(float) - level).sum()) for cut in cuts(len(heights), 1))


def functional_parameters(
    source: Source, count: int, mean: float, progress: Progress
) -> tuple[dict[str, float], AbbottCurve]:
    """The Sk and volume families of a map with `count` measured pixels of this mean height."""
    heights = _Sorted(source, count, part_of(progress, 0, 0.5))
    progress(0.8)
    top, bottom = heights.core()
    (peak_share, peaks), (valley_share, valleys) = heights.above(top), heights.below(bottom)
    levels = float(heights.at(_PEAKS)), float(heights.at(_VALLEYS))
    material, void = ([side(h)[1] for h in levels] for side in (heights.above, heights.below))
    values = {
        "Sk": top - bottom,
        "Spk": 2 * peaks / peak_share if peak_share else 0.0,
        "Svk": 2 * valleys / valley_share if valley_share else 0.0,
        "Smr1": 100 * peak_share,
        "Smr2": 100 * (1 - valley_share),
        "Sxp": float(heights.at(0.025) - heights.at(0.5)),
        "Vmp": material[0],
        "Vmc": material[1] - material[0],
        "Vvc": void[0] - void[1],
        "Vvv": void[1],
    }
    ratio = np.linspace(0, 1, _CURVE_POINTS)
    return values, AbbottCurve(100 * ratio, heights.at(ratio) - mean, (top - mean, bottom - mean))
