import copy
import importlib
import inspect
import pickle
import pkgutil
from dataclasses import dataclass

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from support.indexing import assert_indexes_like, indices

import napari_photosite as ps
from napari_photosite import lazy
from napari_photosite.processing import normalize_levels

READS = []


@dataclass(frozen=True)
class Counting(lazy.Source):
    """Each element is its own position in C order."""

    size: tuple
    chunk: tuple

    shape = property(lambda self: self.size)
    chunk_shape = property(lambda self: self.chunk)
    dtype = np.dtype(np.int64)
    inputs = ()

    def read(self, region):
        for axis, length, chunk in zip(region, self.size, self.chunk, strict=True):
            assert axis.step > 0 and 0 <= axis[0] <= axis[-1] < length
            assert axis[-1] - axis[0] < chunk
        READS.append(region)
        return np.ravel_multi_index(np.ix_(*region), self.size)


@st.composite
def pairs(draw):
    shape = draw(hnp.array_shapes(max_dims=4, max_side=6))
    chunk = tuple(draw(st.integers(1, 6)) for _ in shape)
    return lazy.from_source(Counting(shape, chunk)), np.arange(np.prod(shape)).reshape(shape)


@settings(max_examples=200)
@given(pairs(), st.data())
def test_any_index_twice_agrees_with_numpy(pair, data):
    array, expected = pair
    index = data.draw(hnp.basic_indices(expected.shape))
    assert_indexes_like(array[index], expected[index], data.draw, rounds=2)
    np.testing.assert_array_equal(array[index].compute(), expected[index], strict=True)
    np.testing.assert_array_equal(array[index].sum().compute(), expected[index].sum())


@given(pairs(), st.data())
def test_an_assignment_is_seen_and_leaves_copies_alone(pair, data):
    array, expected = pair
    before, view, original = copy.deepcopy(array), array[...], expected.copy()
    array[0] = expected[0] = -1
    assert_indexes_like(array, expected, data.draw)
    assert_indexes_like(pickle.loads(pickle.dumps(array)), expected, data.draw, rounds=1)
    assert_indexes_like(lazy.from_source(lazy.as_source(array)), expected, data.draw, rounds=1)
    np.testing.assert_array_equal(before, original)
    np.testing.assert_array_equal(view, original)


def test_a_ufunc_writing_into_the_array_is_seen():
    array = lazy.from_source(Counting((3, 2), (3, 2)))
    np.add(array, 10, out=array)
    assert array[1].compute().tolist() == [12, 13]


@given(pairs(), st.data())
def test_pickling_keeps_values_and_name(pair, data):
    array, expected = pair
    index = data.draw(indices(expected.shape))
    restored = pickle.loads(pickle.dumps(array[index]))
    assert restored.name == array[index].name
    np.testing.assert_array_equal(restored, expected[index])


@pytest.mark.parametrize("index", [3, -4, (0, 0, 0), (..., ..., 0), 1.5])
def test_bad_indices_fail_as_in_dask(index):
    with pytest.raises(Exception) as plain:
        da.zeros((3, 2))[index]
    with pytest.raises(plain.type):
        lazy.from_source(Counting((3, 2), (2, 2)))[index]


def test_a_frame_of_a_long_recording_is_one_read_of_that_frame():
    array = lazy.from_source(Counting((10**6, 8, 8), (100, 8, 8)))
    READS.clear()
    assert np.asarray(array[999_999])[0, 0] == 999_999 * 64
    assert [(range(999_999, 10**6), range(8), range(8))] == READS
    assert len(pickle.dumps(array)) < 1000


def test_a_trace_reads_one_pixel_of_each_frame():
    READS.clear()
    lazy.from_source(Counting((500, 8, 8), (100, 8, 8)))[:, 2, 3].compute()
    assert {region[1:] for region in READS} == {(range(2, 3), range(3, 4))}


def test_callbacks_and_chosen_schedulers_still_see_a_single_chunk():
    frame = lazy.from_source(Counting((3, 2), (3, 2)))[0]
    seen = []
    with Callback(start=lambda graph: seen.append("callback")):
        frame.compute()

    def scheduler(graph, keys, **options):
        seen.append("scheduler")
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        frame.compute()
    assert seen == ["callback", "scheduler"]


def test_names_follow_the_source_and_the_index():
    one, same, other = (lazy.from_source(Counting((n, 2), (2, 2))) for n in (3, 3, 4))
    assert one[0].name == same[0].name
    assert len({one.name, other.name, one[0].name, one[1].name, other[0].name}) == 5


@pytest.mark.parametrize("wrap", [np.asarray, lambda array: da.from_array(array, chunks=2)])
def test_foreign_arrays_are_read_in_native_order_into_fresh_memory(wrap):
    stored = np.arange(12, dtype=">u2").reshape(3, 4)
    source = lazy.as_source(wrap(stored))
    part = source.read((range(1, 3), range(0, 4, 2)))
    assert part.dtype == np.uint16 and part.tolist() == [[4, 6], [8, 10]]
    part[:] = 0
    assert stored[1, 0] == 4
    assert isinstance(lazy.like(wrap(stored), source), type(wrap(stored)))


def test_chunks_are_runs_of_whole_frames_or_rows():
    assert lazy.chunk_shape_for((1000, 10, 10), np.uint16, 1000) == (5, 10, 10)
    assert lazy.chunk_shape_for((1000, 100, 10), np.uint16, 1000) == (1, 50, 10)


def test_a_reversed_selection_comes_in_order_in_memory():
    frame = lazy.from_source(Counting((3, 4, 5), (3, 4, 5)))[1, ::-1]
    for values in (np.array(frame), np.asarray(frame), frame.compute()):
        assert values.flags.c_contiguous and values[0, 0] == 35


@pytest.mark.parametrize("wrap", [lambda array: array, lambda array: da.from_array(array, 1)])
def test_what_is_masked_is_read_as_nan(wrap):
    masked = np.ma.masked_array([[1, 2], [3, 4]], [[0, 1], [0, 0]], np.uint16)
    expected = np.float32([[1, np.nan], [3, 4]])
    np.testing.assert_array_equal(lazy.as_lazy(wrap(masked)).compute(), expected, strict=True)
    np.testing.assert_array_equal(normalize_levels(wrap(masked), 0, 4), expected / 4)


@pytest.mark.parametrize(
    "build",
    [lambda a: a, lambda a: a[1] * 2, lambda a: da.stack([a, a]).mean(0), lambda a: a[:, ::2] + 1],
)
def test_an_array_built_on_ours_still_names_its_file(built_in, build):
    for image in ps.open(built_in).images.values():
        assert lazy.files_read(build(image.data)) == {built_in}


def test_every_source_of_the_package_names_its_inputs():
    def descendants(kind):
        return [each for child in kind.__subclasses__() for each in (child, *descendants(child))]

    for module in pkgutil.walk_packages(ps.__path__, "napari_photosite."):
        if not {"plugin", "__main__"} & set(module.name.split(".")):
            importlib.import_module(module.name)
    ours = [
        kind
        for kind in descendants(lazy.Source)
        if kind.__module__.startswith("napari_photosite") and not inspect.isabstract(kind)
    ]
    assert len(ours) > 20
    assert [kind for kind in ours if kind.inputs is lazy.Source.inputs] == []
