"""Limits on BLAS threads, which hold for the whole process and so for all searches in it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_requests: list[list[int]] = []  # each with a limit per library
_own_limits: list[int] = []


@cache  # finding the loaded libraries takes milliseconds
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _is_scipys_own_copy() -> list[bool]:
    folders = [set(Path(library.filepath).parts[-3:-1]) for library in _libraries()]
    in_scipy = [bool({"scipy", "scipy.libs"} & names) for names in folders]
    return [inside and not all(in_scipy) for inside in in_scipy]


@contextmanager
def blas_limit(n_threads: int, *, for_scipy: int | None = None) -> Iterator[None]:
    """The lowest open limit holds, and the last to close restores the process's own.

    `for_scipy` replaces `n_threads` for the second copy of BLAS that SciPy's wheels bring.
    """
    request = [for_scipy if for_scipy and own else n_threads for own in _is_scipys_own_copy()]
    with _lock:
        if not _requests:
            _own_limits[:] = [library.num_threads for library in _libraries()]
        _requests.append(request)
        _apply()
    try:
        yield
    finally:
        with _lock:
            _requests.remove(request)
            _apply()


def _apply() -> None:
    for library, *limits in zip(_libraries(), _own_limits, *_requests, strict=True):
        if library.num_threads != min(limits):
            library.set_num_threads(min(limits))
