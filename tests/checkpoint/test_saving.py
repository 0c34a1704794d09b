"""Fits reach the file as they finish, whatever else happens to the search or the file."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

from sksearch import HyperbandSearchCV
from sksearch._checkpoint.file import CheckpointFile
from tests.checkpoint.helpers import N_CHECKED, X, n_stored, query, spy_search, y
from tests.execution.driver.script import make_search, start
from tests.execution.pools.other_process import OtherProcess
from tests.execution.pools.systems import needs_fork, needs_signals
from tests.helpers import FITS, assert_same_results, fits_of, numbered_rows, read_log


def test_after_kill_9_the_search_ends_as_it_would_have(Search, tmp_path, path, monkeypatch):
    options = {"class_name": Search.__name__, "pace": 0.002, "checkpoint": str(path)}
    start(tmp_path, n_fits=15, **options).kill()
    n_saved = n_stored(path)
    monkeypatch.setenv("FIT_LOG", str(tmp_path / "second log"))
    resumed = make_search(**options).fit(*numbered_rows(300_000))
    assert 0 < resumed.n_reused_fits_ == n_saved
    assert len(read_log(tmp_path / "second log")) == len(fits_of(resumed)) - n_saved + N_CHECKED
    [(seed,)] = query(path, "SELECT seed FROM seeds")
    straight = make_search(Search.__name__, random_state=seed).fit(*numbered_rows(300_000))
    assert_same_results(resumed.cv_results_, straight.cv_results_)


@pytest.mark.parametrize(
    "backend",
    [
        pytest.param("multiprocessing", marks=needs_fork),
        "threading",
        pytest.param("without generators", marks=needs_fork),
    ],
)
def test_fits_are_saved_in_the_middle_of_a_batch(backend, tmp_path, path):
    options = {"n_iter": 30, "n_brackets": 1, "min_resources": 27, "n_jobs": 4, "backend": backend}
    options |= {"class_name": "HyperbandSearchCV", "checkpoint": str(path), "hanging_a": 5}
    process = start(tmp_path, n_fits=40, **options)
    time.sleep(1)  # the most that may be lost
    finished = {tuple(line[:4]) for line in read_log(tmp_path / "log") if line[:2] != ["5", "0"]}
    process.kill()
    assert n_stored(path) == len(finished) > 30


def test_short_fits_share_a_commit_where_commits_are_slow(path, monkeypatch):
    connect, commits = CheckpointFile._connect, []

    def note(statement):
        if statement == "COMMIT":
            commits.append(time.sleep(0.01))

    def connect_to_a_slow_disk(self, mode):
        connection = connect(self, mode)
        connection.set_trace_callback(note)
        return connection

    monkeypatch.setattr(CheckpointFile, "_connect", connect_to_a_slow_disk)
    with parallel_config(backend="threading"):
        search = spy_search(HyperbandSearchCV, path, n_jobs=32, cv=5, racing=False).fit(X, y)
    assert n_stored(path) >= len(fits_of(search)) > 5 * len(commits)


@contextmanager
def open_cursor(path):
    code = "import sqlite3, sys; rows = sqlite3.connect(sys.argv[1]).execute('SELECT * FROM fits')"
    command = [sys.executable, "-c", f"{code}; print(next(rows), flush=True); input()", path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        assert reader.stdout.readline()
        yield
        reader.communicate(b"\n")


@needs_signals
@pytest.mark.filterwarnings("error")
def test_a_reader_holds_up_neither_saving_nor_ctrl_c(tmp_path, path):
    spy_search(HyperbandSearchCV, path).fit(X, y)
    n_before = n_stored(path)
    with open_cursor(path):
        options = {"class_name": "HyperbandSearchCV", "pace": 0.01, "checkpoint": str(path)}
        process = start(tmp_path, n_fits=8, **options)
        os.kill(process.pid, signal.SIGINT)
        assert process.result()["n_rows"]
        assert n_stored(path) >= n_before + 6


def test_a_reader_that_prevents_saving_is_named_and_the_search_ends(path):
    spy_search(HyperbandSearchCV, path, n_iter=4).fit(X, y)
    query(path, "PRAGMA journal_mode = DELETE")  # as in version 1
    with open_cursor(path), pytest.warns(RuntimeWarning, match="other program.*not saved"):
        assert spy_search(HyperbandSearchCV, path, n_iter=25).fit(X, y).n_reused_fits_


@pytest.mark.filterwarnings("ignore:The checkpoint.*differs in its data")
def test_nested_and_concurrent_searches_share_a_file(path):
    data = load_diabetes(return_X_y=True)
    search = HyperbandSearchCV(Ridge(), {"alpha": [0.01, 0.1, 1]}, cv=2, checkpoint=path)
    expected = cross_val_score(clone(search).set_params(checkpoint=None), *data, cv=4)
    with parallel_config(backend="multiprocessing"):
        np.testing.assert_array_equal(cross_val_score(search, *data, cv=4, n_jobs=2), expected)
    assert n_stored(path) == 4 * 3 * 2
    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(lambda _: clone(search).fit(*data).best_score_, range(3)))) == 1
    assert search.fit(*data).n_reused_fits_ == 3 * 2


@pytest.mark.parametrize("n_pages", [1, 10])
def test_a_full_disk_does_not_lose_the_search(path, monkeypatch, n_pages):
    connect = CheckpointFile._connect

    def connect_to_a_small_disk(self, mode):
        connection = connect(self, mode)
        connection.execute(f"PRAGMA max_page_count = {n_pages}")
        return connection

    expected = spy_search(HyperbandSearchCV, None).fit(X, y).cv_results_
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="disk full") as caught:
        patch.setattr(CheckpointFile, "_connect", connect_to_a_small_disk)
        assert_same_results(spy_search(HyperbandSearchCV, path).fit(X, y).cv_results_, expected)
    assert len(caught) == 1
    assert_same_results(spy_search(HyperbandSearchCV, path).fit(X, y).cv_results_, expected)


def errors_of_an_ordinary_user(paths):
    if os.geteuid() == 0:  # root may write anywhere
        os.seteuid(65534)
    errors = []
    for path in paths:
        try:
            spy_search(HyperbandSearchCV, path).fit(X, y)
        except ValueError as error:
            errors.append(str(error))
    return errors, len(FITS)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's users and permissions")
def test_missing_permissions_are_named_before_any_training():
    with tempfile.TemporaryDirectory() as name:
        folder, locked = Path(name), Path(name, "locked")
        locked.mkdir()
        paths = folder / "db", locked / "db", locked / "new"
        for each, mode in zip(paths, (0o444, 0o666), strict=False):
            spy_search(HyperbandSearchCV, each, n_iter=2).fit(X, y)
            each.chmod(mode)
        folder.chmod(0o777), locked.chmod(0o555)
        errors, n_fits = OtherProcess(errors_of_an_ordinary_user, paths).result()
    causes = [error.split("read-only ")[1].split(",")[0] for error in errors]
    assert (causes, n_fits) == (["file", "folder", "folder"], 0)


def test_no_file_is_left_beside_the_checkpoint(path):
    spy_search(HyperbandSearchCV, path).fit(X, y).fit(X, y)
    assert list(path.parent.iterdir()) == [path]
