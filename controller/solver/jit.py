"""Compile kernels with numba, with a cache that cannot stop the program."""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching

F = TypeVar("F", bound=Callable[..., Any])

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Cache files that count as absent when damaged. numba itself raises on them, or runs the damaged code."""

    def _dump(self, obj: object) -> bytes:
        data: bytes = super()._dump(obj)
        return data + zlib.crc32(data).to_bytes(4)

    def _load_data(self, name: str) -> object:
        data = Path(self._data_path(name)).read_bytes()
        return pickle.loads(data) if data[:-4] and zlib.crc32(data[:-4]).to_bytes(4) == data[-4:] else None

    def _load_index(self) -> object:
        try:
            return super()._load_index()
        except Exception:  # unpickling rubbish can raise almost anything
            return {}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba stamps only the function's own file, though the machine code holds its callees too.
        folders = {Path(__file__).parent, Path(function.__code__.co_filename).parent}
        stamp = sorted(zlib.crc32(source.read_bytes()) for folder in folders for source in folder.glob("*.py"))
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs a compilation at the next start
            super().save_overload(sig, data)


def kernel(function: F) -> F:
    """An entry point. It releases the GIL, so that a solve in a thread leaves the event loop running."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # no writable directory: a read-only install with no home
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def helper(function: F) -> F:
    """A function that only kernels call. It is cached as part of them."""
    return cast(F, numba.njit(**_INTERNAL)(function))


def loop(function: F) -> F:
    """A helper that allocates nothing. It goes without reference counting, which numba would do inside its loops."""
    return cast(F, numba.njit(_nrt=False, **_INTERNAL)(function))


def inlined(function: F) -> F:
    """A helper for inner loops, where a call that passes arrays would cost more than the work."""
    return cast(F, numba.njit(error_model="numpy", inline="always")(function))


@inlined
def variable(constant: int) -> int:
    """numba compiles a function once more for each literal that it is passed. This hides that it is one."""
    return int(np.int64(constant))
