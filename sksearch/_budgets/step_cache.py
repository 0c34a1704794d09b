"""Keeping fitted preprocessing for the fits that come later."""

import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from sksearch._budgets.contents import size_if_copyable
from sksearch._budgets.preprocessing import Preprocessed


class StepCache:
    """Least recently used entries go first. Each worker process keeps a cache of its own."""

    def __init__(self, limit: int, token: str | None = None) -> None:
        self._limit, self._token = limit, token or uuid.uuid4().hex
        self._entries: OrderedDict[Hashable, tuple[Preprocessed, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        self._building: dict[Hashable, threading.Lock] = {}

    def __reduce__(self) -> Any:
        return _cache_of_this_worker, (self._limit, self._token)

    def get(self, key: Hashable, build: Callable[[], Preprocessed]) -> Preprocessed:
        with self._building.setdefault(key, threading.Lock()):
            with self._lock:
                if key in self._entries:
                    self._entries.move_to_end(key)
                    return self._entries[key][0]
            entry = build()
            size = size_if_copyable(entry.contents())
            if size is not None and size <= self._limit:
                entry.is_shared = True
                self._add(key, entry, size)
            return entry

    def _add(self, key: Hashable, entry: Preprocessed, size: int) -> None:
        with self._lock:
            self._entries[key] = entry, size
            self._size += size
            while self._size > self._limit:
                self._size -= self._entries.popitem(last=False)[1][1]


# A backend that sends the job with every task finds the latest search's cache again.
_latest: dict[str, StepCache] = {}


def _cache_of_this_worker(limit: int, token: str) -> StepCache:
    if token not in _latest:
        _latest.clear()
    return _latest.setdefault(token, StepCache(limit, token))


def forget_cache() -> None:
    """For a worker whose job keeps the cache alive itself."""
    _latest.clear()
