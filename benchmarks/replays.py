"""Searches on recorded tables: one default run each, and the time to a top-1% setting."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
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


def default_runs(tables: list[Table], names: list[str], n_seeds: int) -> pd.DataFrame:
    """Speed-up over the whole grid and the winner's excess loss, each a mean over seeds."""
    report = {}
    for name in names:
        found = {}
        for table in tables:
            runs = [table.run(on_table(name)(table, seed)) for seed in range(n_seeds)]
            seconds, excess = np.mean(runs, axis=0)
            found[table.name] = table.grid_seconds / seconds, excess
        if of_jobs := [found[table] for table in JOB_TABLES.values() if table in found]:
            speed_ups, excesses = zip(*of_jobs, strict=True)
            found["mean of the jobs' tables"] = gmean(speed_ups), np.mean(excesses)
        report[name] = {table: f"{x:.1f}×, +{excess:.1%}" for table, (x, excess) in found.items()}
    return pd.DataFrame(report)


def time_to_top(tables: list[Table], searches: dict[str, Maker], n_seeds: int) -> pd.DataFrame:
    """The whole grid's seconds divided by the mean seconds to a setting in the best 1%."""

    def speed_up(table: Table, make: Maker) -> float:
        runs = [table.seconds_to_top_percent(make(table, seed)) for seed in range(n_seeds)]
        return table.grid_seconds / float(np.mean(runs))

    report = pd.DataFrame(
        {name: {t.name: speed_up(t, make) for t in tables} for name, make in searches.items()}
    )
    report.loc["geometric mean"] = gmean(report)
    return report.round(1)
