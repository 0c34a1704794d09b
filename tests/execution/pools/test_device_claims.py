import os

from joblib import parallel_config

from sksearch import HyperbandSearchCV
from sksearch._execution.worker.devices import Devices
from tests.execution.pools.spies import Occupant
from tests.helpers import NO_DATA


def test_claims_need_no_hard_links(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "link")  # as on exFAT, and on many network disks
    devices = Devices(["first", "second"], tmp_path)
    with devices.claim() as one, devices.claim() as other:
        assert {one, other} == {"first", "second"}


def test_the_device_of_a_dead_worker_is_free(tmp_path):
    def dies_once(model, X, y):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return 1

    search = HyperbandSearchCV(Occupant(), {}, scoring=dies_once, cv=2, devices=["cpu:0"])
    with parallel_config(backend="multiprocessing"):
        assert search.set_params(max_fit_time=30).fit(*NO_DATA).best_score_ == 1
