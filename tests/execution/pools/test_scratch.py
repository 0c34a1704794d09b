"""Where the workers' copy of the data lies, and that it goes."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from joblib import parallel_config

from sksearch import HyperbandSearchCV
from sksearch._scratch import Scratch
from tests.execution.pools import spies
from tests.execution.pools.spies import X, scripted
from tests.execution.pools.systems import is_running, needs_fork, needs_signals, wait_until

HANGING_SEARCH = """
import functools, multiprocessing, pathlib, sys
import joblib, sksearch
from tests.execution.pools import spies

multiprocessing.set_start_method("fork" if sys.platform == "linux" else "spawn")
act = functools.partial(spies.hang_with_a_child, pathlib.Path(sys.argv[1]))
with joblib.parallel_config(sys.argv[2]):
    spies.scripted(sksearch.HyperbandSearchCV, {}, act=act, when=[(0, 0, 0)], n_jobs=2).fit(spies.X)
"""


@pytest.mark.parametrize("chosen", ["variable", "config"])
def test_the_copy_lies_where_joblib_would_put_it(chosen, tmp_path, monkeypatch):
    def n_copies(model, X, y=None):
        return len(list(tmp_path.glob(f"{chosen}/é/sksearch-*/job")))

    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(tmp_path / "variable" / "é"))
    configured = tmp_path / "config" / "é" if chosen == "config" else None
    with parallel_config("multiprocessing", temp_folder=configured):
        assert scripted(HyperbandSearchCV, {}, scoring=n_copies, n_jobs=2).fit(X).best_score_ == 1
    assert not list(tmp_path.glob("*/é/*"))


def test_a_temp_folder_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "file").touch()
    with (
        parallel_config(temp_folder=tmp_path / "file"),
        pytest.raises(OSError, match="file.*Name another folder"),
    ):
        scripted(HyperbandSearchCV, n_jobs=2).fit(X)


@needs_signals
@pytest.mark.parametrize(("name", "backend"), [("SIGTERM", "loky"), ("SIGKILL", "multiprocessing")])
def test_a_killed_search_leaves_no_copy_and_no_process(name, backend, tmp_path):
    (temp := tmp_path / "temp").mkdir()
    command = [sys.executable, "-c", HANGING_SEARCH, tmp_path / "pids", backend]
    environment = os.environ | {"TMPDIR": str(temp), "JOBLIB_TEMP_FOLDER": str(temp)}
    with subprocess.Popen(command, cwd=Path(__file__).parents[3], env=environment) as search:
        try:
            wait_until((tmp_path / "pids").exists)
            assert list(temp.glob("sksearch-*/job"))
        finally:
            search.send_signal(signal.Signals[name])
    assert search.returncode == -signal.Signals[name]
    wait_until(lambda: not list(temp.glob("sksearch-*")))
    pids = map(int, (tmp_path / "pids").read_text().split())
    for pid in pids:
        wait_until(lambda pid=pid: not is_running(pid))


def close_while_a_file_is_open(folder):
    with parallel_config(temp_folder=folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(shutil, "rmtree", lambda *_, **__: None)  # as on Windows
        scratch = Scratch()
        scratch.path()
        scratch.close()
    assert os.listdir(folder)


def test_a_folder_that_cannot_be_removed_yet_goes_at_exit(tmp_path):
    process = multiprocessing.Process(target=close_while_a_file_is_open, args=[tmp_path])
    process.start()
    process.join()
    assert (process.exitcode, os.listdir(tmp_path)) == (0, [])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to see what is mapped")
@pytest.mark.parametrize("holder", ["a cycle", "a global"])
def test_workers_let_go_of_the_copy_before_it_is_removed(holder, monkeypatch):
    class Holder:
        def __init__(self):
            self.rows, self.cycle = X, self

        def __call__(self, model, X, y=None):
            if holder == "a global":
                sys.kept_rows = self.rows
            return os.getpid()

    def note_and_remove(folder, **options):
        pid = int(search.cv_results_["mean_test_score"][0])
        is_kept = is_running(pid)
        seen.append((is_kept, is_kept and str(folder) in Path(f"/proc/{pid}/maps").read_text()))
        remove(folder, **options)

    remove, seen = shutil.rmtree, []
    search = scripted(HyperbandSearchCV, {}, scoring=Holder(), max_fit_time=99, refit=False)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", note_and_remove)
        search.fit(X)
    assert seen == [(holder == "a cycle", False)]


@needs_fork
def test_the_files_of_a_fit_that_is_killed_go_with_the_search(temp_folder):
    def die_with_a_folder():
        scratch = Scratch()
        scratch.path()
        spies.die()

    options = {"act": die_with_a_folder, "when": [(5, 0, 0)], "racing": False, "n_jobs": 2}
    with parallel_config("multiprocessing"), pytest.warns(match="process died"):
        scripted(HyperbandSearchCV, {"a": [4, 5]}, **options).fit(X)
    assert not list(temp_folder.glob("sksearch-*"))
