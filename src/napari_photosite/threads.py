"""One thread pool for splitting a single read or kernel over the cores."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from importlib import import_module
from itertools import pairwise

POOL_NAME = "photosite"


class _ThreadState(threading.local):
    is_in_band = False
    holds_compiler = False


_thread = _ThreadState()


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
    started, so concurrent calls cannot deadlock. A call from within a band is not split again.
    """
    bands = min(thread_count(), count // max(at_least, 1))
    if bands < 2 or _thread.is_in_band:
        work(0, count)
        return

    # A cancelled band stays in the pool's queue, where it must not keep the caller's buffers.
    held = [work]

    def run(band: tuple[int, int]) -> None:
        _thread.is_in_band = True
        try:
            held[0](*band)
        finally:
            _thread.is_in_band = False

    first, *others = pairwise(count * band // bands for band in range(bands + 1))
    futures = [_pool(os.getpid()).submit(run, band) for band in others]
    try:
        run(first)
        for future, band in zip(futures, others, strict=True):
            if future.cancel():
                run(band)
            else:
                future.result()
    except BaseException:
        # No band may still be using the caller's file or buffers once the error is out.
        wait([future for future in futures if not future.cancel()])
        raise
    finally:
        held.clear()


def _wait_for_kernels() -> None:
    """A child would wait for ever for a kernel that another thread is importing or compiling."""
    for name in list(sys.modules):
        if name.startswith(f"{__package__}.") and name.endswith("kernels"):
            import_module(name)  # returns once the other thread has finished
    if f"{__package__}.jit" in sys.modules:
        import_module(f"{__package__}.jit").COMPILER_LOCK.acquire()
        _thread.holds_compiler = True


def _let_kernels_compile() -> None:
    if _thread.holds_compiler:
        _thread.holds_compiler = False
        import_module(f"{__package__}.jit").COMPILER_LOCK.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_kernels,
        after_in_parent=_let_kernels_compile,
        after_in_child=_let_kernels_compile,
    )
