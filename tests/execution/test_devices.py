import gc
from itertools import combinations

import numpy as np
import pytest
import torch
from joblib import cpu_count, parallel_config
from sklearn.base import clone
from threadpoolctl import threadpool_info

from sksearch import HyperbandSearchCV
from tests.execution.pools.spies import Occupant, stay
from tests.helpers import NO_DATA, assert_same_results, in_turn
from tests.nets import RATES, X, make_net, weight_scorer, y

needs_cuda = pytest.mark.skipif(
    not torch.cuda.is_available(), reason="this machine has no CUDA GPU"
)


@pytest.mark.parametrize(("Search", "backend"), in_turn("loky", "threading"))
def test_each_running_fit_has_a_device_to_itself(Search, backend):
    n_jobs = 4 if backend == "threading" else None
    search = Search(Occupant(), {"seconds": np.linspace(0.01, 0.1, 8)}, devices=["cpu:0", "cpu:1"])
    with parallel_config(backend=backend):
        search.set_params(scoring=stay, refit="end", cv=2, n_jobs=n_jobs).fit(*NO_DATA)
    stays = [
        [search.cv_results_[f"split{fold}_test_{name}"][row] for name in ("device", "start", "end")]
        for fold in range(2)
        for row in range(8)
    ]
    overlaps = [(a[0], b[0]) for a, b in combinations(stays, 2) if a[1] < b[2] and b[1] < a[2]]
    assert all(first != second for first, second in overlaps)
    assert overlaps or backend == "loky"  # a worker process may be slow to start
    assert search.best_estimator_.device == "own"


def test_a_net_continues_on_another_device():
    search = HyperbandSearchCV(
        make_net(), RATES, scoring=weight_scorer, cv=2, refit=False, random_state=0
    )
    moved = clone(search).set_params(devices=["cpu", "cpu:0"]).fit(X, y)
    assert_same_results(moved.cv_results_, search.fit(X, y).cv_results_)


def test_workers_share_the_cores():
    def threads(net, X, y):
        return max(torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info()))

    search = HyperbandSearchCV(make_net(max_epochs=1), {}, scoring=threads, cv=2, n_jobs=2)
    assert search.fit(X, y).best_score_ <= max(1, cpu_count() // 2)


@needs_cuda
def test_pauses_change_nothing_on_a_gpu():
    net = make_net(device="cuda")
    options = {"cv": 2, "scoring": weight_scorer, "random_state": 0, "refit": False}
    before = torch.cuda.get_rng_state()
    paused = HyperbandSearchCV(net, RATES, **options).fit(X, y)
    straight = HyperbandSearchCV(net, {"lr": [paused.best_params_["lr"]]}, **options).fit(X, y)
    assert paused.best_score_ == pytest.approx(straight.best_score_)
    assert torch.equal(torch.cuda.get_rng_state(), before)


@needs_cuda
def test_paused_nets_hold_no_gpu_memory():
    def allocated(net, X, y):
        gc.collect()
        return torch.cuda.memory_allocated()

    search = HyperbandSearchCV(make_net(device="cuda"), RATES, cv=2, scoring=allocated, refit=False)
    used = search.fit(X, y).cv_results_["mean_test_score"]
    assert used[8] <= used[1]


@pytest.mark.skipif(
    torch.cuda.device_count() < 2, reason="this machine has fewer than two CUDA GPUs"
)
def test_fits_run_on_their_assigned_gpus():
    def gpu(net, X, y):
        assert next(net.module_.parameters()).device == torch.device(net.device)
        return torch.device(net.device).index

    search = HyperbandSearchCV(make_net(), RATES, cv=2, scoring=gpu, devices=["cuda:0", "cuda:1"])
    results = search.set_params(error_score="raise").fit(X, y).cv_results_
    assert {*results["split0_test_score"], *results["split1_test_score"]} == {0, 1}
