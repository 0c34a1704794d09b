"""Searches on one everyday job, with real fits or recorded ones. Times are CPU seconds."""

import time
from itertools import product
from typing import Any

from benchmarks.everyday.jobs import N_FOLDS
from benchmarks.everyday.tables import FoldTable
from benchmarks.jobs import Job
from benchmarks.peers import OURS, make_search
from benchmarks.summary import Run, outcome_of

_FEWEST_ROWS_TO_RACE = 500  # by default
NAME_ONLY = "Hyperband without racing=True"


def racing_search(name: str, seed: int, **arguments: Any) -> Any:
    """`racing=True` changes only the jobs that have too few rows to race by default."""
    search = make_search(name, seed=seed, **arguments)
    return search.set_params(racing=True) if name in OURS else search


def live(job: Job, names: list[str], n_seeds: int) -> list[Run]:
    """The refit is included."""
    given = {"estimator": job.estimator, "grid": job.grid, "cv": N_FOLDS, "scoring": job.scoring}
    searches = {
        (name, seed): racing_search(name, seed, **given)
        for seed, name in [(0, "Grid"), *product(range(n_seeds), names)]
    }
    if "Hyperband" in names and len(job.y_train) * (1 - 1 / N_FOLDS) < _FEWEST_ROWS_TO_RACE:
        searches[NAME_ONLY, 0] = make_search("Hyperband", seed=0, **given)
    runs = []
    for (name, seed), search in searches.items():
        start = time.process_time()
        search.fit(job.X_train, job.y_train)
        seconds = time.process_time() - start
        runs.append({"search": name, "seed": seed, "seconds": seconds, **outcome_of(search, job)})
    return runs


def replay(table: FoldTable, names: list[str], n_seeds: int) -> list[Run]:
    runs = [{"search": "Grid", "seed": 0, **table.grid_run()}]
    for name, seed in product(names, range(n_seeds)):
        search = racing_search(name, seed, **table.arguments())
        runs.append({"search": name, "seed": seed, **table.replay(search)})
    return runs
