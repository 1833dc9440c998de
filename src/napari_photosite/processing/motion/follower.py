"""Deciding, frame by frame, where a target went, or that it is lost."""

import math

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.motion.film import Film
from napari_photosite.processing.motion.matching import (
    Floats,
    Known,
    Match,
    Template,
    Window,
    likeness,
    peaks,
)

# A match must correlate with the target as it was picked by at least 0.8. Where the background
# in the box changes, 0.5 will do if most of the box fits to a small share of its contrast.
_WORST_MISFIT, _WORST_PARTIAL_MISFIT, _WORST_PARTIAL_RESIDUAL = 0.2, 0.5, 0.2

_NEAR_PIXELS = 4
_LONGEST_GAP = 8
# A change of shape is believed only if it leaves at most this share of the mismatch.
_DEFORMATION_GAIN = 0.7
_MOST_STRETCH = 1.6

FLAT = "it has no detail to follow; pick a corner, a spot or a pattern"
EDGE = "it is only an edge, along which it could slide; pick a corner, a spot or a pattern"
FAINT = "it has too little detail above the noise to be placed in both directions"
LEFT = "it leaves the frame"
CHANGED = "it is hidden, has changed too much, or moved beyond the search"
AMBIGUOUS = "it jumped, and something else nearby looks just like it"
UNREADABLE = f"more than {_LONGEST_GAP} frames in a row are damaged"


class Lost(Exception):
    """The target cannot be placed in this frame. The text says why."""


