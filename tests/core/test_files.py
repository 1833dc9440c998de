import os
import pickle
import threading
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_photosite import FormatError, threads
from napari_photosite.files import SourceFile
from napari_photosite.lazy import as_slices
from napari_photosite.threads import run_split


@given(st.data())
def test_strided_reads_agree_with_numpy(tmp_path, data):
    shape = data.draw(st.sampled_from([(5, 7, 3), (4, 3, 3000), (6, 60, 70)]))
    stored = np.arange(np.prod(shape), dtype="<u4").reshape(shape)
    (tmp_path / "a").write_bytes(b"odd" + stored.tobytes())
    starts = [data.draw(st.integers(0, length - 1)) for length in shape]
    region = tuple(
        range(start, data.draw(st.integers(start + 1, length)), data.draw(st.integers(1, 3)))
        for start, length in zip(starts, shape, strict=True)
    )
    with SourceFile.at(tmp_path / "a").open() as reader:
        found = reader.read_strided(3, stored.strides, "<u4", region)
    np.testing.assert_array_equal(found, stored[as_slices(region)])


@pytest.mark.parametrize(("offset", "size"), [(-1, 1), (0, -1), (3, 2), (0, 2**62)])
def test_a_range_outside_the_file_is_refused_before_allocating(tmp_path, offset, size):
    (tmp_path / "a").write_bytes(b"1234")
    with (
        SourceFile.at(tmp_path / "a").open() as reader,
        pytest.raises(FormatError, match="the table"),
    ):
        reader.read(offset, size, "the table")


def test_a_change_during_a_read_is_an_error(tmp_path):
    (tmp_path / "a").write_bytes(b"1234")
    with pytest.raises(FormatError, match="has changed"), SourceFile.at(tmp_path / "a").open():
        os.utime(tmp_path / "a", ns=(1, 1))


def test_format_errors_survive_the_trip_from_a_worker():
    error = pickle.loads(pickle.dumps(FormatError("a.cine", "it is empty")))
    assert str(error) == "a.cine: it is empty"


@pytest.mark.parametrize("count", [0, 1, 2, 7, 100])
def test_nested_splits_cover_everything_once(count):
    hits = np.zeros((count, 5), int)

    def rows(top, bottom):
        run_split(lambda a, b: np.add.at(hits, np.s_[top:bottom, a:b], 1), 5)

    run_split(rows, count)
    assert (hits == 1).all()


def test_an_error_in_any_band_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_split(lambda start, stop: 1 / (stop - 10), 10)


def test_a_band_is_not_split_again(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    inner = []
    run_split(lambda *_: run_split(lambda *band: inner.append(band), 10), 2)
    assert inner == [(0, 10)] * 2


def test_a_band_left_in_a_busy_pools_queue_holds_no_memory(monkeypatch):
    pool, free = threads._pool(os.getpid()), threading.Event()
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    for _ in range(8):
        pool.submit(free.wait, 60)
    buffer = np.zeros(10)
    alive = weakref.ref(buffer)
    run_split(lambda start, stop, out=buffer: out[start:stop].fill(1), 10)
    del buffer
    is_released = alive() is None
    free.set()
    assert is_released
