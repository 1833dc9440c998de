"""The channels that were recorded beside a movie, and the stimuli in them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import as_source, whole
from napari_photosite.model import Image, Signal
from napari_photosite.processing.movies import runs
from napari_photosite.progress import Progress


def inputs_of(image: Image) -> dict[str, Signal]:
    """The recording's inputs, stimuli first, unless the user has given the layer other times."""
    dataset = image.dataset
    if dataset is None or not any(image.times is each.times for each in dataset.images.values()):
        return {}
    inputs = {
        name: signal
        for name, signal in dataset.signals.items()
        if signal.kind in ("analog", "digital") and signal.times is not None and len(signal.times)
    }
    return dict(sorted(inputs.items(), key=lambda item: not item[0].startswith("stim")))


def values_of(signal: Signal, progress: Progress) -> NDArray[Any]:
    source = as_source(signal.values)
    return np.concatenate([part for _, part in runs(source, whole(source.shape), progress)])


def pulse_starts(values: NDArray[Any]) -> NDArray[np.intp]:
    """The first sample of each pulse, up or down; none if the channel holds only noise."""
    away = _away_from_rest(values)
    if not away.max() > 10 * 1.4826 * np.median(away):
        return np.empty(0, np.intp)
    is_on = away > away.max() / 2
    starts = np.flatnonzero(is_on[1:] & ~is_on[:-1]) + 1
    # The second phase of a biphasic pulse is no new stimulus.
    width = is_on.sum() / max(len(starts), 1)
    is_new = np.diff(starts, prepend=-np.inf) > width + max(width / 2, 2)
    return np.asarray(starts[is_new])


def is_square(values: NDArray[Any]) -> bool:
    """Whether the channel is either off or on, as a stimulator's is and an electrogram is not."""
    away = _away_from_rest(values)
    between = np.count_nonzero((away > 0.15 * away.max()) & (away < 0.7 * away.max()))
    return bool(between <= np.count_nonzero(away >= 0.7 * away.max()) / 2)


def _away_from_rest(values: NDArray[Any]) -> NDArray[np.float64]:
    """A missing sample counts as rest: taken for 0, it could be the largest pulse."""
    is_known = np.isfinite(values)
    rest = np.median(values[is_known]) if is_known.any() else 0
    return np.where(is_known, np.abs(values.astype(np.float64) - rest), 0)
