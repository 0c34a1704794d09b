"""Every class beside scikit-learn's on one published search, in CPU seconds with the refit."""

import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from sklearn import model_selection
from threadpoolctl import threadpool_limits

import sksearch
from benchmarks.jobs import Job
from benchmarks.peers import OURS
from benchmarks.published.jobs import Published

RACES = "Hyperband", "HyperJump"
_N_SEEDS = 3
_SECONDS_OF_A_QUICK_RUN = 1.5


def _timed(make: Callable[[], Any], job: Job) -> tuple[Any, float]:
    times: list[float] = []
    while not times or times[0] < _SECONDS_OF_A_QUICK_RUN and len(times) < 3:
        search, start = make(), time.process_time()
        search.fit(job.X_train, job.y_train)
        times.append(time.process_time() - start)
    return search, min(times)


def _largest_difference(ours: Any, theirs: Any) -> float:
    columns = [column for column in theirs.cv_results_ if column.startswith("split")]
    a, b = (np.array([each.cv_results_[c] for c in columns]) for each in (ours, theirs))
    return float(np.max(np.abs(a - b) / np.maximum(np.abs(b), 1)))


def _losses(search: Any, job: Job) -> np.ndarray:
    return job.loss(np.array([search.best_score_, search.score(job.X_test, job.y_test)]))


@threadpool_limits.wrap(1)
def on_one_core(published: Published, job: Job) -> dict[str, float]:
    """Speed-ups by class; the exact one's `gap` in any fold's score; the races' excesses in %."""
    theirs, seconds = _timed(partial(published.search, model_selection), job)
    ours, our_seconds = _timed(partial(published.search, sksearch), job)
    found = {
        "scikit-learn, s": seconds,
        "fits": len(theirs.cv_results_["params"]) * theirs.n_splits_,
        "our fits": ours.n_fits_,
        "gap": _largest_difference(ours, theirs),
        "exact": seconds / our_seconds,
    }
    their_losses = _losses(theirs, job)
    for name in RACES:
        make = partial(OURS[name], job.estimator, job.grid, **published.options)
        runs = [_timed(partial(make, random_state=seed), job) for seed in range(_N_SEEDS)]
        losses = np.mean([_losses(search, job) for search, _ in runs], axis=0)
        found[name] = seconds / np.mean([spent for _, spent in runs])
        found[f"{name}, cv"], found[f"{name}, test"] = 100 * (losses / their_losses - 1)
    if find_spec("dask_ml"):
        module = import_module("dask_ml.model_selection")
        try:
            make = partial(published.search, module, scheduler="synchronous")
            found["dask-ml"] = seconds / _timed(make, job)[1]
        except Exception as error:
            print(f"dask-ml fails: {error!r}")
    return found
