"""How kernels are compiled. Import this, and modules that use it, late: numba is slow to load."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler_lock, serialize

Function = TypeVar("Function", bound=Callable[..., Any])

# Held while any kernel is compiled or loaded. A fork waits for it.
COMPILER_LOCK = compiler_lock.global_compiler_lock


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function to run without the GIL, and keep the machine code on disk.

    numba caches beside the source or, where that is read-only, in the user's cache folder. A
    cache that is missing, full, cut or corrupt costs a compilation and nothing else.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        compiled: Any = numba.njit(**options)(function)
        with suppress(Exception):  # no folder is writable, or numba has moved its internals
            compiled._cache = _OptionalCache(function)
        return cast(Function, compiled)

    return compile_lazily


class _OptionalCache(caching.FunctionCache):
    """numba's own cache lets every failure to load or save reach the kernel's caller."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedEntries(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # unpickling junk can raise anything
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedEntries:
    """Machine code with a checksum, and with what it was compiled from.

    numba would run code with a flipped bit. It also writes its index first, so that after a full
    disk the index can name a file left by another signature or an older source.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self._origin = repr((files._source_stamp, numba.__version__)).encode()

    def _seal(self, code: bytes) -> bytes:
        return hashlib.blake2b(self._origin + code).digest()

    def load(self, key: Any) -> Any:
        match self._files.load(key):
            case (saved_key, seal, bytes(code)) if saved_key == key and seal == self._seal(code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        entry = key, self._seal(code), code
        try:
            self._files.save(key, entry)
        except Exception:  # an index that cannot be read is started afresh
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()
