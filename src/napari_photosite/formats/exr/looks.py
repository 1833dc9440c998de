"""How an image first looks, from its name and then from its values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import FormatError
from napari_photosite.formats.exr.content import Content, Kind, is_blank, judge
from napari_photosite.formats.exr.pixels import Channels
from napari_photosite.formats.exr.sampling import Pieces, as_rows, quick_sample, wide_sample
from napari_photosite.model import Display, Limits
from napari_photosite.value_range import data_range

_DISPLAY_GAMMA = 1 / 2.2
_MIDDLE_GREY = 0.18
# How far above white the contrast slider reaches.
_HEADROOM = 16.0
_LOWEST_GAMMA = 0.2  # of napari's slider


class Role(Enum):
    """What the names say that an image is."""

    LIGHT = auto()
    FRACTION = auto()
    DEPTH = auto()
    DATA = auto()
    IDS = auto()
    COUNT = auto()


def display_for(
    role: Role,
    frames: Sequence[Channels],
    *,
    visible: bool,
    is_part_shown: bool,
    is_surely_light: bool,
    has_named_channels: bool,
    label_names: Mapping[int, str],
) -> Display:
    """The look by name. Once a layer is made, the first readable one of `frames` may change it."""
    if role is Role.IDS:
        return Display(visible, labels=True, label_names=label_names)
    if role is Role.FRACTION:
        return Display(visible, limits=(0.0, 1.0))
    look = _FirstLook(
        role, tuple(frames), visible, is_part_shown, is_surely_light, has_named_channels
    )
    return replace(look.by_name, limits=look.limits, judged=look.judged)


@dataclass(frozen=True, eq=False)
class _FirstLook:
    role: Role
    frames: tuple[Channels, ...]
    visible: bool
    is_part_shown: bool
    is_surely_light: bool
    has_named_channels: bool

    @property
    def by_name(self) -> Display:
        if self.role is Role.LIGHT:
            return Display(self.visible, limits_range=(0.0, _HEADROOM), gamma=_DISPLAY_GAMMA)
        return Display(self.visible, colormap="viridis" if self.role is Role.COUNT else "gray")

    def limits(self) -> Limits:
        limits = self._by_values.limits
        assert isinstance(limits, tuple)
        return limits

    def judged(self) -> Display:
        return self._by_values

    @cached_property
    def _by_values(self) -> Display:
        for frame in self.frames:
            try:
                with np.errstate(all="ignore"):
                    sample = quick_sample(frame, self.is_part_shown)
                    if frame is self.frames[-1] or not np.isnan(as_rows(sample)).all():
                        return self._of(frame, sample)
            except FormatError:
                continue  # raised again when this frame is shown
        return replace(self.by_name, limits=(0.0, 1.0))

    def _of(self, frame: Channels, quick: Pieces) -> Display:
        if self.role is Role.COUNT:
            return replace(self.by_name, limits=(0.0, max(float(as_rows(quick).max()), 1.0)))
        content = Content(Kind.PICTURE) if self.is_surely_light else judge(quick)
        sample = quick
        seems_light = self.role is Role.LIGHT and content.kind is Kind.PICTURE
        if self.visible and not self.is_surely_light and (not seems_light or is_blank(quick)):
            # A few rows can miss a small object, or the only colour in a picture.
            sample = wide_sample(frame)
            content = judge(sample)
        if self.role is Role.LIGHT and content.kind is Kind.PICTURE:
            return replace(self.by_name, limits=(0.0, _white(as_rows(quick).max(axis=-1))))
        return self._as_data(as_rows(sample), content)

    def _as_data(self, pixels: NDArray[np.float64], content: Content) -> Display:
        values = pixels if content.channel is None else pixels[:, content.channel]
        # napari shows three channels only as colours, so one that needs a colormap is set apart.
        is_apart = pixels.shape[1] == 3 and self.has_named_channels
        if content.kind is Kind.IDS and self.role is not Role.DEPTH:
            ids = np.unique(values[np.isfinite(values)])
            return Display(
                self.visible,
                (float(ids.min()), float(ids.max())),
                gamma=_spreading(ids),
                colormap="turbo",
                only_channel=content.channel if is_apart else None,
            )
        is_named_light = self.role is Role.LIGHT
        is_depth = self.role is Role.DEPTH or (is_named_light and content.kind is Kind.MAGNITUDE)
        # Zero is middle grey, so that a direction has its own hue.
        centered = is_named_light and content == Content(Kind.SIGNED)
        if centered:
            values = values[:, np.nanmin(values, axis=0) < np.nanmax(values, axis=0)]  # no filler
        limits = data_range(
            values,
            centered=centered,
            is_depth=is_depth,
            are_vectors=values.ndim > 1,
            # If it is a picture after all, its darkest object must not vanish.
            clear_of_black=is_named_light and is_depth,
        )
        return Display(
            self.visible,
            limits,
            only_channel=content.channel if is_apart and not content.is_grey else None,
        )


def _spreading(ids: NDArray[np.float64]) -> float:
    """A gamma that keeps a few large ids from crowding all the others into one colour."""
    middle = float((np.median(ids) - ids[0]) / (ids[-1] - ids[0]))
    return max(math.log(0.5, middle), _LOWEST_GAMMA) if 0 < middle < 0.1 else 1.0


def _white(brightness: NDArray[Any]) -> float:
    """1, as in other EXR viewers, unless most of the picture would be burnt out or black."""
    lit = brightness[np.isfinite(brightness) & (brightness > 0)]
    if not lit.size:
        return 1.0
    median, bright, brightest = np.quantile(lit, [0.5, 0.9, 0.99], method="lower").tolist()
    if median > 1:
        return float(min(brightest, median / _MIDDLE_GREY))
    return float(min(brightest, 8 * bright)) if bright < 0.01 else 1.0
