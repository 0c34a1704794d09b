"""How worker processes start: with joblib's options, and under every start method."""

import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from joblib import parallel_config
from sklearn.utils.fixes import parse_version

from sksearch import HyperbandSearchCV
from sksearch._execution.pools import process_pool
from tests.execution.pools.spies import X, scripted
from tests.helpers import BEST

needs_options = pytest.mark.skipif(
    parse_version(joblib.__version__) < parse_version("1.5"), reason="joblib has no initializer"
)


def marks_and_pid():
    """What the one worker of a search sees."""

    def look(model, X, y=None):
        return {"marks": int(os.environ.get("MARKS", 0)), "pid": os.getpid()}

    search = scripted(HyperbandSearchCV, {}, scoring=look, refit=False, max_fit_time=99).fit(X)
    return tuple(int(search.cv_results_[f"mean_test_{name}"][0]) for name in ("marks", "pid"))


@needs_options
def test_an_initializer_runs_once_in_a_worker_that_serves_no_other_kind_of_search():
    def mark(digits):
        os.environ["MARKS"] = os.environ.get("MARKS", "") + digits[0]

    with parallel_config("loky", initializer=mark, initargs=[digits := ["1"]]):
        first, again = marks_and_pid(), marks_and_pid()
        digits[0] = "2"
        changed = marks_and_pid()
    assert first == again
    assert (first[0], changed[0], marks_and_pid()[0]) == (1, 2, 0)


def test_a_resting_worker_gets_the_callers_new_variables(monkeypatch):
    _, pid = marks_and_pid()
    monkeypatch.setenv("MARKS", "7")
    assert marks_and_pid() == (7, pid)
    monkeypatch.delenv("MARKS")
    assert marks_and_pid() == (0, pid)


def report(queue):
    queue.put(os.getpid())


@needs_options
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_an_initializer_may_take_a_queue_where_workers_are_spawned(backend):
    multiprocessing.set_start_method("spawn", force=True)
    queue = multiprocessing.SimpleQueue()
    with parallel_config(backend, initializer=report, initargs=[queue]):
        _, pid = marks_and_pid()
    assert not queue.empty()
    assert queue.get() == pid


@needs_options
@pytest.mark.parametrize(
    ("initializer", "message"), [(int, "invalid literal"), ("int", "must be a function")]
)
def test_a_bad_initializer_raises(initializer, message):
    with (
        parallel_config("multiprocessing", initializer=initializer, initargs=["x"]),
        pytest.raises((TypeError, ValueError), match=message),
    ):
        marks_and_pid()


def test_a_scripts_own_code_reaches_the_worker_of_a_search_in_a_spawn_pool():
    script = Path(__file__).with_name("in_spawn_pool.py")
    environment = os.environ | {"PYTHONPATH": str(script.parents[2])}
    assert subprocess.check_output([sys.executable, script], env=environment).strip() == b"2.0"


def test_there_may_be_more_workers_than_one_wait_can_take(monkeypatch):
    def wait_for_two_at_most(pipes, timeout):
        assert len(pipes) <= 2  # on Windows, 63
        return wait(pipes, timeout)

    wait = process_pool.wait
    monkeypatch.setattr(process_pool, "wait", wait_for_two_at_most)
    monkeypatch.setattr(process_pool, "_MOST_PIPES_IN_ONE_WAIT", 2)
    with parallel_config("multiprocessing"):
        assert scripted(HyperbandSearchCV, n_jobs=3).fit(X).best_params_ == BEST
