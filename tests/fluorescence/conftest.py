from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pytest
from napari.components import ViewerModel

from napari_photosite.lazy import Source, from_source
from napari_photosite.plugin.reader import read_layers
from napari_photosite.samples.heart_scene import PacedSheet


@dataclass(frozen=True, eq=False)
class Ramp(Source):
    """A movie of any length that costs nothing, and notes the regions that were read."""

    size: tuple
    reads: list = field(default_factory=list)

    shape = property(lambda self: self.size)
    dtype = np.dtype(np.uint16)

    def __dask_tokenize__(self):
        return id(self)

    def __reduce__(self):
        return Ramp, (self.size,)

    def read(self, region):
        self.reads.append(region)
        t, y, x = np.ix_(*region)
        return (1000 + t % 7 + 3 * y + x).astype(self.dtype)

    def pixels_read(self):
        """The count since the last call."""
        count = sum(np.prod([len(axis) for axis in region]) for region in self.reads)
        self.reads.clear()
        return count


@pytest.fixture
def ramp():
    def make(*shape):
        source = Ramp(shape)
        return from_source(source), source

    return make


@pytest.fixture(scope="session")
def sheet():
    """A paced sheet and its movie, which no test may change."""

    @lru_cache(4)
    def make(**options):
        made = PacedSheet(**{"size": 40, **options})
        movie = made.record()
        movie.flags.writeable = False
        return made, movie

    return make


@pytest.fixture
def model(qtbot):
    return ViewerModel()


@pytest.fixture
def show(model):
    """Open a file in the model, as a drop does."""

    def add_layers(path):
        layers = read_layers(path)
        return [getattr(model, f"add_{kind}")(data, **settings) for data, settings, kind in layers]

    return add_layers
