"""Harmonica beside Hyperband, and beside peers that get its CPU time. Each has one core."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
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
from sksearch._randomness import seeded_globals
from sksearch._results.ledger import Ledger

_PEERS = {
    "TPE, the same time": (optuna.samplers.TPESampler, 1),
    "Random, four times that": (optuna.samplers.RandomSampler, 4),
}


@dataclass
class Outcome:
    curve: pd.Series  # the lowest loss on every fold at the full budget so far, by CPU seconds
    test_loss: float


def run_ours(name: str, job: Job, cv: Any, seed: int) -> Outcome:
    add, losses, start = Ledger.add, {}, time.process_time()

    def add_and_note(ledger: Ledger, *arguments: Any) -> Any:
        row = add(ledger, *arguments)
        if ledger.leader and ledger.leader.trial.resources == full:
            losses[time.process_time() - start] = job.loss(ledger.leader.score)
        return row

    options = {"scoring": job.scoring, "cv": cv, "refit": False, "random_state": seed}
    search = OURS[name](job.estimator, job.grid, **options)
    full = search.plan(job.X_train, job.y_train).brackets[-1].n_resources[-1]
    # cv_results_ does not say when a row got its last fold.
    with mock.patch.object(Ledger, "add", add_and_note):
        search.fit(job.X_train, job.y_train)
    losses[time.process_time() - start] = job.loss(search.best_score_)
    return Outcome(pd.Series(losses), job.mean_test_loss(search.best_params_))


def run_peer(sampler: Any, job: Job, cv: Any, seed: int, seconds: float) -> Outcome:
    """Each list is a set of categories, with which TPE does better than with their positions."""

    def suggest(trial: Any) -> dict[str, Any]:
        return {
            name: values[trial.suggest_categorical(name, range(len(values)))]
            for name, values in job.grid.items()
        }

    study, start = optuna.create_study(sampler=sampler(seed=seed)), time.process_time()
    losses = {}
    while time.process_time() - start < seconds:
        model = clone(job.estimator).set_params(**suggest(trial := study.ask()))
        # As in our searches. Unseeded, a net would win by being tried until it is lucky.
        with seeded_globals(seed):
            scores = cross_val_score(model, job.X_train, job.y_train, cv=cv, scoring=job.scoring)
        study.tell(trial, job.loss(scores.mean()))
        losses[min(time.process_time() - start, seconds)] = study.best_value
    return Outcome(pd.Series(losses), job.mean_test_loss(suggest(study.best_trial)))


def run(name: str, seed: int, job: Job, cv: Any, harmonica: Outcome | None = None) -> Outcome:
    """A peer's time follows from Harmonica's with the same seed."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if name in OURS:
            found = run_ours(name, job, cv, seed)
        else:
            sampler, times = _PEERS[name]
            found = run_peer(sampler, job, cv, seed, times * harmonica.curve.index[-1])
    losses = f"{found.curve.iloc[-1]:.4g}, test {found.test_loss:.4g}"
    print(f"{name}, seed {seed}: {losses} in {found.curve.index[-1]:.0f} s", flush=True)
    return found


def tabulate(names: list[str], outcomes: list[Outcome]) -> pd.DataFrame:
    """`reached` is when the loss fell to Hyperband's mean, or else infinite."""
    curves = [outcome.curve for outcome in outcomes]
    runs = pd.DataFrame([(c.index[-1], c.iloc[-1]) for c in curves], names, ["seconds", "loss"])
    bar = runs.loss[runs.index == "Hyperband"].mean()
    runs["reached"] = [min(curve.index[curve <= bar], default=np.inf) for curve in curves]
    runs["test"] = [outcome.test_loss for outcome in outcomes]
    return runs.groupby(level=0, sort=False).agg(
        seconds=("seconds", "mean"),
        loss=("loss", "mean"),
        worst_seed=("loss", "max"),
        test_loss=("test", "mean"),
        reached=("reached", "median"),
    )


def main(jobs: dict[str, Callable[[Path | None], Job]], cv: Any, description: str | None) -> None:
    """`jobs` has a function for each data set, the default one first."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--on", choices=jobs, default=next(iter(jobs)), help="the data set")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--searches", nargs="+", default=["Hyperband", "HyperJump", *_PEERS])
    parser.add_argument("--processes", type=int, default=1, help="each takes whole runs")
    arguments = parser.parse_args()
    job, seeds = jobs[arguments.on](arguments.data), range(arguments.seeds)
    in_parallel = Parallel(arguments.processes, batch_size=1)
    firsts = in_parallel(delayed(run)("Harmonica", seed, job, cv) for seed in seeds)
    others = list(product(arguments.searches, seeds))
    found = in_parallel(delayed(run)(name, seed, job, cv, firsts[seed]) for name, seed in others)
    names = ["Harmonica" for _ in seeds] + [name for name, _ in others]
    print(tabulate(names, firsts + found).round(4).to_markdown())
