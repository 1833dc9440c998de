"""What the values of an image say that it holds, whatever its channels are called."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.exr.sampling import Pieces, as_rows
from napari_photosite.value_range import FAR, separate

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
# Lossy compression moves R, G and B apart by up to this share.
_GREY_TOLERANCE = 0.02
# Noise and filters leave a picture less far below zero than this.
_SLIGHTLY_NEGATIVE = 0.05
# Lamps and highlights fill less of a picture than this.
_MUCH = 0.1


class Kind(Enum):
    PICTURE = auto()
    # Depth, or any other amount that has no sign.
    MAGNITUDE = auto()
    # Flow, normals or positions.
    SIGNED = auto()
    IDS = auto()


class Content(NamedTuple):
    """`channel` is the one that tells it all, if the others are blank or equal to it."""

    kind: Kind
    channel: int | None = None
    is_grey: bool = False


def judge(pieces: Pieces) -> Content:
    """Anything that could well be a picture is one."""
    pixels = as_rows(pieces)
    is_missing = np.isnan(pixels).any(axis=1)
    pixels, has_holes = pixels[~is_missing], bool(is_missing.mean() > _MUCH)
    if not pixels.size or is_blank(pieces):
        return Content(Kind.PICTURE)
    if np.isclose(pixels, pixels[:, :1], rtol=_GREY_TOLERANCE, atol=0).all():
        return Content(_kind_of_grey(pixels[:, 0], _are_ids(pieces, 0), has_holes), 0, is_grey=True)
    if (live := _only_live_channel(pixels)) is not None:
        kind = _kind_of_grey(pixels[:, live], _are_ids(pieces, live), has_holes)
        return Content(Kind.MAGNITUDE if kind is Kind.PICTURE else kind, live)
    if _are_vectors(pixels):
        return Content(Kind.SIGNED)
    is_far = np.isfinite(pixels) & (pixels >= FAR)
    return Content(Kind.MAGNITUDE if is_far.all(axis=1).mean() > _MUCH else Kind.PICTURE)


def is_blank(pieces: Pieces) -> bool:
    """Whether the sample met nothing but a background."""
    pixels = as_rows(pieces)
    return bool(((pixels == pixels[0]) | np.isnan(pixels)).all())


def _only_live_channel(pixels: NDArray[np.float64]) -> int | None:
    """The one channel that varies, if the others hold only 0 or only 1."""
    varying = np.flatnonzero((pixels != pixels[0]).any(axis=0))
    if len(varying) == 1 and np.isin(np.delete(pixels[0], varying), (0, 1)).all():
        return int(varying[0])
    return None


def _kind_of_grey(values: NDArray[np.float64], are_ids: bool, has_holes: bool) -> Kind:
    if are_ids:
        return Kind.IDS
    objects, far, empty = separate(values, is_depth=True)
    if not objects.size:
        return Kind.PICTURE
    if _is_far_below_zero(objects).mean() > _MUCH:
        return Kind.SIGNED
    if np.mean(np.isfinite(values) & (np.abs(values) >= FAR)) > _MUCH / 20:
        return Kind.MAGNITUDE
    if np.count_nonzero(np.isfinite(empty) & (empty < -0.5)) > _MUCH / 5 * values.size:
        return Kind.MAGNITUDE

    low, middle, high = np.quantile(objects, [0.01, 0.5, 0.99]).tolist()
    # A clipped sky or a white backdrop is not this far beyond everything else.
    far_share = np.count_nonzero(far > max(2 * high, 4)) / values.size
    is_flat = 0 < high - low < high / 2
    # A lit object on black has dark edges and shadows.
    is_cut_out = has_holes or empty.size > _MUCH * values.size
    has_no_shade = is_cut_out and objects.min() > 1 and low > high / 10
    if far_share > 0.5 or (far_share > _MUCH and (middle > 1 or is_flat)):
        return Kind.MAGNITUDE
    return Kind.MAGNITUDE if has_no_shade or (is_flat and middle > 1) else Kind.PICTURE


def _are_ids(pieces: Pieces, channel: int) -> bool:
    """Whole numbers in patches. Those of an 8-bit photograph change from pixel to pixel."""
    planes = [piece[..., channel] for piece in pieces]
    values = np.concatenate([plane[np.isfinite(plane)] for plane in planes])
    if (values != np.rint(values)).any() or (np.abs(values) >= FAR).any():
        return False
    steps = np.concatenate([np.abs(np.diff(plane, axis=1)).ravel() for plane in planes])
    steps = steps[np.isfinite(steps)]
    distinct, changes = np.unique(values), steps[steps > 0]
    if len(distinct) < 3 or not changes.size or changes.size > steps.size / 5:
        return False
    # Neighbours in a gradient are also neighbours in value.
    is_gradual = len(distinct) > 16 and np.median(changes) <= 4 * np.median(np.diff(distinct))
    return not is_gradual


def _is_far_below_zero(
    values: NDArray[np.float64], least: float = _SLIGHTLY_NEGATIVE
) -> NDArray[np.bool_]:
    return np.less(values, -max(np.quantile(np.abs(values), 0.99) / 10, least))


def _are_vectors(pixels: NDArray[np.float64]) -> bool:
    pixels = pixels[(np.abs(pixels) < FAR).all(axis=1) & pixels.any(axis=1)]
    if not pixels.size or pixels.shape[1] != len(_LUMINANCE):
        return False
    varies = (pixels != pixels[0]).any(axis=0)
    if np.count_nonzero(varies) == 2:  # and a filler
        return bool(_is_far_below_zero(pixels[:, varies], least=0).any(axis=1).mean() > _MUCH / 5)
    is_negative = _is_far_below_zero(pixels).any(axis=1)
    if np.mean(np.abs(np.linalg.norm(pixels, axis=1) - 1) < 0.01) > 0.8:  # normals
        return bool(is_negative.any())
    # A colour outside the gamut has negative parts too, but stays bright.
    is_no_color = (pixels @ _LUMINANCE < 0) | (-pixels.min(axis=1) > 2 * pixels.max(axis=1))
    return bool(is_negative.mean() > _MUCH and np.mean(is_negative & is_no_color) > _MUCH / 5)
