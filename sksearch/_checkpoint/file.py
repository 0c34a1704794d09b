"""Opening a checkpoint, an SQLite database. docs/internals/checkpoints.md has the format."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from sksearch._checkpoint.disks import is_on_a_local_disk
from sksearch._checkpoint.sqlite_errors import is_disk_full, is_locked, while_locked
from sksearch._checkpoint.writer import Writer

_FORMAT_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"SKSR")
_SECONDS_TO_WAIT_FOR_READING = 60
# Version 1 has the first two tables and version 2 all, so this is their migration too.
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
    CREATE TABLE IF NOT EXISTS contexts (
        context TEXT PRIMARY KEY,
        search TEXT NOT NULL,
        threads INTEGER NOT NULL,
        noise TEXT NOT NULL
    );
    CREATE TABLE IF NOT EXISTS weights (problem TEXT PRIMARY KEY, arrays BLOB NOT NULL);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {_FORMAT_VERSION};
    COMMIT;
"""


class CheckpointFile:
    """What an existing file holds stays as it is until something is written."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._check_access()
        # With a write-ahead log readers block nothing, but all must be on one machine.
        self._may_use_log = is_on_a_local_disk(self.path)
        try:
            version = while_locked(self._inspect, _SECONDS_TO_WAIT_FOR_READING)
            self._connection = self._connect("rwc")
        except sqlite3.Error as error:
            if is_locked(error):
                raise self.refusal("is locked by another program", "Close that") from error
            raise self.refusal(f"is corrupt or cannot be opened ({error})") from error
        self.writer = Writer(self._connection, self._prepare, self.path)
        failure = None if version else self.writer.flush_patiently()
        if failure and not (is_disk_full(failure) or is_locked(failure)):
            self._connection.close()
            raise self.refusal(f"cannot be written ({failure})", "Check its permissions")

    def refusal(self, problem: str, fix: str = "Move it away") -> ValueError:
        return ValueError(
            f"checkpoint={str(self.path)!r} {problem}, and was left untouched. "
            f"{fix}, or pass another path."
        )

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Around making sense of what was read. SQLite's own check does not look inside values."""
        try:
            yield
        except Exception as error:
            raise self.refusal("holds a corrupt entry") from error

    def _check_access(self) -> None:
        path, fix = self.path, "Give yourself permission to write there"
        if not os.path.isdir(path.parent) or os.path.isdir(path):
            raise self.refusal("is not a file in an existing folder", "Create the folder")
        if not _is_writable(path.resolve().parent):  # SQLite keeps its journal beside the file
            raise self.refusal("is in a read-only folder", fix)
        if path.exists() and not _is_writable(path):
            raise self.refusal("is a read-only file", fix)

    def _connect(self, mode: str) -> sqlite3.Connection:
        # SQLite's own waiting for a lock would be deaf to Ctrl-C.
        address = _address(self.path, mode)
        return sqlite3.connect(address, uri=True, timeout=0, check_same_thread=False)

    def _inspect(self) -> int:
        """The file's format version. On a shared disk, a sound file also gives up its log."""
        if not self.path.exists():
            return 0
        # A writer would fold a log that it finds into the file; a reader would leave a new one.
        mode = "ro" if Path(f"{self.path}-wal").exists() else "rw"
        try:
            with closing(self._connect(mode)) as connection:
                version = self._version_if_sound(connection)
                (journal,) = connection.execute("PRAGMA journal_mode").fetchone()
            if self._may_use_log or journal != "wal":
                return version
        except sqlite3.OperationalError as error:
            if self._may_use_log or is_locked(error):
                raise
        with closing(self._connect("rw")) as connection:
            # The one way to read a log without shared memory, which such a disk may not offer.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            version = self._version_if_sound(connection)
            connection.execute("PRAGMA journal_mode = DELETE")
        return version

    def _version_if_sound(self, connection: sqlite3.Connection) -> int:
        """Refuse anything but a sound checkpoint, or an empty file, whose version is 0."""
        query = """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
                   FROM pragma_application_id, pragma_user_version"""
        application, version, n_tables = connection.execute(query).fetchone()
        if (application, version, n_tables) == (0, 0, 0) and self.path.stat().st_size != 1:
            return 0  # SQLite takes any file of one byte for an empty one
        if application != _APPLICATION_ID:
            raise self.refusal("is not an sksearch checkpoint")
        if version > _FORMAT_VERSION:
            problem = f"has the newer format version {version}, not {_FORMAT_VERSION}"
            raise self.refusal(problem, "Upgrade sksearch")
        if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise self.refusal("is corrupt")
        tables = "seeds, fits, contexts, weights" if version > 1 else "seeds, fits"
        connection.execute(f"SELECT seed, outcome FROM {tables} LIMIT 0")
        return int(version)

    def _prepare(self) -> None:
        connection = self._connection
        if self._may_use_log:
            (mode,) = connection.execute("PRAGMA journal_mode = WAL").fetchone()
            if mode == "wal":
                connection.execute("PRAGMA synchronous = NORMAL")
                connection.execute("PRAGMA wal_autocheckpoint = 0")
        if connection.execute("PRAGMA user_version").fetchone() != (_FORMAT_VERSION,):
            with connection:
                connection.executescript(_SCHEMA)

    def close(self) -> None:
        try:
            self.writer.close()
        finally:
            self._connection.close()

    def has_table(self, name: str) -> bool:
        return bool(self.read("SELECT 1 FROM sqlite_master WHERE name = ?", name))

    def read(self, query: str, *values: Any) -> list[Any]:
        def attempt() -> list[Any]:
            with self.writer.lock:
                return self._connection.execute(query, values).fetchall()

        try:
            return while_locked(attempt, _SECONDS_TO_WAIT_FOR_READING)
        except sqlite3.Error as error:
            if is_disk_full(error):
                self.writer.warn_once(error)
                return []
            raise self.refusal(f"cannot be read ({error})") from error

    def recall(self, table: str, problem: str) -> Any:
        """What `seeds` or `weights` holds for a problem, or None."""
        query = f"SELECT * FROM {table} WHERE problem = ?"
        rows = self.read(query, problem) if self.has_table(table) else []
        return rows[0][1] if rows else None

    def remember(self, table: str, problem: str, proposal: Any) -> Any:
        """What the first run drew for this problem. That is the proposal, if this is the first."""
        if (found := self.recall(table, problem)) is None:
            self.writer.write(f"INSERT OR IGNORE INTO {table} VALUES (?, ?)", problem, proposal)
            self.writer.flush_patiently()
            found = self.recall(table, problem)
        return proposal if found is None else found


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


def _address(path: PurePath, mode: str) -> str:
    """Separators are escaped too, or SQLite would take the server of a UNC path for a host."""
    return f"file:{quote(os.fsencode(path), safe='')}?mode={mode}"
