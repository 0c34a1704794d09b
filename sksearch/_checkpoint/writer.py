"""Committing to a checkpoint soon, without holding the search up."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sksearch._checkpoint.sqlite_errors import is_disk_full, is_locked, while_locked
from sksearch._warning import warn_user

_LONGEST_DELAY = 0.25  # in seconds
_FRACTION_OF_TIME_FOR_COMMITS = 0.02
_SECONDS_TO_WAIT_FOR_WRITING = 1


class Writer:
    """A write that fails is tried again, and never ends the search.

    The caller commits whenever that costs little, since its next fit may keep Python's lock for
    hours. A thread commits the rest.
    """

    def __init__(
        self, connection: sqlite3.Connection, prepare: Callable[[], None], path: Path
    ) -> None:
        self.lock = threading.Lock()  # for the connection
        self._connection, self._prepare, self._path = connection, prepare, path
        self._backlog: deque[tuple[str, tuple[Any, ...]]] = deque()
        self._is_prepared = self._has_warned = self._is_log_ahead = False
        self._next_commit = 0.0
        self._failure: sqlite3.Error | None = None
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def write(self, statement: str, *values: Any) -> None:
        self._backlog.append((statement, values))
        start = time.monotonic()
        if start >= self._next_commit and not self.lock.locked():
            self._flush(patience=0)
            pause = (time.monotonic() - start) / _FRACTION_OF_TIME_FOR_COMMITS
            self._next_commit = start + min(pause, _LONGEST_DELAY)
        if self._failure and not is_locked(self._failure):
            self.warn_once(self._failure)

    def start(self) -> None:
        """Call it once the workers exist, since a process with threads is unsafe to fork."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve, name="sksearch-save", daemon=True)
            self._thread.start()

    def _serve(self) -> None:
        while not self._closing.wait(_LONGEST_DELAY):
            if self._backlog:
                self._flush(patience=0)
            if self._is_log_ahead:  # so that the file is whole without its log, and on the disk
                with self.lock, suppress(sqlite3.Error):
                    query = self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
                    is_busy, n_logged, n_moved = query.fetchone()
                    self._is_log_ahead = is_busy or n_moved < n_logged

    def flush_patiently(self) -> sqlite3.Error | None:
        self._flush(_SECONDS_TO_WAIT_FOR_WRITING)
        return self._failure

    def _flush(self, patience: float) -> None:
        try:
            while_locked(self._commit, patience)
            self._failure = None
        except sqlite3.Error as error:
            self._failure = error

    def _commit(self) -> None:
        with self.lock:
            if not self._is_prepared:
                self._prepare()
                self._is_prepared = True
            writes = self._backlog.copy()
            with self._connection:
                for statement, values in writes:
                    self._connection.execute(statement, values)
            for _ in writes:
                self._backlog.popleft()
            self._is_log_ahead = True

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()
        if self._backlog and (failure := self.flush_patiently()):
            self.warn_once(failure, "The latest fits of this search are not saved.")

    def warn_once(
        self,
        error: sqlite3.Error,
        effect: str = "The search goes on, and saves its fits as soon as it can.",
    ) -> None:
        if self._has_warned:
            return
        self._has_warned, cause = True, "check that it is still in place and writable"
        if is_locked(error):
            cause = "close the other program that has it open"
        elif is_disk_full(error):
            cause = "is the disk full?"
        warn_user(
            f"The checkpoint {str(self._path)!r} cannot be written ({error}; {cause}). {effect}",
            RuntimeWarning,
        )
