"""Telling SQLite's errors apart, and waiting out a lock."""

import sqlite3
import time
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


def is_locked(error: sqlite3.Error) -> bool:
    return _name(error).startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))


def is_disk_full(error: sqlite3.Error) -> bool:
    return _name(error).startswith(("SQLITE_FULL", "SQLITE_IOERR"))


def _name(error: sqlite3.Error) -> str:
    """Empty for the errors of Python's own module, such as that for text that is not UTF-8."""
    return getattr(error, "sqlite_errorname", "")


def while_locked(action: Callable[[], _Result], seconds: float) -> _Result:
    """Try again for so long, if another connection holds the file."""
    end = time.monotonic() + seconds
    while True:
        try:
            return action()
        except sqlite3.OperationalError as error:
            if not is_locked(error) or time.monotonic() >= end:
                raise
        time.sleep(0.005)
