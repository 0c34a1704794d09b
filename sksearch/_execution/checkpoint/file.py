"""One SQLite database of finished fits. docs/long-searches.md describes the format."""

import os
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"SKSR")
_SECONDS_TO_WAIT_FOR_LOCK = 60
_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR")
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS seeds (problem TEXT PRIMARY KEY, seed INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS fits (
        context TEXT NOT NULL,
        candidate TEXT NOT NULL,
        resources INTEGER NOT NULL,
        fold INTEGER NOT NULL,
        outcome TEXT NOT NULL,
        PRIMARY KEY (context, candidate, resources, fold)
    );
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""


class CheckpointFile:
    """A write that fails is tried again with the next one, and never ends the search."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._backlog: list[tuple[str, tuple[Any, ...]]] = []
        self._has_warned = False
        if not self.path.parent.is_dir() or self.path.is_dir():
            raise self.refusal("is not a file in an existing folder", "Create the folder")
        try:
            self._has_tables = self.path.exists() and self._inspect()
            self._connection = self._connect("rwc")
        except sqlite3.Error as error:
            raise self.refusal(f"is corrupt or cannot be opened ({error})") from error
        if (failure := self._flush()) and not failure.sqlite_errorname.startswith(_NO_ROOM):
            self._connection.close()
            raise self.refusal(f"cannot be written ({failure})", "Check its permissions")

    def refusal(self, problem: str, fix: str = "Move it away") -> ValueError:
        return ValueError(
            f"checkpoint={str(self.path)!r} {problem}, and was left untouched. "
            f"{fix}, or pass another path."
        )

    def _connect(self, mode: str) -> sqlite3.Connection:
        address = f"{self.path.as_uri()}?mode={mode}"
        return sqlite3.connect(address, uri=True, timeout=_SECONDS_TO_WAIT_FOR_LOCK)

    def _inspect(self, mode: str = "ro") -> bool:
        """Refuse anything but a sound checkpoint or an empty file. True for the former."""
        query = """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
                   FROM pragma_application_id, pragma_user_version"""
        try:
            with closing(self._connect(mode)) as connection:
                application, version, n_tables = connection.execute(query).fetchone()
                if (application, version, n_tables) == (0, 0, 0) and self.path.stat().st_size != 1:
                    return False  # SQLite takes any file of one byte for an empty one
                if application != _APPLICATION_ID:
                    raise self.refusal("is not an sksearch checkpoint")
                if version > FORMAT_VERSION:
                    problem = f"has the newer format version {version}, not {FORMAT_VERSION}"
                    raise self.refusal(problem, "Upgrade sksearch")
                if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
                    raise self.refusal("is corrupt")
                connection.execute("SELECT seed, outcome FROM seeds, fits LIMIT 1")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_READONLY_ROLLBACK" or mode != "ro":
                raise
            return self._inspect("rw")  # a search was killed in the middle of a commit
        return True

    def close(self) -> None:
        self._flush()
        self._connection.close()

    def shared_seed(self, problem: str, proposal: int) -> int:
        """The seed that an earlier run drew for the same problem; else the proposal, stored."""
        query = "SELECT seed FROM seeds WHERE problem = ?"
        if not self.read(query, problem):
            self.write("INSERT OR IGNORE INTO seeds VALUES (?, ?)", problem, proposal)
        return next((seed for (seed,) in self.read(query, problem)), proposal)

    def read(self, query: str, *values: Any) -> list[Any]:
        try:
            return self._connection.execute(query, values).fetchall() if self._has_tables else []
        except sqlite3.Error as error:
            self._warn_once(error)
            return []

    def write(self, statement: str, *values: Any) -> None:
        self._backlog.append((statement, values))
        if failure := self._flush():
            self._warn_once(failure)

    def _flush(self) -> sqlite3.Error | None:
        try:
            if not self._has_tables:
                with self._connection:
                    self._connection.executescript(_SCHEMA)
                self._has_tables = True
            with self._connection:
                for statement, values in self._backlog:
                    self._connection.execute(statement, values)
        except sqlite3.Error as error:
            return error
        self._backlog.clear()
        return None

    def _warn_once(self, error: sqlite3.Error) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"The checkpoint {str(self.path)!r} cannot be used ({error}); is the disk full? "
                "The search goes on, and saves its fits as soon as it can.",
                RuntimeWarning,
                stacklevel=2,
            )
