import os

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from sksearch import HyperbandSearchCV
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
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(2, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def on_cluster_and_local(search, *data):
    with parallel_config(backend="dask"):
        remote = clone(search).fit(*data)
    return remote.cv_results_, search.fit(*data).cv_results_


def test_continued_nets_give_the_local_results(client, Search):
    search = Search(make_net(), RATES, cv=2, scoring=weight_scorer, random_state=0)
    assert_same_results(
        *on_cluster_and_local(search.set_params(**same_for_any_n_jobs(Search)), X, y)
    )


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
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    assert not [name for names in plugins for name in names if "sksearch" in name]


def test_a_worker_killed_mid_search_changes_nothing(client, tmp_path):
    marker = tmp_path / "killed"

    def kills_once(model, X, y):
        if model.steps == 9 and not marker.exists():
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
