"""Costly intermediate images, such as F0, that a source computes once and does not pickle."""

import uuid
import weakref
from collections import deque
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from napari_photosite.locks import Lock

MEMO_BYTES = 256 * 2**20
# A frame between two keyframes needs both, however large they are.
_ALWAYS_KEPT = 3

_living: "weakref.WeakValueDictionary[str, Memo]" = weakref.WeakValueDictionary()
# A worker drops each task's copy of a source, and would lose the memo with it.
_lately_unpickled: "deque[Memo]" = deque(maxlen=8)
_registry_lock = Lock()


class Memo:
    """Numbered arrays, up to `MEMO_BYTES`. Pickled copies share one memo in each process."""

    def __init__(self, key: str | None = None) -> None:
        self._key = key or uuid.uuid4().hex
        self._arrays: dict[int, NDArray[Any]] = {}
        self._lock = Lock()
        _living[self._key] = self

    def peek(self, number: int) -> NDArray[Any] | None:
        return self._arrays.get(number)

    def get(self, compute: Callable[[], NDArray[Any]], number: int = 0) -> NDArray[Any]:
        """The read-only array with this number, from `compute()` if it is not kept."""
        if (array := self.peek(number)) is not None:
            return array
        with self._lock:
            if (array := self.peek(number)) is None:
                array = compute()
                array.flags.writeable = False
                self._arrays[number] = array
                room = max(MEMO_BYTES // max(array.nbytes, 1), _ALWAYS_KEPT)
                while len(self._arrays) > room:
                    del self._arrays[next(iter(self._arrays))]
            return array

    def __dask_tokenize__(self) -> str:
        return "memo"  # the source's other fields settle what it holds

    def __reduce__(self) -> Any:
        return _shared, (self._key,)


def _shared(key: str) -> Memo:
    with _registry_lock:
        memo = _living.get(key) or Memo(key)
        if memo not in _lately_unpickled:
            _lately_unpickled.append(memo)
        return memo
