"""Frames one by one, read a block ahead of the loop that uses them."""

import math
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_photosite.lazy import CHUNK_BYTES, Source, SourceArray, as_source, whole
from napari_photosite.threads import POOL_NAME

# Large enough to hide the cost of a read, and small enough to stay in the processor's cache.
_BLOCK_BYTES = 2**22
_BLOCKS_AHEAD = 2

Frame = NDArray[Any]


def stream_frames(
    data: Any, start: int | None = None, stop: int | None = None, step: int | None = None
) -> Generator[Frame, None, None]:
    """The frames of `data[start:stop:step]` as numpy arrays, read ahead in a thread.

    Each frame is contiguous and has memory of its own, so it may be kept or changed. A frame
    that cannot be read raises its error in its turn, after all the frames before it.
    """
    source = as_source(data)
    if not source.shape:
        raise ValueError("A single number has no frames.")
    frames = range(source.shape[0])[start:stop:step]
    is_others_dask = isinstance(data, da.Array) and not isinstance(data, SourceArray)
    return _stream(source, _blocks(frames, _block_span(source, frames.step, is_others_dask)))


def _block_span(source: Source, step: int, whole_chunks: bool) -> int:
    """How many stored frames one read covers."""
    frame_bytes = max(math.prod(source.shape[1:]) * source.dtype.itemsize, 1)
    chunk = source.chunk_shape[0]
    if whole_chunks or chunk * frame_bytes > CHUNK_BYTES:  # a part would cost as much as the whole
        return chunk
    return max(min(_BLOCK_BYTES // frame_bytes * abs(step), chunk), 1)


def _blocks(frames: range, span: int) -> Iterator[range]:
    """`frames`, cut at every multiple of `span`, so that no block straddles two chunks."""
    while frames:
        into = frames[0] % span
        block = frames[
            : math.ceil((span - into if frames.step > 0 else into + 1) / abs(frames.step))
        ]
        yield block
        frames = frames[len(block) :]


def _stream(source: Source, blocks: Iterator[range]) -> Generator[Frame, None, None]:
    pool = ThreadPoolExecutor(1, thread_name_prefix=f"{POOL_NAME}-stream")
    ahead: deque[tuple[range, Future[Frame]]] = deque()

    def request(count: int) -> None:
        ahead.extend((block, pool.submit(_read, source, block)) for block in islice(blocks, count))

    try:
        request(_BLOCKS_AHEAD)
        while ahead:
            block, reading = ahead.popleft()
            if reading.exception() is None:
                request(1)
                yield from _apart(reading.result())
            else:  # find the frame that is to blame
                for at in range(len(block)):
                    yield from _apart(_read(source, block[at : at + 1]))
                request(1)
    finally:
        # The garbage collector may close this in one of our threads, which the read may wait for.
        may_wait = not threading.current_thread().name.startswith(POOL_NAME)
        pool.shutdown(wait=may_wait, cancel_futures=True)


def _read(source: Source, frames: range) -> Frame:
    if 0 in source.shape:
        return np.empty((len(frames), *source.shape[1:]), source.dtype)
    order = 1 if frames.step > 0 else -1
    return source.read((frames[::order], *whole(source.shape[1:])))[::order]


def _apart(block: Frame) -> Iterator[Frame]:
    """Copies, as one kept view would keep its whole block in memory."""
    owner = block.base
    is_all = isinstance(owner, np.ndarray) and owner.flags.owndata and owner.nbytes == block.nbytes
    if len(block) == 1 and is_all and block.flags.c_contiguous:
        return iter(block)
    return (frame.copy() for frame in block)
