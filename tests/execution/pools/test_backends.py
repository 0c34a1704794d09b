"""How data and settings reach the workers of each backend."""

import os
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from joblib.parallel import ThreadingBackend
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import cross_val_score

from sksearch import HyperbandSearchCV
from tests.execution.pools import spies
from tests.execution.pools.spies import X, events, scripted
from tests.helpers import BEST, GRID, assert_same_results, same_for_any_n_jobs


class Text(str):
    """Notes each process in which it is unpickled."""

    def __reduce__(self):
        return _arrive, (str(self),)


def _arrive(path):
    with open(path, "a") as file:
        print(os.getpid(), file=file)
    return path


class Indifferent(BaseEstimator):
    def __init__(self, a=0):
        self.a = a

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.a


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_text_column_reaches_each_worker_once(backend, tmp_path):
    texts = pd.Series([Text(tmp_path / "log"), *"abcdefghi"], dtype=object)
    search = HyperbandSearchCV(Indifferent(), {"a": range(8)}, n_jobs=2)
    with parallel_config(backend=backend):
        search.fit(pd.DataFrame({"text": texts, "number": range(10)}))
    pids = (tmp_path / "log").read_text().split()
    assert 1 <= len(pids) == len(set(pids)) <= 2


def test_a_memory_mapped_array_is_not_copied(tmp_path, temp_folder):
    def bytes_in_the_temporary_folder(model, X, y=None):
        return sum(file.stat().st_size for file in temp_folder.rglob("*") if file.is_file())

    np.save(tmp_path / "X.npy", np.zeros((200_000, 1)))
    search = HyperbandSearchCV(Indifferent(), {}, scoring=bytes_in_the_temporary_folder, n_jobs=2)
    assert 0 < search.fit(np.load(tmp_path / "X.npy", mmap_mode="r")).best_score_ < 100_000


def test_the_callers_settings_hold_in_the_workers_and_end_with_the_search():
    def assumes_finite(model, X, y=None):
        return get_config()["assume_finite"]

    search = scripted(HyperbandSearchCV, {}, act=spies.warn, when=[(0, 0, 1)], n_jobs=2)
    search.set_params(scoring=assumes_finite, error_score="raise")
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="complaint"):
        search.fit(X)
    with warnings.catch_warnings(action="ignore"):
        with config_context(assume_finite=True):
            assert search.fit(X).best_score_ == 1
        assert search.fit(X).best_score_ == 0


def test_workers_are_kept_for_the_next_search(tmp_path):
    for _ in range(3):
        scripted(HyperbandSearchCV, log=tmp_path / "log", n_jobs=2, max_fit_time=99).fit(X)
        pids = {event[3] for event in events(tmp_path / "log")}
    assert os.getpid() not in pids
    assert len(pids) < 2 * 3


class HoldsUpOneWorker:
    """The second process that unpickles it waits for the file "go", and the first for that one."""

    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return _hold_up, (self.folder,)


def _hold_up(folder):
    try:
        (folder / "first").mkdir()
        awaited = folder / "second"
    except FileExistsError:
        (folder / "second").write_text(str(os.getpid()))
        awaited = folder / "go"
    while not awaited.exists():
        time.sleep(0.01)


def test_a_worker_that_is_still_starting_is_kept_and_serves_a_later_search(tmp_path):
    def pid_once_both_work(model, X, y=None):
        (tmp_path / f"working {os.getpid()}").touch()
        while len(list(tmp_path.glob("working *"))) < 2:
            time.sleep(0.01)
        return os.getpid()

    search = HyperbandSearchCV(Indifferent(), {"a": [1]}, cv=2, n_jobs=2, refit=False)
    try:
        search.fit(pd.DataFrame({"cell": [HoldsUpOneWorker(tmp_path), 0]}))
        assert search.fit(X).best_score_ == 1  # it ends as well before that worker is ready
    finally:
        (tmp_path / "go").touch()
    results = search.set_params(scoring=pid_once_both_work).fit(X).cv_results_
    slow = int((tmp_path / "second").read_text())
    assert slow in (results["split0_test_score"][0], results["split1_test_score"][0])


def test_the_death_of_a_worker_of_the_default_backend_is_noticed():
    space = {"a": [4, 5], "b": [1]}
    search = scripted(HyperbandSearchCV, space, act=spies.die, when=[(5, 1, 4)], racing=False)
    with pytest.warns(FitFailedWarning, match="(?s)1 fits failed.*process died"):
        assert search.set_params(n_jobs=2).fit(X).best_params_ == BEST


def test_max_fit_time_works_inside_parallel_cross_validation():
    search = HyperbandSearchCV(Indifferent(), {"a": [1, 2]}, cv=2, max_fit_time=99)
    outer = [(np.arange(20), np.arange(20, 40))]
    assert list(cross_val_score(search, X, cv=outer, n_jobs=2, error_score="raise")) == [2]


class CountsLate(ThreadingBackend):
    """Like Ray's, it cannot count its workers before it is configured."""

    is_configured = False

    def configure(self, *args, **kwargs):
        self.is_configured = True
        return super().configure(*args, **kwargs)

    def effective_n_jobs(self, n_jobs):
        assert self.is_configured
        return 2


def test_a_backend_that_must_be_configured_first_works(Search):
    options = same_for_any_n_jobs(Search)
    with parallel_config(backend=CountsLate(), n_jobs=-1):
        found = scripted(Search, GRID, **options).fit(X)
    assert_same_results(found.cv_results_, scripted(Search, **options).fit(X).cv_results_)
