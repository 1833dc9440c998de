"""One thread pool for splitting a single read or kernel over the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise

POOL_NAME = "photosite"


@cache
def thread_count() -> int:
    """The cores this process may use, at most 8: beyond that, memory is the limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, as a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(max(thread_count() - 1, 1), thread_name_prefix=POOL_NAME)


def run_split(work: Callable[[int, int], object], count: int, *, at_least: int = 1) -> None:
    """Call `work(start, stop)` on bands that cover `range(count)`, side by side.

    No band is smaller than `at_least`. The caller runs every band that the pool has not
    started, so nested and concurrent calls cannot deadlock.
    """
    bands = max(1, min(thread_count(), count // max(at_least, 1)))
    first, *others = pairwise(count * band // bands for band in range(bands + 1))
    futures = [_pool(os.getpid()).submit(work, *band) for band in others]
    try:
        work(*first)
        for future, band in zip(futures, others, strict=True):
            if future.cancel():
                work(*band)
            else:
                future.result()
    except BaseException:
        # No band may still be using the caller's file or buffers once the error is out.
        wait([future for future in futures if not future.cancel()])
        raise
