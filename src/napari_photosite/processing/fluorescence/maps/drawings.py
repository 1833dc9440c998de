"""Isochrones and velocity arrows, as (n, 2, 2) rows of a start and an offset in pixels."""

import math

import numpy as np

from napari_photosite.processing.fluorescence.maps.result import Floats, Maps

_USUAL_ISOCHRONES, _MOST_ISOCHRONES = 12, 200
_ARROWS_ACROSS = 18


def isochrones(activation: Floats, spacing: float = 0.0) -> tuple[Floats, float]:
    """The lines' segments, and the time between lines. A spacing of 0 picks a round one."""
    from skimage.measure import find_contours

    is_known = np.isfinite(activation)
    low, high = np.percentile(activation[is_known], [0.1, 99.9])
    if not spacing:
        least = max(high - low, 1e-3) / _USUAL_ISOCHRONES
        power = 10.0 ** math.floor(math.log10(least))
        spacing = next(step * power for step in (1, 2, 5, 10) if step * power >= least)
    spacing *= math.ceil(max(high - low, spacing) / spacing / _MOST_ISOCHRONES)
    segments = [np.empty((0, 2, 2))]
    if min(activation.shape) > 1:
        for level in spacing * np.arange(math.ceil(low / spacing), math.floor(high / spacing) + 1):
            lines = find_contours(np.nan_to_num(activation), level, mask=is_known)
            segments += [np.stack([line[:-1], np.diff(line, axis=0)], axis=1) for line in lines]
    return np.concatenate(segments), float(spacing)


def arrows(maps: Maps) -> Floats:
    """On a grid. Their length follows the speed, up to the distance to the next arrow."""
    step = max(round(max(maps.speed.shape) / _ARROWS_ACROSS), 2)
    places = np.argwhere(np.isfinite(maps.speed))
    places = places[(places % step == step // 2).all(axis=1)]
    if not len(places):
        return np.empty((0, 2, 2))
    offsets = maps.velocity[:, places[:, 0], places[:, 1]].T / (maps.settings["pitch"] or 1)
    lengths = np.hypot(*offsets.T)[:, None]
    offsets *= 0.95 * step / np.maximum(lengths, np.percentile(lengths, 80))
    return np.stack([places - offsets / 2, offsets], axis=1)
