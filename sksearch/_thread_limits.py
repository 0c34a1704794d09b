"""Limits on BLAS threads, which hold for the whole process and so for all searches in it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_requests: list[int] = []
_own_limits: list[int] = []


@cache  # finding the loaded libraries takes milliseconds
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_limit(n_threads: int) -> Iterator[None]:
    """The lowest open limit holds, and the last to close restores the process's own."""
    with _lock:
        if not _requests:
            _own_limits[:] = [library.num_threads for library in _libraries()]
        _requests.append(n_threads)
        _apply()
    try:
        yield
    finally:
        with _lock:
            _requests.remove(n_threads)
            _apply()


def _apply() -> None:
    for library, own in zip(_libraries(), _own_limits, strict=True):
        if library.num_threads != (limit := min([own, *_requests])):
            library.set_num_threads(limit)
