"""A movie as the tracker reads it: small grey windows, at known times."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import Source
from napari_photosite.processing.motion.matching import MARGIN, Floats, Window
from napari_photosite.processing.motion.reading import Damage, area_of, sound_parts


@dataclass(frozen=True, eq=False)
class Film:
    source: Source
    times: Floats
    damage: Damage = field(default_factory=Damage)

    @property
    def last_pixel(self) -> NDArray[np.intp]:
        return np.asarray(np.subtract(self.source.shape[1:3], 1))

    def pixel_at(self, point: Floats) -> NDArray[np.intp]:
        return np.asarray(np.clip(np.rint(point), 0, self.last_pixel), np.intp)

    def window(self, frame: int, centre: NDArray[np.intp], reach: int) -> Window | None:
        """Grey values around `centre`, with NaN beyond the frame. None if that is damaged."""
        reach += MARGIN + 1
        corner, pixels = centre - reach, np.full((2 * reach + 1,) * 2, np.nan)
        first, stop = np.maximum(corner, 0), np.minimum(centre + reach, self.last_pixel) + 1
        if (first < stop).all():
            area = area_of(self.source, *map(slice, first.tolist(), stop.tolist()))
            parts = list(sound_parts(self.source, range(frame, frame + 1), area, self.damage))
            if not parts:
                return None
            values = parts[0][1][0].astype(np.float64)
            values[~np.isfinite(values)] = np.nan
            box = tuple(map(slice, first - corner, stop - corner))
            pixels[box] = values.mean(axis=2) if values.ndim == 3 else values
        return Window(pixels, corner + 1)
