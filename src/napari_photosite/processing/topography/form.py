"""Levelling: a least-squares plane or second-order form, taken off a height map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, Source, like
from napari_photosite.processing.memo import Memo
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.step import Step
from napari_photosite.processing.topography.maps import Pair, height_source
from napari_photosite.progress import Progress, unreported

_BAND_PIXELS = 2**20
# Below this ratio of eigenvalues, a term of the form is rounding error.
_SMALLEST_EIGENVALUE = 1e-11


@dataclass(frozen=True)
class Form:
    """A polynomial in the row and the column, both counted from `centre`.

    Attributes:
        coefficients: `[i][j]` multiplies `row**i * column**j`.
        centre: The middle of the fitted area, in pixels.
        pixels: How many pixels it was fitted to.
        rms: The root mean square of those pixels' heights about the form.
    """

    coefficients: tuple[tuple[float, ...], ...]
    centre: Pair
    pixels: int
    rms: float

    def tilt(self, pitch: Pair) -> Pair:
        """Degrees by which the centre rises along y and x, for a pitch in the heights' unit."""
        rises = self.coefficients[1][0] / pitch[0], self.coefficients[0][1] / pitch[1]
        return math.degrees(math.atan(rises[0])), math.degrees(math.atan(rises[1]))

    def at(self, rows: range, columns: range) -> NDArray[np.float64]:
        count = len(self.coefficients)
        down = _powers(rows, self.centre[0], 1, count)
        return np.asarray(
            down @ np.array(self.coefficients) @ _powers(columns, self.centre[1], 1, count).T,
            np.float64,
        )


