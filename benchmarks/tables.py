"""Recorded tuning tables, which replay a search in seconds on a simulated clock.

A table is a CSV file with a column per parameter, then `budget`, `score` and `seconds`. To record
tables from the large jobs:

    python -m benchmarks.tables --data DIR --to results/tables
"""

import argparse
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import comb
from sklearn.model_selection import GridSearchCV

from benchmarks.jobs import JOBS
from benchmarks.peers import budgets_of
from benchmarks.stand_in import StandIn
from benchmarks.tuners import cut_folds

CROSSING_CURVES = Path(__file__).with_name("crossing_curves.csv")
JOB_TABLES = {
    "svc": "svc_rows",
    "boosting": "boosting_trees",
    "net": "net_epochs",
    "kernel_ridge": "kernel_ridge_rows",
}
PLACEHOLDER_DATA = np.zeros((2, 1)), np.zeros(2)


class _TargetMet(BaseException):
    """Not an Exception, which a search would take for a failed fit."""


class Lookup(StandIn):
    """An estimator whose fit reads the table that is being replayed."""

    table: "Table"

    def fit(self, X: Any, y: Any) -> "Lookup":
        self.score_ = self.table.charge(self.get_params())
        return self

    def score(self, X: Any, y: Any) -> float:
        return self.score_


class Table:
    def __init__(self, path: Path) -> None:
        rows = pd.read_csv(path).sort_values("budget")
        self.name = path.stem
        self.grid = {name: sorted(set(rows[name])) for name in rows.columns[:-3]}
        self._curves = {
            setting: curve[["budget", "score", "seconds"]].to_numpy().T
            for setting, curve in rows.groupby(list(self.grid))
        }
        self.lowest, self.full = int(rows["budget"].min()), int(rows["budget"].max())
        finals = rows[rows["budget"] == self.full]
        self.grid_seconds = float(finals["seconds"].sum())
        self._ranked = ranked = np.sort(finals["score"])[::-1]
        self._best, self._top_percent = ranked[0], ranked[(len(ranked) - 1) // 100]
        self._clock, self._stops_at_target = 0.0, False

    def estimator(self) -> Lookup:
        Lookup.table = self
        return Lookup(budget=self.full, **{name: values[0] for name, values in self.grid.items()})

    def _read(self, params: dict[str, Any]) -> tuple[float, float]:
        budgets, scores, seconds = self._curves[tuple(params[name] for name in self.grid)]
        score = np.interp(np.log(params["budget"]), np.log(budgets), scores)
        return float(score), float(np.interp(params["budget"], budgets, seconds))

    def charge(self, params: dict[str, Any]) -> float:
        score, seconds = self._read(params)
        self._clock += seconds
        is_hit = params["budget"] == self.full and score >= self._top_percent
        if self._stops_at_target and (is_hit or self._clock > self.grid_seconds):
            raise _TargetMet
        return score

    def _replay(self, search: Any, stops_at_target: bool) -> float:
        """Recorded seconds, plus the real ones that the search spent thinking."""
        self._clock, self._stops_at_target = 0.0, stops_at_target
        start = time.perf_counter()
        with suppress(_TargetMet):
            search.fit(*PLACEHOLDER_DATA)
            self._clock = np.inf if stops_at_target else self._clock
        return self._clock + time.perf_counter() - start

    def run(self, search: Any) -> tuple[float, float]:
        """The seconds of one search, and the share by which its winner's loss exceeds the least."""
        seconds = self._replay(search, stops_at_target=False)
        score, _ = self._read(search.best_params_ | {"budget": self.full})
        return seconds, self._excess(score)

    def _excess(self, score: float) -> float:
        perfect = 1.0 if self._best > 0 else 0.0
        return (self._best - score) / (perfect - self._best)

    def excess_of_random_search(self, n_iter: int) -> float:
        """Its exact mean, from the chance of each setting to be the best of the draws."""
        n = len(self._ranked)
        chances = comb(n - 1 - np.arange(n), n_iter - 1) / comb(n, n_iter)
        return self._excess(chances @ self._ranked)

    def seconds_to_top_percent(self, search: Any) -> float:
        """A miss costs as much as the whole grid."""
        return min(self._replay(search, stops_at_target=True), self.grid_seconds)


def find_tables(*folders: Path | None) -> list[Table]:
    """The tables in the first of the folders whose subfolder `tables` has any."""
    for folder in filter(None, folders):
        if paths := sorted((folder / "tables").glob("*.csv")):
            return [Table(path) for path in paths]
    print("No tables found. Record them with: python -m benchmarks.tables")
    return []


def record(job_name: str, data_dir: Path | None) -> pd.DataFrame:
    """The mean score and total seconds over three folds, for every setting at every budget."""
    job, parts = JOBS[job_name](data_dir), []
    resource, levels = budgets_of(job, n_folds=3)
    for level in levels:
        by_rows = resource == "n_samples"
        folds = cut_folds(job.estimator, job.X_train, job.y_train, 3, level if by_rows else None)
        grid = job.grid if by_rows else job.grid | {resource: [level]}
        search = GridSearchCV(job.estimator, grid, scoring=job.scoring, cv=folds, refit=False)
        results = search.set_params(n_jobs=-1).fit(job.X_train, job.y_train).cv_results_
        seconds = 3 * (results["mean_fit_time"] + results["mean_score_time"])
        settings = pd.DataFrame(results["params"])[list(job.grid)]
        parts.append(
            settings.assign(budget=level, score=results["mean_test_score"], seconds=seconds)
        )
    return pd.concat(parts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Record tuning tables from the large jobs.")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--to", type=Path, default=Path("results/tables"))
    parser.add_argument("--jobs", nargs="+", choices=JOB_TABLES, default=list(JOB_TABLES))
    arguments = parser.parse_args()
    arguments.to.mkdir(parents=True, exist_ok=True)
    for name in arguments.jobs:
        record(name, arguments.data).to_csv(arguments.to / f"{JOB_TABLES[name]}.csv", index=False)
