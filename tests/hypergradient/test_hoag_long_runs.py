"""Watching a search, limiting it and interrupting it."""

import signal
import threading
from datetime import timedelta

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from threadpoolctl import threadpool_info

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.linear.hessian import HessianSolver
from tests.hypergradient import data


@pytest.mark.parametrize("max_time", [1e-6, timedelta(microseconds=1)])
def test_time_limit_leaves_a_fitted_search(max_time):
    X, y = data.regression()
    with pytest.warns(ConvergenceWarning, match="max_time"):
        search = HOAGRegularizationCV(Ridge(), max_time=max_time).fit(X, y)
    assert (search.n_iter_, search.converged_) == (1, False)
    np.testing.assert_allclose(search.predict(X), Ridge(**search.best_params_).fit(X, y).predict(X))


@pytest.mark.parametrize("verbose", [0, 1, 2, 3])
def test_verbose(verbose, capsys):
    search = HOAGRegularizationCV(Ridge(), cv=3, verbose=verbose).fit(*data.regression())
    lines, bar = capsys.readouterr()
    assert len(lines.splitlines()) == search.n_iter_ * [0, 0, 1, 4][verbose]
    assert f"best {search.best_score_:.4g}" in bar if verbose else bar == ""


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_solves_and_keeps_finished_iterations(n_jobs, monkeypatch):
    X, y = data.classification(1600, 100, 3)
    scored, once, solve = [], threading.Lock(), HessianSolver.solve
    search = HOAGRegularizationCV(LogisticRegression(), cv=3, n_jobs=n_jobs).fit(X, y)
    search.set_params(tol=0, scoring=lambda *_: scored.append(1) or 0.0)

    def endless_in_the_third_iteration(self, *args):
        if len(scored) == 6 and once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            for _ in range(20_000):
                solve(self, *args)
            scored.append("the solve ran on")
        return solve(self, *args)

    monkeypatch.setattr(HessianSolver, "solve", endless_in_the_third_iteration)
    threads, blas = set(threading.enumerate()), threadpool_info()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            search.fit(X, y)
    finally:
        signal.signal(signal.SIGINT, previous)

    assert "the solve ran on" not in scored
    assert list(search.cv_results_["iter"]) == [0, 1]
    assert set(threading.enumerate()) <= threads
    assert threadpool_info() == blas
    with pytest.raises(NotFittedError):
        search.predict(X)
