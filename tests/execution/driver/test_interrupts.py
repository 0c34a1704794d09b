import os
import signal

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning, NotFittedError

from tests.execution.driver.script import start
from tests.execution.pools.systems import needs_signals
from tests.helpers import BEST, GRID, NO_DATA, Logged, formula_search, numbered_rows, read_log


@needs_signals
@pytest.mark.parametrize(
    ("class_name", "backend", "send"),
    [("HyperbandSearchCV", "loky", "killpg"), ("HyperJumpSearchCV", "multiprocessing", "kill")],
)
def test_ctrl_c_stops_the_workers_and_keeps_the_results(tmp_path, class_name, backend, send):
    options = {"class_name": class_name, "backend": backend, "n_jobs": 2, "racing": False}
    process = start(tmp_path, n_fits=12, pace=0.1, **options)
    getattr(os, send)(process.pid, signal.SIGINT)
    report = process.result()
    assert (report["workers"], report["files"]) == ([], [])
    assert 1 <= report["n_rows"] < len(read_log(tmp_path / "log")) / 2 + 1 < 12


def test_an_interrupted_search_shows_nothing_of_an_earlier_fit(Search):
    def function(p):
        calls.append(p)
        if len(calls) == limit:
            raise KeyboardInterrupt
        return p.a

    calls, limit = [], None
    search = formula_search(Search, function, refit=True).fit(*NO_DATA)
    calls, limit = [], 4
    with pytest.raises(KeyboardInterrupt):
        search.fit(*NO_DATA)
    assert len(search.cv_results_["params"]) == 3
    assert not hasattr(search, "best_params_")
    with pytest.raises(NotFittedError):
        search.score(*NO_DATA)


def test_a_dead_worker_costs_only_its_own_fit(Search):
    space = [GRID | {"a": range(1, 6)}, {"a": [0]}]
    search = Search(Logged(fatal_a=0, steps=3), space, resource="steps", cv=[([0], [1])], n_jobs=2)
    with parallel_config("multiprocessing"), pytest.warns(FitFailedWarning, match="process died"):
        search.set_params(initial_params=[{"a": 0}, {"a": 1}]).fit(*numbered_rows(2))
    results = search.cv_results_
    np.testing.assert_array_equal(np.isnan(results["mean_test_score"]), results["param_a"] == 0)
    assert search.best_params_ == BEST
