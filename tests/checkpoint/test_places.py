"""A checkpoint opens under any name, and keeps a journal that is safe on its disk."""

import os
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from sksearch import HyperbandSearchCV
from sksearch._checkpoint import disks, file
from tests.checkpoint.helpers import X, query, spy_search, y

not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's file names")


def n_reused(path):
    return spy_search(HyperbandSearchCV, path, n_iter=2).fit(X, y).n_reused_fits_


@not_on_windows
@pytest.mark.parametrize(
    "name", [r"\\server\share\c.sqlite", r"\\?\C:\long\c.sqlite", r"C:\a b\50%25 #1 é.sqlite"]
)
def test_sqlite_gets_a_windows_path_as_it_was_written(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where each of them is the name of one file
    with closing(sqlite3.connect(file._address(PureWindowsPath(name), "rwc"), uri=True)) as opened:
        opened.execute("CREATE TABLE t (a)")
    assert os.listdir() == [name]


@pytest.mark.parametrize("name", ["a b#c%20é", pytest.param("a?mode=ro", marks=not_on_windows)])
def test_a_name_may_hold_what_an_address_reserves(name, tmp_path):
    assert n_reused(tmp_path / name) == 0 < n_reused(tmp_path / name)
    assert os.listdir(tmp_path) == [name]


@pytest.fixture(params=["with shared memory", pytest.param("without", marks=not_on_windows)])
def network(request, tmp_path, monkeypatch):
    """A folder that counts as shared. On macOS, SQLite has no shared memory on such a disk."""
    (folder := tmp_path / "network").mkdir()
    address, option = file._address, "&vfs=unix-dotfile" if request.param == "without" else ""
    monkeypatch.setattr(file, "is_on_a_local_disk", lambda path: path.parent != folder)
    monkeypatch.setattr(
        file, "_address", lambda path, mode: address(path, mode) + option * (path.parent == folder)
    )
    return folder


def test_a_new_file_on_a_network_gets_no_write_ahead_log(network):
    assert n_reused(network / "db") == 0 < n_reused(network / "db")
    assert query(network / "db", "PRAGMA journal_mode") == [("delete",)]


@pytest.mark.parametrize("was_killed", [False, True])
def test_a_file_that_is_moved_to_a_network_gives_up_its_log_and_no_fit(path, network, was_killed):
    n_reused(path)
    n_fits = n_reused(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        if was_killed:  # so that a write is only in the log
            connection.execute("INSERT INTO seeds VALUES ('late', 1)")
            shutil.copy(f"{path}-wal", network / "db-wal")
        shutil.copy(path, network / "db")
    assert n_reused(network / "db") == n_fits
    assert query(network / "db", "PRAGMA journal_mode") == [("delete",)]
    assert len(query(network / "db", "SELECT * FROM seeds WHERE problem = 'late'")) == was_killed


def test_another_programs_file_on_a_network_keeps_its_log(network):
    query(network / "db", "PRAGMA journal_mode = WAL")
    query(network / "db", "CREATE TABLE notes (text)")
    before = (network / "db").read_bytes()
    with pytest.raises(ValueError, match="not an sksearch checkpoint"):
        n_reused(network / "db")
    assert (network / "db").read_bytes() == before


def test_a_lock_is_not_called_corruption(path, monkeypatch):
    monkeypatch.setattr(file, "_SECONDS_TO_WAIT_FOR_READING", 0)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(ValueError, match="locked by another program"):
            n_reused(path)


def test_on_linux_the_nearest_mount_decides_and_an_unknown_kind_is_not_local():
    mounts = "a / ext4 rw\nb /our\\040data nfs4 rw\nc /our\\040data/own xfs rw\nd /new wekafs rw\n"
    places = {"/db": True, "/our data/db": False, "/our data/own/db": True, "/new/db": False}
    assert {each: disks._is_local_on_linux(Path(each), mounts) for each in places} == places


@not_on_windows
@pytest.mark.parametrize(
    ("flags", "is_local"), [("apfs, local, journaled", True), ("smbfs, mounted by local", False)]
)
def test_on_macos_the_flags_of_the_mount_decide(flags, is_local, tmp_path, monkeypatch):
    mounts = f"devfs on /dev (devfs, local, nobrowse)\nsource on {tmp_path} ({flags})\n"
    monkeypatch.setattr(disks, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(disks.subprocess, "check_output", lambda _: mounts.encode())
    assert disks.is_on_a_local_disk(tmp_path / "db") == is_local


@pytest.mark.parametrize(("kind", "is_local"), [(3, True), (4, False), (0, False)])
def test_on_windows_a_mapped_or_unknown_drive_is_not_local(kind, is_local, path, monkeypatch):
    kernel = SimpleNamespace(GetDriveTypeW={path.anchor: kind}.get)
    monkeypatch.setattr(disks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(disks.ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    assert disks.is_on_a_local_disk(path) == is_local
