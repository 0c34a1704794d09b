"""How a search uses more workers than the machine has cores: threads sleep through its fits."""

import time
from itertools import product

import pandas as pd
from joblib import parallel_config
from scipy.stats import gmean

from benchmarks.everyday.jobs import N_FOLDS
from benchmarks.everyday.runs import racing_search
from benchmarks.everyday.tables import FoldTable
from benchmarks.summary import Run

JOBS = ["xgboost", "lightgbm", "tree"]
_N_WORKERS = 4, 8, 32
_MEAN_FIT_SECONDS = 0.5


def measure(table: FoldTable, names: list[str], n_seeds: int) -> list[Run]:
    """The grid is credited with a perfect use of its workers."""
    grid_seconds, runs = _MEAN_FIT_SECONDS * N_FOLDS * len(table.settings), []
    table.spend = lambda seconds: time.sleep(seconds * grid_seconds / table.grid_seconds)
    for name, n_workers, seed in product(names, _N_WORKERS, range(n_seeds)):
        search = racing_search(name, seed, n_jobs=n_workers, **table.arguments())
        start = time.perf_counter()
        with parallel_config(backend="threading"):
            table.replay(search)
        speed_up = grid_seconds / n_workers / (time.perf_counter() - start)
        runs.append({"search": name, "workers": n_workers, "speed-up": speed_up})
    return runs


def report(runs: list[Run]) -> str:
    table = pd.DataFrame(runs).pivot_table("speed-up", "search", "workers", aggfunc=gmean)
    return table.to_markdown(floatfmt=".1f")
