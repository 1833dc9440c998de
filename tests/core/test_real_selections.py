"""Real images are wide enough for reads to skip bytes, which the small built ones never do."""

from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_photosite as ps
from napari_photosite import formats


def some_of(length, random):
    start = int(random.integers(length))
    stop = min(start + int(random.choice([1, 7, 100, length])), length)
    step = int(random.choice([0, 1, 2, 3, 50, -1, -4]))
    if step < 0:
        return slice(stop - 1, start - 1 if start else None, step)
    return slice(start, stop, step) if step else start


@pytest.mark.filterwarnings("ignore::napari_photosite.FormatWarning")
@pytest.mark.parametrize("folder", ["cine", "exr", "keyence"])
def test_a_selection_equals_that_part_of_the_whole(samples, folder):
    random, checked = np.random.default_rng(0), 0
    for path in filter(formats.by_extension, sorted((samples / folder).rglob("*"))):
        wholes = []
        with suppress(ps.FormatError):  # some samples are damaged on purpose
            images = [image for image in ps.open(path).images.values() if image.data.nbytes < 2e8]
            wholes = [(image, np.asarray(image.data)) for image in images[:4]]
        for image, whole in wholes:
            checked += 1
            for _ in range(12):
                index = tuple(some_of(length, random) for length in whole.shape)
                where = f"{path.name} {image.name} {index}"
                assert_array_equal(np.asarray(image.data[index]), whole[index], where)
    assert checked >= 8
