"""Silencing or holding back the warnings of one thread.

`warnings.catch_warnings` swaps the filters of the whole process, which other threads would notice.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

_thread, _lock = threading.local(), threading.RLock()
_holders: list[Any] = []  # a guess on a thread may outlive its search


class HeldWarning(NamedTuple):
    message: str
    category: type[Warning]
    filename: str
    lineno: int


class _MatchesInSilencedThreads(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_thread, "is_silenced", False)


class SilencedFit(Warning, metaclass=_MatchesInSilencedThreads):
    """A category that covers every warning in a silenced thread, and none in any other."""


_FILTER = ("ignore", None, SilencedFit, None, 0)


def _install() -> None:
    with _lock:
        # A guess that outlives its search must not put the filter back. Its warnings are held.
        if warning_scope.is_open and warnings.filters[:1] != [_FILTER]:
            # simplefilter would first take it out, and let another thread's warning slip through.
            warnings.filters.insert(0, _FILTER)  # type: ignore[attr-defined]
        if not isinstance(warnings.showwarning, _Holding):
            warnings.showwarning = _Holding(warnings.showwarning)  # type: ignore[assignment]


@contextmanager
def silenced() -> Iterator[None]:
    """Use inside `warning_scope`."""
    _install()
    was_silenced, _thread.is_silenced = getattr(_thread, "is_silenced", False), True
    try:
        yield
    finally:
        _thread.is_silenced = was_silenced


@contextmanager
def held_back(held: list[HeldWarning]) -> Iterator[None]:
    """Collect what would be shown. The filters still apply. Use inside `warning_scope`."""
    with _lock:
        _install()
        _holders.append(held)
    outer, _thread.held = getattr(_thread, "held", None), held
    try:
        yield
    finally:
        _thread.held = outer
        with _lock:
            del _holders[next(i for i, each in enumerate(_holders) if each is held)]
            warning_scope.remove_hooks_if_unused()


def show(held: list[HeldWarning]) -> None:
    for message, category, filename, lineno in held:
        try:
            warning = category(message)
        except TypeError:  # its constructor takes other arguments
            warning = UserWarning(message)
        warnings.showwarning(warning, category, filename, lineno)


class _Holding:
    def __init__(self, show: Any) -> None:
        self.show = show

    def __call__(self, message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
        if (held := getattr(_thread, "held", None)) is None:
            self.show(message, category, filename, lineno, *rest)
        else:
            held.append(HeldWarning(str(message), category, filename, lineno))


class _Scopes:
    """Shared by all searches in the process. The last to end cleans up."""

    def __init__(self) -> None:
        self._threads: list[int] = []
        self._list: Any = []

    @property
    def is_open(self) -> bool:
        return bool(self._threads)

    @contextmanager
    def __call__(self, with_threads: bool = False) -> Iterator[None]:
        with _lock:
            if not self._threads:
                self._list = warnings.filters
                self._before, self._may_race = list(self._list), False
            self._threads.append(threading.get_ident())
            self._may_race |= with_threads or len(set(self._threads)) > 1
            _install()  # now, or a block that began earlier in some thread would undo it
        try:
            yield
        finally:
            with _lock:
                self._threads.remove(threading.get_ident())
                # scikit-learn's own catch_warnings blocks restore in no order among threads.
                if not self._threads and self._may_race:
                    self._list[:], warnings.filters = self._before, self._list
                self.remove_hooks_if_unused()

    def remove_hooks_if_unused(self) -> None:
        if self._threads:
            return
        current: Any = warnings.filters
        for filters in (self._list, current):
            while _FILTER in filters:
                filters.remove(_FILTER)
        if not _holders and isinstance(warnings.showwarning, _Holding):
            warnings.showwarning = warnings.showwarning.show


warning_scope = _Scopes()
