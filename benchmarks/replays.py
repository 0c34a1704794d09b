"""Searches on recorded tables: one default run each, and the time to a top-1% setting."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import gmean

from benchmarks.peers import make_search
from benchmarks.tables import JOB_TABLES, Table

Maker = Callable[[Table, int], Any]


def on_table(name: str, **changes: Any) -> Maker:
    """A function from a table and a seed to a search with default arguments, but for `changes`."""

    def make(table: Table, seed: int) -> Any:
        rungs = [table.full // 3**i for i in range(9, -1, -1) if table.full // 3**i >= table.lowest]
        span = {"resource": "budget", "min_resources": table.lowest, "max_resources": table.full}
        options = {"cv": [([0], [1])], "refit": False}
        search = make_search(
            name, table.estimator(), table.grid, seed, ("budget", rungs), span, **options
        )
        vars(search).update(changes)
        return search

    return make


def _mean_over_seeds(
    measure: Callable[[Table, Any], Any],
    tables: list[Table],
    searches: dict[str, Maker],
    n_seeds: int,
) -> dict[tuple[str, str], Any]:
    """By search and table. Each process of joblib's current configuration takes whole cells."""

    def mean(make: Maker, table: Table) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return np.mean([measure(table, make(table, seed)) for seed in range(n_seeds)], axis=0)

    cells = {(name, t.name): delayed(mean)(searches[name], t) for name in searches for t in tables}
    return dict(zip(cells, Parallel(batch_size=1)(cells.values()), strict=True))


def default_runs(tables: list[Table], names: list[str], n_seeds: int) -> pd.DataFrame:
    """Speed-up over the whole grid and the winner's excess loss, each a mean over seeds."""
    means = _mean_over_seeds(Table.run, tables, {name: on_table(name) for name in names}, n_seeds)
    report = {}
    for name in names:
        found = {}
        for table in tables:
            seconds, excess = means[name, table.name]
            found[table.name] = table.grid_seconds / seconds, excess
        if of_jobs := [found[table] for table in JOB_TABLES.values() if table in found]:
            speed_ups, excesses = zip(*of_jobs, strict=True)
            found["mean of the jobs' tables"] = gmean(speed_ups), np.mean(excesses)
        report[name] = {table: f"{x:.1f}×, +{excess:.1%}" for table, (x, excess) in found.items()}
    return pd.DataFrame(report)


def time_to_top(tables: list[Table], searches: dict[str, Maker], n_seeds: int) -> pd.DataFrame:
    """The whole grid's seconds divided by the mean seconds to a setting in the best 1%."""
    means = _mean_over_seeds(Table.seconds_to_top_percent, tables, searches, n_seeds)
    report = pd.DataFrame(
        {name: {t.name: t.grid_seconds / means[name, t.name] for t in tables} for name in searches}
    )
    report.loc["geometric mean"] = gmean(report)
    return report.round(1)
