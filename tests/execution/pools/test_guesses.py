"""Idle workers run the fits that are likely to come next, and nobody can tell."""

import signal
import time
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
import pytest
from joblib import parallel_config
from scipy.stats import uniform
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor

from sksearch import HarmonicaSearchCV, HyperbandSearchCV, HyperJumpSearchCV
from sksearch._execution.driver import dispatcher
from sksearch._execution.messages import Task
from sksearch._execution.pools import lifeline, worker_loop
from sksearch._execution.pools.launch import Launch
from sksearch._execution.pools.parcel import Parcel
from sksearch._execution.pools.worker_process import WorkerProcess
from tests.execution.pools import spies
from tests.execution.pools.spies import ALL_FITS, X, asked, events, scripted
from tests.execution.pools.systems import needs_fork, wait_until
from tests.helpers import (
    NO_DATA,
    ONE_FOLD,
    assert_same_results,
    formula_search,
    same_for_any_n_jobs,
)


@pytest.fixture(autouse=True)
def guesses_even_for_quick_fits(monkeypatch):
    monkeypatch.setattr(dispatcher, "_SHORTEST_FIT_WORTH_GUESSING", 0)


def test_idle_workers_run_fits_that_are_asked_for_later(Search, tmp_path):
    options = same_for_any_n_jobs(Search)
    alone = scripted(Search, **options).fit(X)
    with parallel_config(backend="threading"):
        together = scripted(Search, log=tmp_path / "log", pace=0.02, n_jobs=8, **options).fit(X)
    assert_same_results(together.cv_results_, alone.cv_results_)
    started = [event[:3] for event in events(tmp_path / "log")]
    assert len(started) == len(set(started))
    assert set(started) > asked(alone)


@pytest.mark.parametrize(
    "backend", ["threading", pytest.param("multiprocessing", marks=needs_fork)]
)
@pytest.mark.parametrize("act", [spies.complain, spies.hang], ids=lambda act: act.__name__)
@pytest.mark.filterwarnings("error")
def test_what_goes_wrong_in_a_wrong_guess_neither_counts_nor_delays(act, backend, tmp_path):
    alone = scripted(HyperbandSearchCV).fit(X)
    options = {"log": tmp_path / "log", "pace": 0.01, "n_jobs": 6, "error_score": "raise"}
    search = scripted(HyperbandSearchCV, act=act, when=ALL_FITS - asked(alone), **options)
    with parallel_config(backend=backend):
        assert_same_results(search.fit(X).cv_results_, alone.cv_results_)
    assert {event[:3] for event in events(tmp_path / "log")} - asked(alone)


@needs_fork
@pytest.mark.parametrize("act", [spies.die, spies.hang_in_compiled_code], ids=lambda a: a.__name__)
def test_a_guess_that_takes_its_process_down_does_not_count(act, tmp_path):
    alone = scripted(HyperbandSearchCV).fit(X)
    options = {"log": tmp_path / "log", "pace": 0.01, "n_jobs": 6}
    search = scripted(HyperbandSearchCV, act=act, when=ALL_FITS - asked(alone), **options)
    with parallel_config(backend="multiprocessing"):
        assert_same_results(search.fit(X).cv_results_, alone.cv_results_)
    assert {event[:3] for event in events(tmp_path / "log")} - asked(alone)


@needs_fork
@pytest.mark.parametrize("has_signals", [True, False])
def test_a_guess_is_interrupted_and_not_killed(has_signals, tmp_path, monkeypatch):
    def note_and_hang(task):
        (tmp_path / "started").touch()
        while True:
            time.sleep(600 if has_signals else 0.001)

    if not has_signals:  # as on Windows
        monkeypatch.delattr(signal, "pthread_kill")
        monkeypatch.setattr(worker_loop, "PREEMPT_SIGNAL", signal.SIGTERM)
        monkeypatch.setattr(lifeline, "PREEMPT_SIGNAL", signal.SIGTERM)
    remote = SimpleNamespace(job=SimpleNamespace(warm_up=int), run=note_and_hang)
    guess = Task(**dict.fromkeys(Task.__annotations__) | {"is_guess": True})
    worker = WorkerProcess(Launch(uses_multiprocessing=True))
    worker.load(Parcel.of(remote).save(tmp_path / "job"))
    worker.send(guess)
    wait_until((tmp_path / "started").exists)
    assert worker.receive() == worker_loop.LOADED
    worker.preempt()
    assert worker.has_answer(timeout=30)
    assert worker.receive() is None
    worker.kill()


