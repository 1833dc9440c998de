"""Pits and bumps: their outlines, depths, areas and volumes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.step import float_for
from napari_photosite.processing.topography.areal import NOTABLE_BYTES
from napari_photosite.processing.topography.form import Fit
from napari_photosite.processing.topography.ground import Ground, find_ground
from napari_photosite.processing.topography.maps import (
    MemoryNotice,
    Pair,
    Warn,
    bands,
    check_length,
    cuts,
    height_source,
    pixel_size,
    python_warning,
)
from napari_photosite.progress import Progress, part_of, unreported

_BYTES_FOR_EACH_PIXEL = 16
# The ground is checked around this many of the deepest.
_CHECKED = 20
_COARSE_SIDE, _NOTABLE_LOSS = 256, 0.005


@dataclass(frozen=True)
class Pit:
    """One pit or bump.

    Attributes:
        label: Its value in `Pits.labels`: 1 for the deepest.
        depth: From the ground to its lowest pixel, or to a bump's highest, in µm. It is positive.
        area: Of its measured pixels beyond the threshold, seen from above, in µm².
        volume: Between those pixels and the ground, in µm³.
        position: The row and column of that lowest or highest pixel.
        unmeasured: Pixels inside or on its outline that have no height. They add no area or volume.
        at_edge: Whether the edge of the map cuts it off.
    """

    label: int
    depth: float
    area: float
    volume: float
    position: tuple[int, int]
    unmeasured: int
    at_edge: bool


class Pits(list[Pit]):
    """A list of `Pit`, deepest first.

    Attributes:
        labels: An image of the map's size: each pit's `label` on its pixels, and 0 elsewhere.
    """

    labels: NDArray[np.int32]


def pits_memory(shape: tuple[int, ...]) -> str:
    """A sentence on the memory that `measure_pits` takes, if that is much."""
    size = math.prod(shape) * _BYTES_FOR_EACH_PIXEL
    if size < NOTABLE_BYTES:
        return ""
    return f"On a map this large, pits and bumps need up to {size / 1e9:.1f} GB of memory."


def measure_pits(
    data: Any,
    pitch: Pair,
    *,
    threshold: float,
    bumps: bool = False,
    min_area: float = 0,
    order: int = 1,
    progress: Progress = unreported,
    warn: Warn = python_warning,
) -> Pits:
    """Find and measure the pits of a height map, levelled on the ground around them.

    The ground is the plane that most of the map lies on; pits and bumps take no part in its fit.
    A pit is a patch of touching pixels that lie more than `threshold` below it.

    Args:
        data: One height map, in µm. It need not be levelled.
        pitch: The height and width of a pixel in µm.
        threshold: In µm, above 0.
        bumps: Find what stands above the ground instead.
        min_area: Leave out those with a smaller area, in µm².
        order: 1 for a flat ground, 2 for a bowed or twisted one.
        progress: Called with the fraction done.
        warn: Receives a sentence if the ground is too rough, bowed or scarce for the threshold,
            and before much memory is taken. By default that is a Python warning.
    """
    source, pixel_area = height_source(data), math.prod(pixel_size(pitch))
    check_length("threshold", threshold)
    if not min_area >= 0:
        raise ValueError(f"The smallest area cannot be {min_area!r}.")
    order = Fit(order).order
    if notice := pits_memory(source.shape):
        warn(MemoryNotice(notice))

    depths = np.empty(source.shape, float_for(source.dtype))
    for cut, band in bands(source, part_of(progress, 0, 0.2)):
        depths[cut] = band if bumps else -band
    ground, (rows, columns) = find_ground(depths, order, threshold), map(range, depths.shape)
    for cut in cuts(len(rows), len(columns), part_of(progress, 0.3, 0.4)):
        depths[cut] -= ground.form.at(rows[cut], columns)

    labels, count, unmeasured = _outlines(depths, threshold, part_of(progress, 0.4, 0.7))
    pixels, sums, deepest, where = _totals(depths, labels, count, part_of(progress, 0.7, 0.9))
    at_edge = np.zeros(count + 1, bool)
    at_edge[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = True

    kept = np.flatnonzero((pixels > 0) & (pixels * pixel_area >= min_area * (1 - 1e-9)))
    kept = kept[np.argsort(-deepest[kept], kind="stable")]
    pits = Pits(
        Pit(
            label=number,
            depth=float(deepest[old]),
            area=float(pixels[old] * pixel_area),
            volume=float(sums[old] * pixel_area),
            position=divmod(int(where[old]), len(columns)),
            unmeasured=int(unmeasured[old]),
            at_edge=bool(at_edge[old]),
        )
        for number, old in enumerate(kept, 1)
    )
    renumbered = np.zeros(count + 1, np.int32)
    renumbered[kept] = np.arange(1, len(kept) + 1)
    for cut in cuts(len(rows), len(columns), part_of(progress, 0.9, 1)):
        labels[cut] = renumbered[labels[cut]]
    pits.labels = labels
    _check(pits, depths, ground, threshold, "bump" if bumps else "pit", warn)
    return pits


def _outlines(
    depths: NDArray[Any], threshold: float, progress: Progress
) -> tuple[NDArray[np.int32], int, NDArray[np.intp]]:
    """The numbered pits, how many there are, and the unmeasured pixels of each.

    A gap with no ground beside it joins what it touches: a pit's floor and its upper wall, say.
    """
    from scipy import ndimage

    inside, gaps = depths > threshold, np.isnan(depths)
    if has_gaps := bool(gaps.any()):
        numbers, count = ndimage.label(gaps)
        is_enclosed = np.arange(count + 1) > 0
        is_enclosed[numbers[ndimage.binary_dilation(~(inside | gaps)) & gaps]] = False
        inside[gaps] = is_enclosed[numbers[gaps]]
        del numbers
    progress(0.5)
    labels, count = ndimage.label(inside, np.ones((3, 3)))
    unmeasured = np.zeros(count + 1, np.intp)
    if has_gaps:
        beside = ndimage.maximum_filter(labels, 3)[gaps]
        unmeasured += np.bincount(beside, minlength=count + 1)
        labels[gaps] = 0
    return labels, count, unmeasured


def _totals(
    depths: NDArray[Any], labels: NDArray[np.int32], count: int, progress: Progress
) -> tuple[NDArray[Any], ...]:
    """For each label: its pixels, the sum of its depths, the greatest, and where that is."""
    pixels, sums, deepest, where = np.zeros((4, count + 1))
    for cut in cuts(len(labels), labels.shape[1], progress):
        at = np.flatnonzero(labels[cut])
        label, depth = labels[cut].ravel()[at], depths[cut].ravel()[at].astype(np.float64)
        np.add.at(pixels, label, 1.0)
        np.add.at(sums, label, depth)
        np.maximum.at(deepest, label, depth)
        is_deepest = depth == deepest[label]
        where[label[is_deepest]] = at[is_deepest] + cut.start * labels.shape[1]
    return pixels, sums, deepest, where


def _check(
    pits: Pits, depths: NDArray[Any], ground: Ground, threshold: float, kind: str, warn: Warn
) -> None:
    extent = "height" if kind == "bump" else "depth"
    if ground.share < 0.5:
        warn(
            f"Only {ground.share:.0%} of the map lies within the threshold of one level, so the "
            "ground is uncertain. Raise the threshold, or crop the map to one level."
        )
    elif (lacking := _lost_to_a_skirt(pits, depths, ground, threshold)) > _NOTABLE_LOSS:
        warn(
            f"Too little flat ground is in view: it still slopes towards the {kind}s, so the "
            f"volume of {kind} 1 may be {lacking:.0%} or more too small. Measure a larger field."
        )
    elif ground.bow > threshold:
        warn(
            f"The ground is bowed by {ground.bow:.2g}, more than the threshold, which makes or "
            f"hides {kind}s. Remove a second-order form."
        )
    elif threshold < 3 * ground.form.rms:
        warn(
            f"The threshold lies within the ground's own roughness (rms {ground.form.rms:.2g}), "
            f"so many {kind}s are only texture."
        )
    elif uneven := _on_uneven_ground(pits, depths, threshold):
        warn(
            f"The ground around {kind} {uneven[0]} lies {abs(uneven[1]):.2g} off the fitted "
            f"ground, and its {extent} is off by as much."
        )
    if count := sum(pit.unmeasured > 0 for pit in pits):
        warn(
            f"Unmeasured pixels make the area and volume too small for {count} of the {kind}s, "
            f"and may hide their full {extent}."
        )
    if count := sum(pit.at_edge for pit in pits):
        warn(f"The edge of the map cuts off {count} of the {kind}s.")


def _lost_to_a_skirt(pits: Pits, depths: NDArray[Any], ground: Ground, threshold: float) -> float:
    """The share of volume that the deepest pit would gain on the ground farthest from all pits.

    It is 0 unless the field is cramped: with no ground as far away as that pit is wide.
    """
    from scipy import ndimage

    if not pits or ground.form.rms > threshold / 2:  # far from a texture's pits lie its peaks
        return 0
    every = slice(None, None, max(depths.shape) // _COARSE_SIDE + 1)
    labels, coarse = pits.labels[every, every], depths[every, every]
    is_ground = np.abs(coarse) <= threshold
    distance = ndimage.distance_transform_edt(labels == 0)[is_ground]
    if not distance.size or distance.max() > 2 * math.sqrt((labels == 1).sum() / math.pi):
        return 0
    farthest = coarse[is_ground][distance >= np.quantile(distance, 0.9)]
    rise, chance = -float(np.median(farthest)), 4 * farthest.std() / math.sqrt(farthest.size)
    return rise * pits[0].area / pits[0].volume if rise > chance else 0


def _on_uneven_ground(
    pits: Pits, depths: NDArray[Any], threshold: float
) -> tuple[int, float] | None:
    """The first pit whose surroundings are off the ground by half the threshold, and how far."""
    from scipy import ndimage

    boxes = ndimage.find_objects(pits.labels, min(len(pits), _CHECKED)) if pits else []
    for label, box in enumerate(boxes, 1):
        if pits[label - 1].volume < 0.01 * pits[0].volume:
            continue  # specks lie on the skirts of large pits
        margin = max(8, *(side.stop - side.start for side in box))
        every = slice(None, None, margin // 100 + 1)
        window = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box)
        around = depths[window][every, every]
        around = around[around <= threshold]
        if around.size and abs(offset := float(np.median(around))) > threshold / 2:
            return label, offset
    return None
