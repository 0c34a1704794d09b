import os
import time
import warnings

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn import model_selection
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.neighbors import KNeighborsClassifier

from sksearch import GridSearchCV, HyperbandSearchCV, HyperJumpSearchCV
from tests.execution.pools import spies
from tests.execution.pools.other_process import START_METHOD, OtherProcess, start_fork_server
from tests.execution.pools.spies import scripted
from tests.helpers import (
    GRID,
    Logged,
    assert_same_results,
    numbered_rows,
    same_for_any_n_jobs,
)
from tests.nets import RATES, X, make_net, weight_scorer, y


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    config = {"scheduler.allowed-failures": 1, "worker.multiprocessing-method": START_METHOD}
    start_fork_server()  # workers then start, and start again, without importing anything
    with (
        dask.config.set({f"distributed.{key}": value for key, value in config.items()}),
        LocalCluster(2, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def on_cluster_and_local(search, *data):
    with parallel_config(backend="dask"):
        remote = clone(search).fit(*data)
    return remote.cv_results_, search.fit(*data).cv_results_


def test_continued_nets_give_the_local_results(client):
    search = HyperbandSearchCV(make_net(), RATES, cv=2, scoring=weight_scorer, random_state=0)
    assert_same_results(*on_cluster_and_local(search.set_params(refit=False), X, y))


def test_every_search_gives_the_local_results(client, Search):
    search = scripted(Search, **same_for_any_n_jobs(Search))
    assert_same_results(*on_cluster_and_local(search, spies.X))


class Announced(np.ndarray):
    """Notes each process in which the whole array is unpickled."""

    def __reduce_ex__(self, protocol):
        return announce, (np.asarray(self), self.log)


def announce(array, log):
    with open(log, "a") as file:
        print(os.getpid(), file=file)
    return array


def test_the_data_goes_to_each_worker_once(client, tmp_path):
    rows, labels = numbered_rows(1000)
    rows = rows.view(Announced)
    rows.log = tmp_path / "log"
    with parallel_config(backend="dask"):
        HyperbandSearchCV(Logged(), GRID, resource="steps", cv=2).fit(rows, labels)
    workers = client.run(os.getpid).values()
    assert sorted(rows.log.read_text().split()) == sorted(map(str, workers))
    assert_all_is_released(client)


def test_a_worker_killed_mid_search_changes_nothing(client, tmp_path):
    marker = tmp_path / "killed"

    def kills_once(model, X, y):
        if model.steps == 27 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return model.score(X, y)

    search = HyperbandSearchCV(Logged(), GRID, resource="steps", cv=2, scoring=kills_once)
    assert_same_results(*on_cluster_and_local(search.set_params(random_state=0), *numbered_rows(9)))
    assert marker.exists()


def test_a_fit_that_kills_every_worker_gets_the_error_score(client):
    search = HyperbandSearchCV(Logged(fatal_a=0), {"a": range(4)}, cv=[([0], [1])])
    with parallel_config(backend="dask"), pytest.warns(FitFailedWarning, match="died"):
        search.fit(*numbered_rows(2))
    assert list(np.isnan(search.cv_results_["mean_test_score"])) == [True, False, False, False]


def n_held(client):
    """Results and scattered data, on the scheduler's books and in the workers' memory."""
    in_workers = sum(client.run(lambda dask_worker: len(dask_worker.data)).values())
    return in_workers + client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def assert_all_is_released(client):
    for _ in range(300):
        if not n_held(client):
            return
        time.sleep(0.1)
    pytest.fail("The cluster still holds data.")


def test_max_fit_time_ends_a_fit_and_spares_the_workers(client):
    client.wait_for_workers(2)
    workers, space = client.run(os.getpid), {"a": [3, 4], "b": [1]}
    options = {"act": spies.hang_in_compiled_code, "when": [(3, 1, 2)], "racing": False}
    with parallel_config(backend="dask"), pytest.warns(FitFailedWarning, match="1 fits failed"):
        search = scripted(HyperbandSearchCV, space, max_fit_time=1, **options).fit(spies.X)
    assert search.best_params_ == {"a": 4, "b": 1}
    assert client.run(os.getpid) == workers
    assert_all_is_released(client)


def test_an_error_filter_reaches_the_workers(client):
    search = scripted(HyperbandSearchCV, {}, act=spies.warn, when=[(0, 0, 1)], error_score="raise")
    with (
        parallel_config(backend="dask"),
        warnings.catch_warnings(action="error", category=UserWarning),
        pytest.raises(UserWarning, match="a complaint"),
    ):
        search.fit(spies.X)


class Unloadable(np.ndarray):
    def __reduce_ex__(self, protocol):
        return int, ("not a number",)


@pytest.mark.parametrize("max_fit_time", [None, 99])
def test_data_that_cannot_be_loaded_raises_and_is_released(client, max_fit_time):
    with parallel_config(backend="dask"), pytest.raises(ValueError, match="not a number"):
        scripted(HyperbandSearchCV, max_fit_time=max_fit_time, n_jobs=1).fit(
            spies.X.view(Unloadable)
        )
    assert_all_is_released(client)


def search_slowly(address, log):
    with Client(address), parallel_config(backend="dask"):
        scripted(HyperbandSearchCV, log=log, pace=0.3).fit(spies.X)


def test_the_data_goes_when_the_client_is_killed(client, tmp_path):
    process = OtherProcess(search_slowly, client.scheduler.address, tmp_path / "log")
    while not (tmp_path / "log").exists():
        assert process.is_alive(), process.result()
        time.sleep(0.02)
    assert n_held(client)
    process.kill()
    assert_all_is_released(client)


def test_a_guess_that_hangs_holds_nothing_up(client, tmp_path):
    alone = scripted(HyperJumpSearchCV, batch_size=1).fit(spies.X)
    options = {"log": tmp_path / "log", "pace": 0.02, "batch_size": 1}
    wrong = spies.ALL_FITS - spies.asked(alone)
    with parallel_config(backend="dask"):
        search = scripted(HyperJumpSearchCV, act=spies.hang, when=wrong, **options).fit(spies.X)
    assert_same_results(search.cv_results_, alone.cv_results_)
    assert wrong & {event[:3] for event in spies.events(tmp_path / "log")}


def test_an_exact_search_shares_on_the_cluster(client):
    job = KNeighborsClassifier(), {"n_neighbors": [1, 3, 5], "p": [1, 2]}
    with parallel_config(backend="dask"):
        ours = GridSearchCV(*job, cv=2, n_jobs=-1).fit(X, y)
    theirs = model_selection.GridSearchCV(*job, cv=2).fit(X, y)
    assert_same_results(ours.cv_results_, theirs.cv_results_)
    assert ours.n_fits_ == 2 * 2
