"""What every processing step starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_photosite.lazy import Source, as_source


def real_source(data: Any) -> Source:
    source = as_source(data)
    if source.dtype.kind not in "buif" or source.dtype.itemsize > 8:
        raise ValueError(f"This needs real numbers of up to 64 bits, not {source.dtype} values.")
    return source


def float_for(*dtypes: DTypeLike) -> np.dtype[Any]:
    """float32 where it holds every value of these types, else float64."""
    return np.result_type(np.float32, *dtypes)


@dataclass(frozen=True, eq=False)
class Step(Source):
    """A source computed from another: floats of the same shape, unless it says otherwise."""

    source: Source

    @property
    def inputs(self) -> tuple[Source, ...]:
        return (self.source,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return float_for(self.source.dtype)
