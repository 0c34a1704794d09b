"""Fits that never end, and workers that die."""

import time
from collections import Counter

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.datasets import make_classification
from sklearn.ensemble import AdaBoostClassifier
from sklearn.exceptions import FitFailedWarning

from sksearch import HyperbandSearchCV
from sksearch._execution.driver import time_limit
from sksearch._execution.pools.thread_pool import ThreadPool
from tests.execution.pools import spies
from tests.execution.pools.spies import X, events, scripted
from tests.execution.pools.systems import is_running, needs_fork
from tests.helpers import BEST, NO_DATA, ONE_FOLD, formula_search, in_turn

FEW = {"a": [3, 4, 5], "b": [1]}


@pytest.mark.parametrize(
    ("backend", "n_jobs", "act", "a", "fold"),
    [
        # The last fit, so that the test need not wait for another interpreter to start.
        ("loky", 1, spies.hang_in_compiled_code, 5, 4),
        ("multiprocessing", 2, spies.hang, 3, 2),
    ],
)
def test_max_fit_time_ends_a_fit_and_its_process(backend, n_jobs, act, a, fold, tmp_path):
    options = {"n_jobs": n_jobs, "max_fit_time": 0.5, "error_score": -1.0, "racing": False}
    search = scripted(
        HyperbandSearchCV, FEW, log=tmp_path / "log", act=act, when=[(a, 1, fold)], **options
    )
    with parallel_config(backend=backend), pytest.warns(FitFailedWarning, match="max_fit_time=0.5"):
        search.fit(X)
    splits = np.array([search.cv_results_[f"split{each}_test_score"] for each in range(5)])
    assert np.argwhere(splits == -1).tolist() == [[fold, FEW["a"].index(a)]]
    assert search.best_params_ == BEST
    [pid] = [event[3] for event in events(tmp_path / "log") if event[:3] == (a, 1, fold)]
    assert not is_running(pid)


@needs_fork
def test_a_setting_that_always_hangs_is_not_tried_on_every_fold(Search, tmp_path):
    always = [(3, 1, fold) for fold in range(5)]
    options = {"log": tmp_path / "log", "max_fit_time": 0.3, "racing": False, "n_jobs": 2}
    with parallel_config(backend="multiprocessing"), pytest.warns(FitFailedWarning, match="5 fits"):
        scripted(Search, FEW, act=spies.hang, when=always, **options).fit(X)
    assert 2 <= sum(event[0] == 3 for event in events(tmp_path / "log")) <= 3


def test_with_raise_a_timeout_raises():
    options = {"max_fit_time": 0.2, "error_score": "raise", "racing": False, "n_jobs": 2}
    with parallel_config(backend="multiprocessing"), pytest.raises(TimeoutError, match="max_fit"):
        scripted(HyperbandSearchCV, FEW, act=spies.hang, when=[(3, 1, 0)], **options).fit(X)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_max_fit_time_is_refused_on_threads_before_any_fit(Search, n_jobs, tmp_path):
    search = scripted(Search, log=tmp_path / "log", max_fit_time=9, n_jobs=n_jobs)
    with parallel_config(backend="threading"), pytest.raises(ValueError, match="Use the default"):
        search.fit(X)
    assert not (tmp_path / "log").exists()


def test_the_smaller_counts_of_a_shared_fit_survive_its_timeout():
    X, y = make_classification(200, flip_y=0.3, random_state=0)
    grid, cv = {"n_estimators": [2, 5, 10**7]}, [(np.arange(150), np.arange(150, 200))]
    search = HyperbandSearchCV(AdaBoostClassifier(learning_rate=1e-3), grid, cv=cv, max_fit_time=1)
    with parallel_config(backend="multiprocessing"), pytest.warns(match="1 fits failed"):
        search.fit(X, y)
    assert list(np.isnan(search.cv_results_["mean_test_score"])) == [False, False, True]


@needs_fork
@pytest.mark.parametrize(("Search", "backend"), in_turn("threading", "multiprocessing"))
def test_under_max_time_one_stuck_fit_holds_nothing_up(Search, backend):
    first = scripted(Search).fit(X).cv_results_["params"][0]
    stuck = [(first["a"], first["b"], fold) for fold in range(5)]
    search = scripted(Search, act=spies.hang, when=stuck, max_time=4, n_jobs=2, pace=0.002)
    with parallel_config(backend=backend), pytest.warns(FitFailedWarning, match="given up"):
        search.fit(X)
    assert first != BEST == search.best_params_


@needs_fork
def test_a_death_repeats_only_the_fit_that_was_running(tmp_path):
    options = {"log": tmp_path / "log", "pace": 0.003, "racing": False, "n_jobs": 4}
    search = scripted(HyperbandSearchCV, act=spies.die, when=[(1, 2, 3)], **options)
    with parallel_config(backend="multiprocessing"), pytest.warns(match="process died"):
        search.fit(X)
    counts = Counter(event[:3] for event in events(tmp_path / "log"))
    assert len(counts) == 150
    assert {fit: n for fit, n in counts.items() if n > 1} == {(1, 2, 3): 2}


def test_max_time_ends_an_exhaustive_search_whose_first_setting_hangs():
    always = [(3, 1, fold) for fold in range(5)]
    options = {"racing": False, "max_time": 4, "n_jobs": 2, "error_score": "raise"}
    with parallel_config(backend="multiprocessing"), pytest.warns(match="given up"):
        search = scripted(HyperbandSearchCV, FEW, act=spies.hang, when=always, **options).fit(X)
    assert search.best_params_ == BEST


@pytest.mark.parametrize(("n_punctual", "racing"), [(0, False), (1, True)])
def test_max_time_ends_a_search_whose_workers_start_late(Search, n_punctual, racing, monkeypatch):
    def n_idle_once_started(pool):
        have_all_started = time.time() > starts.setdefault(pool, time.time() + 0.15)
        return max(n_idle(pool) - (0 if have_all_started else 2 - n_punctual), 0)

    n_idle, starts = ThreadPool.n_idle, {}
    monkeypatch.setattr(ThreadPool, "n_idle", n_idle_once_started)
    monkeypatch.setattr(time_limit, "_LEAST_PATIENCE", 0.09)
    search = scripted(Search, FEW, racing=racing, n_jobs=2)
    with parallel_config(backend="threading"):
        first = search.fit(X).cv_results_["params"][0]["a"]
        always = {(first, 1, fold) for fold in range(5)}
        search.set_params(estimator__act=spies.hang, estimator__when=always, max_time=0.1)
        with pytest.warns(FitFailedWarning, match="given up"):
            assert search.fit(X).best_params_["a"] != first


def test_max_time_ends_a_search_in_which_one_setting_hangs_and_the_next_fails(monkeypatch):
    def function(p):
        return spies.hang() if p.a == 0 else 1 / (p.a - 1)

    monkeypatch.setattr(time_limit, "_LEAST_PATIENCE", 0.09)
    options = {"cv": ONE_FOLD * 3, "resource": "n_samples", "n_jobs": 2, "max_time": 0.2}
    search = formula_search(HyperbandSearchCV, function, {"a": [0, 1, 2]}, **options)
    with parallel_config(backend="threading"), pytest.warns(FitFailedWarning, match="given up"):
        assert search.fit(*NO_DATA).best_params_ == {"a": 2}
