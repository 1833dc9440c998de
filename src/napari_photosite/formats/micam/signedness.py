"""A background is documented as int16, but a 16-bit camera can fill the sign bit with light."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.formats.micam.evidence import NOISE_CEILING
from napari_photosite.formats.micam.recording import Camera, Recording
from napari_photosite.lazy import Region, Source, whole

# The lowest dark level of any camera that leaves the sign bit alone: a 13-bit MiCAM01's.
_LOWEST_DARK_LEVEL = -4096


@dataclass(frozen=True)
class Unsigned(Source):
    """The same 16 bits, as values from 0 to 65,535."""

    signed: Source

    @property
    def inputs(self) -> tuple[Source | Path, ...]:
        return (self.signed,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signed.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint16)

    def read(self, region: Region) -> NDArray[Any]:
        return self.signed.read(region).astype(np.int16).view(np.uint16)


def with_true_sign(recording: Recording, camera: Camera) -> Camera:
    """The camera with its background unsigned if that alone makes sense, and then a warning."""
    background = camera.background
    if background is None or recording.dark_level < 0:
        return camera
    signed = background.read(whole(background.shape)).astype(np.int32)
    count = int(np.count_nonzero(signed < 0))
    if not count:
        return camera
    is_far_below = signed.min() < _LOWEST_DARK_LEVEL - NOISE_CEILING
    has_no_light = signed.max() < -NOISE_CEILING
    if is_far_below or has_no_light or _roughness(signed % 2**16) < _roughness(signed):
        warn(
            recording.path,
            f"{count:,} pixels of the background are above 32,767, so it was read as unsigned; if "
            "they are meant to be negative, pass the camera's negative dark_level",
        )
        recording.assumptions.append("The background is unsigned, from 0 to 65,535.")
        return replace(camera, background=Unsigned(background))
    if far := int(np.count_nonzero(signed < -NOISE_CEILING)):
        warn(
            recording.path,
            f"{far:,} pixels of the background are negative, down to {signed.min():,}, so their "
            "ΔF/F is NaN; they may be unsigned values near 65,535, or dark_level may be too high",
        )
    return camera


def _roughness(picture: NDArray[np.int32]) -> int:
    """Read with the wrong sign, a picture jumps by 65,536 between neighbours."""
    return sum(int(np.abs(np.diff(picture, axis=axis)).sum(dtype=np.int64)) for axis in (0, 1))
