"""Runs of searches as speed-ups and excess losses over the grid's run of the same job."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import gmean
from sklearn.model_selection import GridSearchCV, ParameterGrid

from benchmarks.jobs import Job

Run = dict[str, Any]  # job, search, seed, seconds, and an outcome
RATIOS = ["speed-up", "cv", "test"]


def key_of(params: dict[str, Any]) -> str:
    return repr(sorted(params.items()))


def outcome_of(search: Any, job: Job) -> Run:
    """The winner's place in the grid and its test loss. The grid also has every setting's loss."""
    winner = [*map(key_of, ParameterGrid(job.grid))].index(key_of(search.best_params_))
    outcome = {"winner": winner, "test loss": job.test_loss(search.best_estimator_)}
    if isinstance(search, GridSearchCV):
        outcome["cv losses"] = job.loss(search.cv_results_["mean_test_score"]).tolist()
    return outcome


def save(runs: list[Run], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(runs))


def by_job(runs: list[Run]) -> pd.DataFrame:
    """Means over the seeds. `cv` and `test` are the shares by which the loss exceeds the grid's."""
    grids = {run["job"]: run for run in runs if run["search"] == "Grid"}
    rows = []
    for run in runs:
        grid = grids[run["job"]]
        losses = grid["cv losses"]
        ratios = {
            "time": run["seconds"] / grid["seconds"],
            "cv": losses[run["winner"]] / losses[grid["winner"]] - 1,
            "test": run["test loss"] / grid["test loss"] - 1,
        }
        rows.append(run | ratios)
    means = pd.DataFrame(rows).groupby(["job", "search"], sort=False).mean(numeric_only=True)
    means["speed-up"] = 1 / means["time"]
    return means.filter(["seconds", *RATIOS, "peak MB"])


def overall(jobs: pd.DataFrame) -> pd.DataFrame:
    """Of the searches that ran on every job: the geometric mean of speed-ups, and mean excesses."""
    n_jobs = len(jobs.index.unique("job"))
    complete = jobs.groupby("search", sort=False).filter(lambda rows: len(rows) == n_jobs)
    means = {"speed-up": gmean, "cv": "mean", "test": "mean"}
    return complete.groupby("search", sort=False).agg(means)


def report(runs: list[Run]) -> str:
    jobs = by_job(runs)
    formats = {"speed-up": "{:.1f}×", "cv": "{:+.1%}", "test": "{:+.1%}"}
    tables = [
        table.assign(**{name: table[name].map(formats[name].format) for name in RATIOS})
        for table in (jobs.round({"seconds": 1, "peak MB": 0}), overall(jobs))
    ]
    return "\n\n".join(
        table.reset_index().to_markdown(index=False, disable_numparse=True) for table in tables
    )
