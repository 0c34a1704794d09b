"""Ray's joblib backend, with the real library. It is too large to be a development dependency."""

import os

import pytest
from joblib import parallel_config
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from sksearch import HyperbandSearchCV
from tests.helpers import assert_same_results

os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # keeps it on loopback, on Linux too
ray = pytest.importorskip("ray", reason="Ray is not installed; `pip install ray` to run this")


def test_a_search_runs_on_ray_without_a_call_to_init(monkeypatch):
    from ray.util.joblib import register_ray

    def on_loopback(**options):
        return init(**options | {"_node_ip_address": "127.0.0.1", "include_dashboard": False})

    init = ray.init
    monkeypatch.setattr(ray, "init", on_loopback)
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    register_ray()
    grid, data = {"max_depth": range(1, 13)}, make_classification(700, random_state=0)
    search = HyperbandSearchCV(DecisionTreeClassifier(), grid, random_state=0)
    try:
        with parallel_config(backend="ray", n_jobs=-1):
            remote = search.fit(*data).cv_results_
            with pytest.raises(ValueError, match="cannot end a fit on joblib's RayBackend"):
                HyperbandSearchCV(DecisionTreeClassifier(), grid, max_fit_time=9).fit(*data)
        assert ray.is_initialized()
    finally:
        ray.shutdown()
    assert_same_results(remote, search.fit(*data).cv_results_)
