"""What the values of an image say that it holds, whatever its channels are called."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.exr.sampling import Pieces, as_rows
from napari_photosite.formats.exr.texture import (
    Planes,
    are_ids,
    has_jumps,
    is_smooth,
    rises_to_its_outline,
)
from napari_photosite.value_range import FAR, separate

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
# Lossy compression moves R, G and B apart by up to this share.
_GREY_TOLERANCE = 0.02
# Noise and filters leave a picture less far below zero than this.
_SLIGHTLY_NEGATIVE = 0.05
# Lamps and highlights fill less of a picture than this.
_MUCH = 0.1
_FEW_SHADES = 16
# The depth buffer of a graphics card crowds between this and 1.
_Z_BUFFER = 0.9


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
    pixels = pixels[~np.isnan(pixels).any(axis=1)]
    if not pixels.size or is_blank(pieces):
        return Content(Kind.PICTURE)
    if np.isclose(pixels, pixels[:, :1], rtol=_GREY_TOLERANCE, atol=0).all():
        return Content(_kind_of_grey(_planes(pieces, 0)), 0, is_grey=True)
    if (live := _only_live_channel(pixels)) is not None:
        kind = _kind_of_grey(_planes(pieces, live), is_one_color=True)
        return Content(kind, live)
    if _are_vectors(pixels, is_noisy=not is_smooth(_planes(pieces, 0))):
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


def _planes(pieces: Pieces, channel: int) -> Planes:
    return [piece[..., channel] for piece in pieces]


def _kind_of_grey(planes: Planes, *, is_one_color: bool = False) -> Kind:
    """`is_one_color`: in one of R, G and B alone, which is rare in a picture."""
    if are_ids(planes):
        return Kind.IDS
    values = np.concatenate([plane.ravel() for plane in planes])
    holes = np.count_nonzero(np.isnan(values))
    objects, far, empty = separate(values, is_depth=True)
    if not objects.size:
        return Kind.PICTURE
    smooth = is_smooth(planes)
    if _is_far_below_zero(objects, is_noisy=not smooth).mean() > _MUCH:
        return Kind.SIGNED
    if np.mean(np.isfinite(values) & (np.abs(values) >= FAR)) > _MUCH / 20:
        return Kind.MAGNITUDE
    if np.count_nonzero(np.isfinite(empty) & (empty < -0.5)) > _MUCH / 5 * values.size:
        return Kind.MAGNITUDE

    low, middle, high = np.quantile(objects, [0.01, 0.5, 0.99]).tolist()
    # A clipped sky or a white backdrop is not this far beyond everything else.
    far_share = np.count_nonzero(far > max(2 * high, 4)) / values.size
    is_flat = 0 < high - low < high / 2
    is_cut_out = holes + empty.size > _MUCH * values.size
    # A lit object on black has dark edges and shadows, or else a few flat shades.
    has_no_shade = low > high / 10 and len(np.unique(objects)) > _FEW_SHADES
    fades_to_black = low < high / 20 and not has_jumps(planes, high / 10)
    signs_of_depth = (
        far_share > 0.5,
        far_share > _MUCH and (middle > 1 or is_flat),
        is_flat and middle > 1,
        is_cut_out and has_no_shade and (objects.min() > 1 or rises_to_its_outline(planes)),
        smooth and _Z_BUFFER < low < high <= 1,
        is_one_color and middle > 1 and (smooth or low > 0.5),
        is_one_color and smooth and (is_flat or not (is_cut_out or fades_to_black)),
    )
    return Kind.MAGNITUDE if any(signs_of_depth) else Kind.PICTURE


def _is_far_below_zero(values: NDArray[np.float64], *, is_noisy: bool) -> NDArray[np.bool_]:
    least = _SLIGHTLY_NEGATIVE if is_noisy else 0
    return np.less(values, -max(np.quantile(np.abs(values), 0.99) / 10, least))


def _are_vectors(pixels: NDArray[np.float64], is_noisy: bool) -> bool:
    pixels = pixels[(np.abs(pixels) < FAR).all(axis=1)]
    if not pixels.any() or pixels.shape[1] != len(_LUMINANCE):
        return False
    varies = (pixels != pixels[0]).any(axis=0)
    pixels = pixels[pixels.any(axis=1)]
    if np.count_nonzero(varies) == 2:  # and a filler
        below = _is_far_below_zero(pixels[:, varies], is_noisy=False)
        return bool(below.any(axis=1).mean() > _MUCH / 5)
    is_negative = _is_far_below_zero(pixels, is_noisy=is_noisy).any(axis=1)
    if np.mean(np.abs(np.linalg.norm(pixels, axis=1) - 1) < 0.01) > 0.8:  # normals
        return bool(is_negative.any())
    # A colour outside the gamut has negative parts too, but stays bright.
    is_no_color = (pixels @ _LUMINANCE < 0) | (-pixels.min(axis=1) > 2 * pixels.max(axis=1))
    return bool(is_negative.mean() > _MUCH and np.mean(is_negative & is_no_color) > _MUCH / 5)
