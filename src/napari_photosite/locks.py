"""A lock that a forked process can take."""

import os
import threading
import weakref

_living: "weakref.WeakSet[Lock]" = weakref.WeakSet()


class Lock:
    """A child inherits a held lock but not the thread that would release it, so it starts free."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        _living.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


def _free_all() -> None:
    for lock in _living:
        lock._lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_all)