def test_only_the_warnings_of_fits_that_are_asked_for_are_shown(tmp_path):
    options = {"log": tmp_path / "log", "pace": 0.01, "n_jobs": 8, "refit": False}
    search = scripted(HyperbandSearchCV, act=spies.warn, when=ALL_FITS, **options)
    with parallel_config(backend="threading"), pytest.warns(match="a complaint") as caught:
        search.fit(X)
        spies.wait_for_guesses()
    assert len(caught) == len(asked(search)) < len(events(tmp_path / "log"))


@needs_fork
def test_no_more_fits_run_at_once_than_there_are_processes(tmp_path):
    with parallel_config(backend="multiprocessing"):
        scripted(HyperbandSearchCV, log=tmp_path / "log", pace=0.01, n_jobs=4).fit(X)
    assert len({event[3] for event in events(tmp_path / "log")}) == 4


@pytest.mark.parametrize("cv", [ONE_FOLD, ONE_FOLD * 3], ids=["one split", "raced"])
@pytest.mark.parametrize("options", [{}, {"n_brackets": "all"}, {"n_iter": 30}], ids=str)
@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_guessing_changes_no_draw(Search, options, cv):
    space = {"a": uniform(0, 5), "b": uniform(0, 4)}
    options = options | same_for_any_n_jobs(Search)
    search = formula_search(Search, space=space, cv=cv, racing=True, **options)
    with parallel_config(backend="threading"):
        together = clone(search).set_params(n_jobs=7).fit(*NO_DATA)
    assert_same_results(together.cv_results_, search.fit(*NO_DATA).cv_results_)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_guessing_does_not_mind_settings_that_are_listed_twice(Search, seed):
    space = [{"a": [2, 3, 4, 5], "b": [0, 1, 2]}, {"a": [0, 1, 3, 4], "b": [0, 1, 2, 3]}]
    options = {"initial_params": [{"a": 4, "b": 2}, {"a": 3, "b": 1}], "random_state": seed}
    search = scripted(Search, space, **options | same_for_any_n_jobs(Search))
    with parallel_config(backend="threading"):
        together = clone(search).set_params(n_jobs=7).fit(X)
    assert_same_results(together.cv_results_, search.fit(X).cv_results_)


@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_guessing_changes_no_continued_or_shared_fit(Search):
    grid = {"n_estimators": [4, 9, 27], "max_depth": [1, 2, 3], "learning_rate": [0.1, 0.3, 0.9]}
    model, data = GradientBoostingRegressor(subsample=0.7), make_friedman1(80, random_state=0)
    search = Search(model, grid, racing=True, cv=3, random_state=0, **same_for_any_n_jobs(Search))
    with parallel_config(backend="threading"):
        together = clone(search).set_params(n_jobs=6).fit(*data)
    assert_same_results(together.cv_results_, search.fit(*data).cv_results_)


def test_harmonica_runs_hyperjump_in_batches_that_do_not_follow_n_jobs(tmp_path):
    alone = scripted(HarmonicaSearchCV, base_search="hyperjump").fit(X)
    options = {"base_search": "hyperjump", "log": tmp_path / "log", "pace": 0.03, "n_jobs": 16}
    with parallel_config(backend="threading"):
        assert_same_results(
            scripted(HarmonicaSearchCV, **options).fit(X).cv_results_, alone.cv_results_
        )
    changes = [1 if line[0] == "s" else -1 for line in (tmp_path / "log").read_text().splitlines()]
    assert np.mean(list(accumulate(changes))) > 4  # fewer run at once on a busy machine
