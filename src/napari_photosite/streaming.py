"""Frames one by one, read ahead of the loop that uses them."""

import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from operator import methodcaller
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import CHUNK_BYTES, Source, SourceArray, as_source, whole
from napari_photosite.threads import POOL_NAME

# Large enough to hide the cost of a read, and small enough to stay in the processor's cache.
_BLOCK_BYTES = 2**21
# From this size on, a read for each frame costs less than copying the frame out of a block.
_LONE_FRAME_BYTES = 2**19
# A quicker block came from memory, and handing it from one core to another would double its cost.
_SLOW_SECONDS = 0.0015
_BLOCKS_AHEAD = 2

Frame = NDArray[Any]


def stream_frames(
    data: Any, start: int | None = None, stop: int | None = None, step: int | None = None
) -> Generator[Frame, None, None]:
    """The frames of `data[start:stop:step]` as numpy arrays.

    They are read a block at a time and, once reading proves slow, in a thread beside the loop.
    Each frame is contiguous and has memory of its own, so it may be kept or changed. A frame
    that cannot be read raises its error in its turn, after all the frames before it.
    """
    source = as_source(data)
    if not source.shape:
        raise ValueError("A single number has no frames.")
    frames = range(source.shape[0])[start:stop:step]
    frame_bytes = max(math.prod(source.shape[1:]) * source.dtype.itemsize, 1)
    chunk = source.chunk_shape[0]
    is_others_dask = isinstance(data, da.Array) and not isinstance(data, SourceArray)
    if is_others_dask or chunk * frame_bytes > CHUNK_BYTES:  # a part would cost the whole chunk
        return _stream(source, _blocks(frames, chunk), ahead=1)
    count = 1 if frame_bytes >= _LONE_FRAME_BYTES else max(_BLOCK_BYTES // frame_bytes, 1)
    span = max(min(count * abs(frames.step), chunk), 1)
    return _stream(source, _blocks(frames, span), _BLOCKS_AHEAD)


def _blocks(frames: range, span: int) -> Iterator[range]:
    """`frames`, cut at every multiple of `span`, so that no block straddles two chunks."""
    while frames:
        into = frames[0] % span
        left = span - into if frames.step > 0 else into + 1
        block = frames[: math.ceil(left / abs(frames.step))]
        yield block
        frames = frames[len(block) :]


def _stream(source: Source, blocks: Iterator[range], ahead: int) -> Generator[Frame, None, None]:
    were_slow = 0
    for block in blocks:
        began = time.perf_counter()
        values = _try_to_read(source, block)
        were_slow = were_slow + 1 if time.perf_counter() - began > _SLOW_SECONDS else 0
        yield from _apart(source, block, values)
        del values  # so that the next block gets the same memory, which is in the cache
        if were_slow == 2:  # one alone may have waited for a compiler or another program
            yield from _read_ahead(source, blocks, ahead)


def _read_ahead(source: Source, blocks: Iterator[range], ahead: int) -> Iterator[Frame]:
    pool = ThreadPoolExecutor(1, thread_name_prefix=f"{POOL_NAME}-stream")
    requests = ((block, pool.submit(_try_to_read, source, block)) for block in blocks)
    try:
        waiting = deque(islice(requests, ahead))
        while waiting:
            block, reading = waiting.popleft()
            waiting.extend(islice(requests, 1))
            yield from _apart(source, block, reading.result())
    finally:
        # The garbage collector may close this in one of our threads, which a read may wait for.
        may_wait = not threading.current_thread().name.startswith(POOL_NAME)
        pool.shutdown(wait=may_wait, cancel_futures=True)


def _apart(source: Source, block: range, values: Frame | None) -> Iterator[Frame]:
    if values is None:  # the frame that is to blame raises the error again
        return (_read(source, range(at, at + 1))[0].copy() for at in block)
    owner = values if values.base is None else values.base
    if len(values) == 1 and isinstance(owner, np.ndarray) and owner.nbytes == values.nbytes:
        return iter(np.ascontiguousarray(values))
    return map(methodcaller("copy"), values)  # a kept view would keep its whole block in memory


def _try_to_read(source: Source, frames: range) -> Frame | None:
    try:
        return _read(source, frames)
    except Exception:
        return None


def _read(source: Source, frames: range) -> Frame:
    if 0 in source.shape:
        return np.empty((len(frames), *source.shape[1:]), source.dtype)
    order = 1 if frames.step > 0 else -1
    return source.read((frames[::order], *whole(source.shape[1:])))[::order]
