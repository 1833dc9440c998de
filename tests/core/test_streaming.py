import math
import threading
import time
import tracemalloc
from dataclasses import dataclass, field

import dask.array as da
import numpy as np
import pytest

import napari_photosite as ps
from napari_photosite import files, streaming
from napari_photosite.lazy import Source, from_source
from napari_photosite.samples.cine import write_cine
from napari_photosite.streaming import stream_frames

FRAMES = np.random.default_rng(0).integers(0, 1000, (23, 6, 8), np.uint16)


@pytest.fixture(params=[math.inf, -1], ids=["quick", "slow"])
def small_blocks(monkeypatch, request):
    """Blocks of five frames, which all count as quick or as slow to read."""
    monkeypatch.setattr(streaming, "_BLOCK_BYTES", 5 * FRAMES[0].nbytes)
    monkeypatch.setattr(streaming, "_SLOW_SECONDS", request.param)


@pytest.fixture
def path(tmp_path):
    return write_cine(tmp_path / "shot.cine", FRAMES)


def raw(path):
    return ps.open(path).images["raw"].data


@pytest.mark.parametrize(
    "cut",
    [(), (3, 17), (None, None, 4), (-2, None), (None, None, -1), (20, 2, -7), (5, 5), (0, 99)],
    ids=str,
)
def test_frames_are_those_of_the_slice(path, small_blocks, cut):
    expected = FRAMES[slice(*cut or [None])]
    for data in raw(path), FRAMES, da.from_array(FRAMES, (4, 3, 8)), raw(path)[::-1][::-1]:
        found = list(stream_frames(data, *cut))
        np.testing.assert_array_equal(np.reshape(found, (-1, 6, 8)), expected)


@pytest.mark.parametrize("block_frames", [1, 5])
def test_frames_are_the_callers_to_keep_and_change(path, monkeypatch, block_frames):
    monkeypatch.setattr(streaming, "_BLOCK_BYTES", block_frames * FRAMES[0].nbytes)
    given = FRAMES.copy()
    for data in raw(path), given:
        kept = list(stream_frames(data))
        np.testing.assert_array_equal(kept, FRAMES)
        for frame in kept:
            assert type(frame) is np.ndarray and frame.flags.c_contiguous
            assert frame.base is None or frame.base.nbytes == frame.nbytes
            frame[...] = 0
    np.testing.assert_array_equal(given, FRAMES)


def test_bad_arguments_are_refused_at_the_call():
    with pytest.raises(ValueError, match="zero"):
        stream_frames(FRAMES, step=0)
    with pytest.raises(ValueError, match="no frames"):
        stream_frames(np.float32(1))


@pytest.mark.parametrize("damaged", [0, 7, 10, 17])
def test_a_damaged_frame_raises_in_its_turn(path, small_blocks, damaged):
    stored = bytearray(path.read_bytes())
    start = len(stored) - (len(FRAMES) - damaged) * (8 + FRAMES[0].nbytes)
    stored[start : start + 8] = b"\xe4" * 8
    path.write_bytes(stored)
    with pytest.warns(ps.FormatWarning, match="damaged"):
        frames = stream_frames(raw(path))
    for expected in FRAMES[:damaged]:
        np.testing.assert_array_equal(next(frames), expected)
    with pytest.raises(ps.FormatError, match=f"index {damaged} is damaged"):
        next(frames)


@pytest.mark.parametrize("small_blocks", [-1], indirect=True)
def test_an_abandoned_loop_leaves_no_thread_and_no_open_file(path, small_blocks, monkeypatch):
    handles, init = [], files.FileReader.__init__

    def recording_init(reader, file, handle):
        handles.append(handle)
        init(reader, file, handle)

    data, before = raw(path), set(threading.enumerate())
    monkeypatch.setattr(files.FileReader, "__init__", recording_init)
    for number, _ in enumerate(stream_frames(data)):
        if number == 12:
            assert set(threading.enumerate()) - before
            break
    assert not set(threading.enumerate()) - before
    assert handles and all(handle.closed for handle in handles)


@dataclass(frozen=True, eq=False)
class Watched(Source):
    reached: threading.Event = field(default_factory=threading.Event)
    shape, dtype = (1000, 1024, 1024), np.dtype(np.uint8)
    inputs = ()

    def __dask_tokenize__(self):
        return id(self)

    def read(self, region):
        if region[0][0] < 2:
            time.sleep(0.01)
        if region[0][0] > 3:
            self.reached.set()
        return np.zeros([len(axis) for axis in region], self.dtype)


def test_slow_frames_are_read_while_the_loop_works():
    source = Watched()
    frames = stream_frames(from_source(source))
    for _ in range(3):
        next(frames)
    assert source.reached.wait(60)
    frames.close()


def test_memory_does_not_follow_the_length():
    tracemalloc.start()
    count = sum(1 for _ in stream_frames(from_source(Watched())))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1000 and peak < 32 * 2**20


def test_each_chunk_of_a_dask_array_is_computed_once(small_blocks):
    computed = []
    data = da.from_array(FRAMES, (12, 6, 8)).map_blocks(
        lambda block: computed.append(len(block)) or block, meta=FRAMES[:0]
    )
    np.testing.assert_array_equal(list(stream_frames(data, 2)), FRAMES[2:])
    assert sorted(computed) == [11, 12]
