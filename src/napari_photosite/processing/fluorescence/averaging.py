"""Several recordings of one protocol as one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import ArrayT, Region, Source, like
from napari_photosite.processing.step import float_for, real_source


def average_recordings(
    recordings: Sequence[ArrayT], trials: Sequence[float] | None = None
) -> ArrayT:
    """The mean of several recordings, each weighted by its number of trials.

    Args:
        recordings: Arrays of one shape, with values per trial, such as MiCAM `fluorescence`.
            A pixel that is NaN in one is NaN in the mean.
        trials: How many trials each recording stands for. By default, one each.

    Returns:
        Floats; a dask array if any recording is one.
    """
    sources = tuple(real_source(recording) for recording in recordings)
    weights = [1.0] * len(sources) if trials is None else [float(count) for count in trials]
    if not sources:
        raise ValueError("There are no recordings to average.")
    if len(weights) != len(sources) or not all(0 < weight < math.inf for weight in weights):
        raise ValueError("Each recording needs one positive number of trials.")
    if other := next((s for s in sources if s.shape != sources[0].shape), None):
        raise ValueError(
            f"Recordings of shapes {sources[0].shape} and {other.shape} cannot be averaged."
        )
    model = next((each for each in recordings if isinstance(each, da.Array)), recordings[0])
    return like(model, _Average(sources, tuple(weights)))


@dataclass(frozen=True)
class _Average(Source):
    sources: tuple[Source, ...]
    weights: tuple[float, ...]

    @property
    def inputs(self) -> tuple[Source, ...]:
        return self.sources

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sources[0].shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return float_for(*(source.dtype for source in self.sources))

    def read(self, region: Region) -> NDArray[Any]:
        total = np.zeros([len(axis) for axis in region])
        with np.errstate(invalid="ignore"):
            for source, weight in zip(self.sources, self.weights, strict=True):
                total += np.multiply(source.read(region), weight, dtype=np.float64)
        total /= sum(self.weights)
        return total.astype(self.dtype, copy=False)