@dataclass(frozen=True)
class Fit:
    """Which form to fit, and to which pixels."""

    order: int = 1
    regions: tuple[Shape, ...] = ()
    outside: bool = False

    def __post_init__(self) -> None:
        if self.order not in (1, 2):
            raise ValueError(f"The order is 1 for a plane or 2 for a curve, not {self.order!r}.")
        if not all(isinstance(region, Shape) for region in self.regions):
            raise ValueError("Each region must be a processing.Shape.")

    def form(
        self, source: Source, frame: tuple[int, ...] = (), progress: Progress = unreported
    ) -> Form | None:
        """The best form for one frame, or None if the measured pixels do not settle it."""
        size = source.shape[-2:]
        rows, columns = self._area(size)
        if not rows or not columns:
            return None
        sums = _Sums(self.order, rows, columns)
        # Somebody else's large chunk is computed whole for each band that is cut from it.
        band_rows = max(_BAND_PIXELS // len(columns), source.chunk_shape[-2] // 8, 1)
        for start in range(0, len(rows), band_rows):
            progress(start / len(rows))
            band = rows[start : start + band_rows]
            heights = source.read((*(range(i, i + 1) for i in frame), band, columns))
            heights = heights.reshape(heights.shape[-2:])
            used = np.isfinite(heights)
            if self.regions:
                within = slice(band.start, band.stop), slice(columns.start, columns.stop)
                covered = np.zeros_like(used)
                for region in self.regions:
                    covered |= region.mask(size, within)
                used &= ~covered if self.outside else covered
            sums.add(band, heights, used)
        # Fitted to everything, a form need only be right where there are heights: a single
        # row can be levelled. From regions it has to reach across the whole map.
        return sums.solve(must_be_unique=bool(self.regions))

    def _area(self, size: tuple[int, ...]) -> tuple[range, range]:
        if self.outside or not self.regions:
            return range(size[0]), range(size[1])
        boxes = [region.bounds(size) for region in self.regions]
        boxes = [box for box in boxes if all(span.start < span.stop for span in box)]
        rows, columns = (
            range(
                min((box[axis].start for box in boxes), default=0),
                max((box[axis].stop for box in boxes), default=0),
            )
            for axis in (0, 1)
        )
        return rows, columns


def _powers(indices: range, centre: float, unit: float, count: int) -> NDArray[np.float64]:
    positions = np.arange(indices.start, indices.stop, indices.step, dtype=np.float64)
    return np.vander((positions - centre) / unit, count, increasing=True)


class _Sums:
    """The normal equations, gathered a band at a time in coordinates from -1 to 1."""

    def __init__(self, order: int, rows: range, columns: range) -> None:
        self._count = order + 1
        self._centre = (rows[0] + rows[-1]) / 2, (columns[0] + columns[-1]) / 2
        self._unit = len(rows) / 2, len(columns) / 2
        self._across = _powers(columns, self._centre[1], self._unit[1], 2 * order + 1)
        self._moments = np.zeros((2 * order + 1, 2 * order + 1))
        self._weighted = np.zeros((self._count, self._count))
        self._squares = 0.0
        # Heights count from one of their own, so that a large offset costs no digits.
        self._datum: float | None = None

    def add(self, rows: range, heights: NDArray[Any], used: NDArray[np.bool_]) -> None:
        if not used.any():
            return
        if self._datum is None:
            self._datum = float(heights.flat[used.argmax()])
        values = np.zeros(heights.shape)
        np.subtract(heights, self._datum, out=values, where=used, dtype=np.float64)
        down = _powers(rows, self._centre[0], self._unit[0], len(self._moments)).T
        self._moments += down @ (used @ self._across)
        self._weighted += down[: self._count] @ (values @ self._across[:, : self._count])
        self._squares += float(np.vdot(values, values))

    def solve(self, *, must_be_unique: bool) -> Form | None:
        if self._datum is None:
            return None
        i, j = np.nonzero(np.add.outer(range(self._count), range(self._count)) < self._count)
        gram = self._moments[np.add.outer(i, i), np.add.outer(j, j)]
        solution, _, rank, _ = np.linalg.lstsq(gram, self._weighted[i, j], _SMALLEST_EIGENVALUE)
        if must_be_unique and rank < len(solution):
            return None
        pixels = round(self._moments[0, 0])
        variance = max(self._squares - float(solution @ self._weighted[i, j]), 0) / pixels
        coefficients = np.zeros_like(self._weighted)
        coefficients[i, j] = solution / (self._unit[0] ** i * self._unit[1] ** j)
        coefficients[0, 0] += self._datum
        rows = tuple(map(tuple, coefficients.tolist()))
        return Form(rows, self._centre, pixels, math.sqrt(variance))


@dataclass(frozen=True)
class _Levelled(Step):
    """A single map has its `form` already; each frame of a stack is fitted when it is read."""

    fit: Fit
    form: Form | None
    fitted: Memo = field(default_factory=Memo)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        return self.source.chunk_shape

    def read(self, region: Region) -> NDArray[Any]:
        heights = self.source.read(region).astype(self.dtype, copy=False)
        *leading, rows, columns = region
        band_rows = max(_BAND_PIXELS // len(columns), 1)
        for place in np.ndindex(heights.shape[:-2]):
            form = self.form or self._form_of(
                tuple(axis[index] for axis, index in zip(leading, place, strict=True))
            )
            for start in range(0, len(rows), band_rows):
                band = slice(start, start + band_rows)
                heights[place][band] -= form.at(rows[band], columns)
        return heights

    def _form_of(self, frame: tuple[int, ...]) -> Form:
        def fit() -> NDArray[Any]:
            unknown = Form(((math.nan,),), (0, 0), 0, math.nan)
            return np.array([self.fit.form(self.source, frame) or unknown], object)

        form: Form = self.fitted.get(fit, int(np.ravel_multi_index(frame, self.shape[:-2])))[0]
        return form


def level_with_form(
    data: ArrayT, fit: Fit, progress: Progress = unreported
) -> tuple[ArrayT, Form | None]:
    """`level_heights`, and the form that was taken off, unless the data are a stack."""
    source = height_source(data, may_be_a_stack=True)
    form = None
    if len(source.shape) == 2 and (form := fit.form(source, (), progress)) is None:
        raise ValueError(
            "Too few measured pixels are left to fit the form. Choose larger regions, spread "
            "over the map."
            if fit.regions
            else "The height map has no measured pixels."
        )
    return like(data, _Levelled(source, fit, form)), form


def level_heights(
    data: ArrayT,
    *,
    order: int = 1,
    regions: Sequence[Shape] = (),
    outside: bool = False,
    progress: Progress = unreported,
) -> ArrayT:
    """Subtract the least-squares plane, or second-order form, from a height map.

    NaN and infinities take no part in the fit, and stay as they are. A single map is fitted at
    once, in one pass. Each frame of a stack gets its own fit when it is read, and is NaN if it
    has too few measured pixels.

    Args:
        data: Heights, with y and x as the last two axes.
        order: 1 removes tilt; 2 also removes bow and twist.
        regions: Fit only the pixels in these shapes, whose mean height becomes 0.
        outside: Fit the pixels outside the regions instead.
        progress: Called with the fraction of the fit that is done.

    Returns:
        float32, or float64 where the input needs it, in the input's unit.

    Raises:
        ValueError: A single map has too few measured pixels to settle the form.
    """
    return level_with_form(data, Fit(order, tuple(regions), outside), progress)[0]
