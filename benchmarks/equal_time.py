"""Harmonica beside Hyperband, and beside peers that get its CPU time. Each has one core."""

import argparse
import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import optuna
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from threadpoolctl import threadpool_limits

from benchmarks.jobs import Job
from benchmarks.peers import OURS
from sksearch._results.record import Record

_PEERS = {
    "TPE, the same time": (optuna.samplers.TPESampler, 1),
    "Random, four times that": (optuna.samplers.RandomSampler, 4),
}


def run_ours(name: str, job: Job, cv: Any, seed: int) -> pd.Series:
    """The lowest loss on every fold at the full budget so far, by CPU seconds."""
    add, losses, start = Record.add, {}, time.process_time()

    def add_and_note(record: Record, *arguments: Any) -> Any:
        row = add(record, *arguments)
        if record.leader and record.leader.trial.resources == full:
            losses[time.process_time() - start] = job.loss(record.leader.score)
        return row

    options = {"scoring": job.scoring, "cv": cv, "refit": False, "random_state": seed}
    search = OURS[name](job.estimator, job.grid, **options)
    full = search.plan(job.X_train, job.y_train).brackets[-1].n_resources[-1]
    # cv_results_ does not say when a row got its last fold.
    with mock.patch.object(Record, "add", add_and_note):
        search.fit(job.X_train, job.y_train)
    return pd.Series(losses | {time.process_time() - start: job.loss(search.best_score_)})


def run_peer(sampler: Any, job: Job, cv: Any, seconds: float) -> float:
    """Each list is a set of categories, with which TPE does better than with their positions."""
    study, start = optuna.create_study(sampler=sampler), time.process_time()
    while time.process_time() - start < seconds:
        trial = study.ask()
        params = {
            name: values[trial.suggest_categorical(name, range(len(values)))]
            for name, values in job.grid.items()
        }
        model = clone(job.estimator).set_params(**params)
        scores = cross_val_score(model, job.X_train, job.y_train, cv=cv, scoring=job.scoring)
        study.tell(trial, job.loss(scores.mean()))
    return study.best_value


def run(name: str, seed: int, job: Job, cv: Any, harmonica: pd.Series | None = None) -> pd.Series:
    """A peer's time follows from `harmonica`, the curve of the same seed."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if name in OURS:
            curve = run_ours(name, job, cv, seed)
        else:
            sampler, times = _PEERS[name]
            seconds = times * harmonica.index[-1]
            curve = pd.Series({seconds: run_peer(sampler(seed=seed), job, cv, seconds)})
    print(f"{name}, seed {seed}: {curve.iloc[-1]:.4g} in {curve.index[-1]:.0f} s", flush=True)
    return curve


def tabulate(curves: dict[tuple[str, int], pd.Series]) -> pd.DataFrame:
    """A row per run. `reached` is when its loss fell to Hyperband's mean, or else infinite."""
    rows = [(*run, curve.index[-1], curve.iloc[-1]) for run, curve in curves.items()]
    runs = pd.DataFrame(rows, columns=["search", "seed", "seconds", "loss"])
    bar = runs.loss[runs.search == "Hyperband"].mean()
    return runs.assign(reached=[min(c.index[c <= bar], default=np.inf) for c in curves.values()])


def main(make_job: Callable[[Path | None], Job], cv: Any, description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--searches", nargs="+", default=["Hyperband", "HyperJump", *_PEERS])
    parser.add_argument("--processes", type=int, default=1, help="each takes whole runs")
    arguments = parser.parse_args()
    job, seeds = make_job(arguments.data), range(arguments.seeds)
    in_parallel = Parallel(arguments.processes, batch_size=1)
    firsts = in_parallel(delayed(run)("Harmonica", seed, job, cv) for seed in seeds)
    others = list(product(arguments.searches, seeds))
    found = in_parallel(delayed(run)(name, seed, job, cv, firsts[seed]) for name, seed in others)
    runs = tabulate(
        dict(zip([*product(["Harmonica"], seeds), *others], firsts + found, strict=True))
    )
    print(runs.to_markdown(index=False), end="\n\n")
    summary = {"seconds": "mean", "loss": ["mean", "max"], "reached": "median"}
    print(runs.groupby("search", sort=False).agg(summary).round(4).to_markdown())
