"""Keeping shared work for the tasks that come later, within a limit on memory."""

import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from sksearch._budgets.contents import size_if_copyable

_Value = TypeVar("_Value")


class Cache:
    """Least recently used entries go first. Each worker process keeps a cache of its own."""

    def __init__(self, limit: int, token: str | None = None) -> None:
        self.limit, self._token = limit, token or uuid.uuid4().hex
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        self._building: dict[Hashable, threading.Lock] = {}

    def __reduce__(self) -> Any:
        return _cache_of_this_worker, (self.limit, self._token)

    def find(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def get(
        self,
        key: Hashable,
        build: Callable[[], _Value],
        seconds: dict[Hashable, float],
        size_of: Callable[[_Value], int | None] = size_if_copyable,
        needs: int = 0,
    ) -> _Value:
        """It enters in `seconds` what the entry cost now. `needs` bytes are freed before `build`.

        A value is not kept if it is too large, or if `size_of` gives None.
        """
        seconds.setdefault(key, 0.0)
        with self._building.setdefault(key, threading.Lock()):
            if (value := self.find(key)) is not None:
                return value
            self.make_room(needs)
            start = time.perf_counter()
            value = build()
            self.put(key, value, size_of(value))
            seconds[key] += time.perf_counter() - start
            return value

    def put(self, key: Hashable, value: Any, size: int | None) -> None:
        if size is None or size > self.limit:
            return
        with self._lock:
            self._size += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
        self.make_room(0)

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._size -= self._entries.pop(key, (None, 0))[1]

    def clear(self) -> bool:
        """Whether it held anything."""
        with self._lock:
            held, self._entries, self._size = self._entries, OrderedDict(), 0
        return bool(held)

    def make_room(self, size: int) -> None:
        with self._lock:
            while self._entries and self._size + size > self.limit:
                self._size -= self._entries.popitem(last=False)[1][1]


# A backend that sends the job with every task finds the latest search's cache again.
_latest: dict[str, Cache] = {}


def _cache_of_this_worker(limit: int, token: str) -> Cache:
    if token not in _latest:
        _latest.clear()
    return _latest.setdefault(token, Cache(limit, token))


def forget_cache() -> None:
    """For a worker whose job keeps the cache alive itself."""
    _latest.clear()