class Follower:
    """Follows one target in one direction of time."""

    def __init__(self, film: Film, frame: int, point: Floats, inside: Known, search: int) -> None:
        """`inside` is the box, and says which of its pixels are the target's."""
        self._film, self._inside, self._reach, self._search = film, inside, len(inside) // 2, search
        centre = film.pixel_at(point)
        window = self._window(frame, centre, 0)
        if window is None:
            raise film.damage.error or ValueError(f"Frame {frame} cannot be read.")
        self._template = Template(window, centre, self._reach, inside)
        self._offset = point - centre
        self._frame, self._match = frame, Match(centre.astype(np.float64), np.eye(2), 0.0)
        self._look = self._look_in(window, centre)
        self._velocity: Floats | None = None
        self._gap, self._least_misfit, self._usual_surprise = 0, 0.0, 0.0

    @property
    def match(self) -> Match:
        """Where the box lay in the last frame."""
        return self._match

    def advance(self, frame: int) -> Floats:
        """The target's place in the next frame; NaN if that is damaged. Raises `Lost`."""
        if self._template.is_flat:
            raise Lost(FLAT)
        if self._template.is_edge:
            raise Lost(EDGE)
        elapsed = self._film.times[frame] - self._film.times[self._frame]
        expected = self._match.centre + (0 if self._velocity is None else self._velocity * elapsed)
        found = self._find(frame, expected)
        if found is None:
            self._gap += 1
            if self._gap > _LONGEST_GAP:
                raise Lost(UNREADABLE)
            return np.full(2, np.nan)
        match, window = found
        if self._has_slipped(match, expected):
            raise Lost(CHANGED)
        point = match.centre + match.shape @ self._offset
        if self._beyond_edge(point) > 0.5:
            raise Lost(LEFT)
        is_first = self._velocity is None
        self._least_misfit = match.misfit if is_first else min(match.misfit, self._least_misfit)
        if not is_first:
            surprise = math.dist(match.centre, expected)
            self._usual_surprise = max(0.9 * self._usual_surprise, surprise)
        self._velocity = (match.centre - self._match.centre) / elapsed
        self._frame, self._match, self._gap = frame, match, 0
        self._look = self._look_in(window, _nearest(match.centre))
        return np.asarray(point)

    def _find(self, frame: int, expected: Floats) -> tuple[Match, Window] | None:
        """Near the expected place if it looks there as it just did, else in the whole search."""
        if self._velocity is not None:
            near = min(_NEAR_PIXELS, self._search)
            if (window := self._window(frame, _nearest(expected), near)) is None:
                return None
            match = self._best(window, expected, near)
            usual = 2 * self._match.misfit + 0.01
            if match and match.misfit <= usual and _is_alike(match) and self._has_detail(match):
                return match, window

        if (window := self._window(frame, _nearest(expected), self._search)) is None:
            return None
        match = self._best(window, expected, self._search)
        if match is None or not _is_alike(match):
            if self._velocity is not None and self._beyond_edge(expected) > -self._reach / 2:
                raise Lost(LEFT)
            raise Lost(CHANGED if self._velocity is not None else f"{CHANGED}, or is only noise")
        if not self._has_detail(match):
            has_faded = match.misfit > 2 * self._least_misfit and self._velocity is not None
            raise Lost(CHANGED if has_faded else FAINT)
        surprise = math.dist(match.centre, expected)
        is_worse = self._velocity is not None and match.misfit > 3 * self._match.misfit + 0.05
        if is_worse and surprise > 1.5:
            raise Lost(CHANGED)
        if surprise > _NEAR_PIXELS:
            self._check_jump(match, expected)
        return match, window

    def _best(self, window: Window, expected: Floats, search: int) -> Match | None:
        area = window.patch(_nearest(expected), self._reach + search)
        offsets, scores = peaks(likeness(self._look, area))
        if not scores.size:
            return None
        # Among places that look equally right, as in a grid of dots, the nearest.
        equals = offsets[1 - scores <= 2 * (1 - scores.max()) + 0.02]
        step = equals[np.argmin((equals**2).sum(axis=1))]
        start = _nearest(expected) + step + (self._match.centre - _nearest(self._match.centre))
        return self._placed(window, start, expected)

    def _placed(self, window: Window, start: Floats, expected: Floats) -> Match | None:
        rigid = self._template.align(window, start)
        if rigid is not None and rigid.misfit < self._least_misfit / _DEFORMATION_GAIN:
            return rigid
        if math.dist(start, expected) < _NEAR_PIXELS and self._match.trust is not None:
            # What slides over a target pulls a fresh fit aside. This one distrusts it at once.
            wary = self._template.align(window, expected, trust=self._match.trust)
            if wary and (rigid is None or wary.residual < _DEFORMATION_GAIN * rigid.residual):
                rigid = wary
        deformed = self._template.align(window, start, self._match.shape)
        if deformed is None or not _is_plausible(deformed.shape):
            return rigid
        if rigid is None:
            return deformed
        # Noise can lower the residual by chance, and a target half hidden lowers the misfit.
        left = max(deformed.misfit / max(rigid.misfit, 1e-9), deformed.residual / rigid.residual)
        return deformed if left < _DEFORMATION_GAIN else rigid

    def _check_jump(self, match: Match, expected: Floats) -> None:
        """An unexpected move counts only if nothing else that was as near looks as much alike."""
        before = _nearest(self._match.centre)
        distance = max(math.dist(match.centre, expected), math.dist(match.centre, before))
        reach = math.ceil(2 * distance)
        if (window := self._window(self._frame, before, reach)) is None:
            raise Lost(UNREADABLE)
        offsets, scores = peaks(likeness(self._look, window.patch(before, self._reach + reach)))
        rival = scores[np.abs(offsets).max(axis=1, initial=0) > 1].max(initial=0.0)
        if 1 - rival < 2 * match.misfit + 0.02:
            raise Lost(AMBIGUOUS if match.misfit < 2 * self._match.misfit + 0.05 else CHANGED)

    def _has_slipped(self, match: Match, expected: Floats) -> bool:
        """Whether a partly hidden target now fits best at a wrong place: its visible middle."""
        was_partly_hidden = self._match.misfit > 2 * self._least_misfit + 0.025
        is_worse = match.residual > 1.5 * self._match.residual
        is_worse |= bool(np.abs(match.shape - self._match.shape).max() > 0.1)
        is_unexpected = math.dist(match.centre, expected) > 0.6 + self._usual_surprise
        return was_partly_hidden and is_worse and is_unexpected

    def _has_detail(self, match: Match) -> bool:
        # The best of many places in pure noise agrees this well by chance.
        return match.detail > min(10 / math.sqrt(self._template.known.sum()), 0.8)

    def _beyond_edge(self, point: Floats) -> float:
        return float(np.maximum(-point, point - self._film.last_pixel).max())

    def _window(self, frame: int, centre: NDArray[np.intp], search: int) -> Window | None:
        # Room for a template that has turned and grown, and for the steps of aligning it.
        return self._film.window(frame, centre, search + 2 * self._reach)

    def _look_in(self, window: Window, centre: NDArray[np.intp]) -> tuple[Floats, Known]:
        values, known = window.patch(centre, self._reach)
        return values, known & self._inside


def _nearest(point: Floats) -> NDArray[np.intp]:
    return np.rint(point).astype(np.intp)


def _is_alike(match: Match) -> bool:
    if match.residual <= _WORST_PARTIAL_RESIDUAL:
        return match.misfit <= _WORST_PARTIAL_MISFIT
    return match.misfit <= _WORST_MISFIT


def _is_plausible(shape: Floats) -> bool:
    most, least = np.linalg.svd(shape, compute_uv=False)
    return bool(most < _MOST_STRETCH and least > 1 / _MOST_STRETCH)
