"""A search leaves the process as it found it, also beside other threads."""

import pickle
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier  # noqa: F401, loads OpenMP
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

from sksearch import HyperbandSearchCV, HyperJumpSearchCV
from sksearch._warning_scope import held_back, silenced
from tests.execution.pools.spies import wait_for_guesses
from tests.helpers import NO_DATA, assert_same_results, evaluations, formula_search, learning_bowl

DATA = make_classification(150, 5, random_state=0)


def unseeded_search(**options):
    model = make_pipeline(RBFSampler(n_components=10), RidgeClassifier())
    grid = {"rbfsampler__gamma": [0.01, 0.1, 1], "ridgeclassifier__alpha": [0.1, 1, 10]}
    return HyperbandSearchCV(model, grid, cv=KFold(3, shuffle=True), random_state=0, **options)


def in_threads(*functions):
    with ThreadPoolExecutor(len(functions)) as threads:
        return [future.result() for future in [threads.submit(each) for each in functions]]


def warns_of_its_budget(p):
    time.sleep(0.002)
    warnings.warn(f"at {p.steps}", stacklevel=1)
    return learning_bowl(p)


@pytest.mark.parametrize(("n_searches", "n_jobs"), [(1, 4), (2, 1), (2, 3)])
def test_on_threads_full_fits_warn_and_the_filters_stay(n_searches, n_jobs):
    def search():
        with parallel_config(backend="threading"):
            return formula_search(HyperbandSearchCV, warns_of_its_budget, n_jobs=n_jobs).fit(
                *NO_DATA
            )

    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters), warnings.showwarning
        searches = in_threads(*[search] * n_searches)
        assert warnings.filters == before[0]
        wait_for_guesses()
        assert (warnings.filters, warnings.showwarning) == before
    n_full = sum(steps == 27 for each in searches for _, steps in evaluations(each))
    assert [str(each.message) for each in caught] == ["at 27"] * n_full


def test_a_guess_that_starts_after_its_search_has_ended_adds_no_filter():
    with warnings.catch_warnings(record=True, action="always") as caught:
        before, held = (list(warnings.filters), warnings.showwarning), []
        with held_back(held), silenced():
            assert warnings.filters == before[0]
            warnings.warn("too late", stacklevel=1)
        assert (warnings.filters, warnings.showwarning) == before
    assert not caught


def test_a_search_in_the_background_leaves_the_main_threads_draws_alone():
    np.random.seed(0)
    background, draws = threading.Thread(target=unseeded_search().fit, args=DATA), []
    background.start()
    while background.is_alive():
        draws.append(np.random.random())
        time.sleep(0.0002)
    assert len(draws) > 10
    np.testing.assert_array_equal(draws, np.random.RandomState(0).random(len(draws)))


def test_a_seed_repeats_an_unseeded_pipeline_on_any_thread():
    before = pickle.dumps(np.random.get_state())
    alone = unseeded_search().fit(*DATA)
    with parallel_config(backend="threading"):
        on_threads = unseeded_search(n_jobs=4).fit(*DATA)
    for other in [on_threads, *in_threads(*[lambda: clone(alone).fit(*DATA)] * 2)]:
        assert_same_results(other.cv_results_, alone.cv_results_)
        np.testing.assert_array_equal(
            other.decision_function(DATA[0]), alone.decision_function(DATA[0])
        )
    assert alone.best_estimator_[0].random_state is None
    assert pickle.dumps(np.random.get_state()) == before


def limits():
    return [(pool["user_api"], pool["num_threads"]) for pool in threadpool_info()]


def test_the_limit_on_openmp_reaches_worker_threads(monkeypatch):
    def most_threads(p):
        return max(n for api, n in limits() if api == "openmp")

    monkeypatch.setattr("joblib.cpu_count", lambda: 6)
    with threadpool_limits(5, "openmp"), parallel_config(backend="threading"):
        search = formula_search(HyperbandSearchCV, most_threads, {"a": [1, 2]}, n_jobs=2)
        assert set(search.fit(*NO_DATA).cv_results_["mean_test_score"]) == {3}
        assert most_threads(None) == 5


def test_searches_side_by_side_restore_the_limits_on_blas():
    def search():
        with parallel_config(backend="threading"):
            formula_search(HyperJumpSearchCV, n_jobs=2).fit(*NO_DATA)

    with threadpool_limits(2, "blas"):
        before = limits()
        in_threads(search, search, search)
        assert limits() == before


def test_dask_on_threads_leaves_the_generators_alone():
    before, alone = pickle.dumps(np.random.get_state()), unseeded_search().fit(*DATA)
    options = {"processes": False, "threads_per_worker": 3, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, **options), parallel_config(backend="dask"):
        assert_same_results(unseeded_search().fit(*DATA).cv_results_, alone.cv_results_)
    assert pickle.dumps(np.random.get_state()) == before
