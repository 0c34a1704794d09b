"""Giving each running fit a device to itself."""

import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from sksearch._checkpoint.sqlite_errors import is_locked

_last_used = threading.local()


class Devices:
    """A claim is SQLite's lock on an empty file.

    That holds among threads and processes on every system, and ends when its process dies.
    """

    def __init__(self, names: Sequence[object], parent: Path) -> None:
        self._names = list(names)
        self._claims = Path(tempfile.mkdtemp(dir=parent))

    @contextmanager
    def claim(self) -> Iterator[object]:
        # A worker goes back to its last device, so that it keeps memory on that one alone.
        slot = getattr(_last_used, "slot", 0) % len(self._names)
        while (lock := self._try_lock(slot)) is None:
            slot = (slot + 1) % len(self._names)
            time.sleep(0.001)
        with closing(lock):
            _last_used.slot = slot
            yield self._names[slot]

    def _try_lock(self, slot: int) -> sqlite3.Connection | None:
        connection = sqlite3.connect(self._claims / str(slot), timeout=0)
        try:
            connection.executescript("PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE")
        except BaseException as error:  # also the interruption of a guess
            connection.close()
            if isinstance(error, sqlite3.Error) and is_locked(error):
                return None
            raise
        return connection
