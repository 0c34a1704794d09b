"""Searches of small nets beside scikit-learn's and Optuna: python -m benchmarks.nets --data DIR"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from scipy.stats import gmean
from sklearn import model_selection
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sksearch
from benchmarks.jobs import Job
from benchmarks.nets import pruned_tpe
from benchmarks.nets.jobs import JOBS, N_FOLDS, N_ITER
from sksearch._randomness import seeded_globals


def compare(name: str, job: Job, n_seeds: int) -> pd.DataFrame:
    """By search: the speed-up, and the excess losses over scikit-learn's winner."""
    options: dict[str, Any] = {"cv": N_FOLDS, "scoring": job.scoring}
    options |= {"n_iter": N_ITER[name]} if name in N_ITER else {}
    rows = []

    def note(search: str, seconds: float, params: dict[str, Any], loss: float) -> None:
        rows.append((search, seconds, loss, job.mean_test_loss(params)))
        print(name, *rows[-1], flush=True)

    def run(label: str, cls: Any, **seed: int) -> float:
        """Returns the seconds before the refit."""
        search, start = cls(job.estimator, job.grid, **options, **seed), time.process_time()
        with seeded_globals(0):
            search.fit(job.X_train, job.y_train)
        seconds = time.process_time() - start
        note(label, seconds, search.best_params_, job.loss(search.best_score_))
        return seconds - search.refit_time_

    for label, module in ("scikit-learn", model_selection), ("Exact", sksearch):
        if name in N_ITER:
            run(label, module.RandomizedSearchCV, random_state=0)
        else:
            run(label, module.GridSearchCV)
    for seed in range(n_seeds):
        seconds = run("Hyperband", sksearch.HyperbandSearchCV, random_state=seed)
        run("HyperJump", sksearch.HyperJumpSearchCV, random_state=seed)
        start = time.process_time()
        params, loss = pruned_tpe.tune(job, N_FOLDS, seed, seconds)
        clone(job.estimator).set_params(**params).fit(job.X_train, job.y_train)
        note("Optuna", time.process_time() - start, params, loss)
    table = pd.DataFrame(rows, columns=["search", "seconds", "cv", "test"])
    table = table.groupby("search", sort=False).mean()
    ratios = table / table.loc["scikit-learn"]
    return table.assign(speed_up=1 / ratios.seconds, cv=ratios.cv - 1, test=ratios.test - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.optim.SGD([torch.empty(0)], lr=1)  # the first optimiser loads PyTorch's compiler
    with threadpool_limits(1):
        found = {n: compare(n, JOBS[n](options.data), options.seeds) for n in options.jobs}
    table = pd.concat(found, names=["job"])
    print(table.reset_index().to_markdown(index=False, floatfmt=".3f"))
    means = table.groupby("search", sort=False).agg(
        {"speed_up": gmean, "cv": "mean", "test": "mean"}
    )
    print(means.to_markdown(floatfmt=".3f"))


if __name__ == "__main__":
    main()
