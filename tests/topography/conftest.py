import dask.array as da
import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite.model import Image


@pytest.fixture(scope="session")
def real_scan(samples):
    """The height image of the public Keyence scan."""
    return ps.open(samples / "keyence" / "ablation_pits.vk4").images["height"]


@pytest.fixture
def height_image():
    """Makes a calibrated Image of an array of heights."""

    def make(heights, pitch=(0.5, 0.5), unit="um", value_unit="um"):
        data = da.from_array(np.asarray(heights))
        return Image("height", data, ("y", "x"), pitch, (0, 0), (unit, unit), value_unit=value_unit)

    return make
