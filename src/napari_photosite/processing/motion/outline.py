"""Telling a target from the still, patterned background in its box.

Such a background holds the box back. So the middle of the box is followed alone for a short way,
which shows which of the other pixels come along, and which stay where they are.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_photosite.processing.motion.film import Film
from napari_photosite.processing.motion.follower import Follower, Lost
from napari_photosite.processing.motion.matching import Floats, Known, Match

Sightings = list[tuple[int, Match]]

_SMALLEST_REACH, _FEWEST_PIXELS = 3, 16
_MOST_LOOKS, _ENOUGH_SIGHTINGS = 32, 8
# A shorter move changes too little to tell anything.
_TELLING_PIXELS = 1.5
# A pixel strays from the target if its squared difference is this many times that of the middle.
_STRAY = 5
# A stray is still if staying in place leaves this share of it. The target soon covers many.
_STILL, _LEAST_SHARE_STILL = 0.3, 0.25


@dataclass(frozen=True, eq=False)
class Scout:
    """Looks at a few frames of `ways`, which lead away from the one where `point` was picked."""

    film: Film
    frame: int
    point: Floats
    ways: Sequence[range]
    reach: int
    search: int

    def outline(self) -> Known:
        """Which pixels of the box are the target's: all, unless a background is seen in it."""
        for part in dict.fromkeys(max(self.reach // n, _SMALLEST_REACH) for n in (2, 3, 1)):
            seen = self._sightings(_square(part))
            if (inside := self._moving_part(seen)) is None:
                if len(seen) >= _ENOUGH_SIGHTINGS:
                    break
                continue
            # A plain target has no detail but its rim, which is partly background.
            choices = [inside, ndimage.binary_dilation(inside, iterations=2)]
            counts = [len(self._sightings(choice)) for choice in choices]
            if max(counts) >= min(len(seen), _ENOUGH_SIGHTINGS):
                return np.asarray(choices[counts.index(max(counts))])
        return _square(self.reach)

    def _sightings(self, inside: Known) -> Sightings:
        return [each for way in self.ways for each in self._follow(inside, way)]

    def _follow(self, inside: Known, way: range) -> Iterator[tuple[int, Match]]:
        """The frames in which these pixels have moved. Frames are skipped while they are slow."""
        follower = Follower(self.film, self.frame, self.point, inside, self.search)
        start, at, stride, count = follower.match.centre, 0, 1, 0
        for _ in range(_MOST_LOOKS):
            if at >= len(way) or count == 2 * _ENOUGH_SIGHTINGS:
                return
            before = follower.match.centre
            try:
                is_sound = np.isfinite(follower.advance(way[at])).all()
            except Lost:
                return
            if is_sound and math.dist(follower.match.centre, start) > _TELLING_PIXELS:
                count += 1
                yield way[at], follower.match
            stride *= 2 if math.dist(follower.match.centre, before) < _TELLING_PIXELS / 2 else 1
            at += stride

    def _moving_part(self, seen: Sightings) -> Known | None:
        if len(seen) < 2:
            return None
        at_rest = Match(self.film.pixel_at(self.point).astype(np.float64), np.eye(2), 0.0)
        picked = self._box(self.frame, at_rest)
        along = np.mean([_mismatch(self._box(*each), picked) for each in seen], axis=0)
        middle = slice(self.reach - 2, self.reach + 3)
        usual = np.median(along[middle, middle]) + 1e-3 * np.nanvar(picked)
        strays = along > _STRAY * usual
        if not strays.any():
            return None
        stayed = np.median([_mismatch(self._box(at, at_rest), picked) for at, _ in seen], axis=0)
        background = picked[strays & (stayed < _STILL * along) & np.isfinite(picked)]
        if background.size < _LEAST_SHARE_STILL * strays.sum() or background.var() < usual:
            return None  # not still, or too plain to hold the box back
        parts = ndimage.label(ndimage.binary_opening(~strays, _square(1)))[0]
        inside: Known = (parts == parts[self.reach, self.reach]) & (parts > 0)
        return inside if inside.sum() >= _FEWEST_PIXELS else None

    def _box(self, frame: int, match: Match) -> Floats:
        """The values under the box, and NaN where they are unknown."""
        grid = np.indices(_square(self.reach).shape) - self.reach
        window = self.film.window(frame, self.film.pixel_at(match.centre), 2 * self.reach)
        if window is None:
            return np.full(grid.shape[1:], np.nan)
        values, known = window.at(match.centre[:, None] + match.shape @ grid.reshape(2, -1))
        return np.where(known, values + window.level, np.nan).reshape(grid.shape[1:])


def _square(reach: int) -> Known:
    return np.ones((2 * reach + 1,) * 2, bool)


def _mismatch(one: Floats, other: Floats) -> Floats:
    """The mean squared difference around each pixel. An unknown one counts as none."""
    return np.asarray(ndimage.uniform_filter(np.nan_to_num((one - other) ** 2), 3))
