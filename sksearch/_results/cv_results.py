"""The record as `cv_results_`."""

from typing import Any

import numpy as np

from sksearch._compat import param_columns
from sksearch._results.record import Row, mean_score

Results = dict[str, Any]


def build_results(
    rows: list[Row],
    params: list[dict[str, Any]],
    metrics: list[str],
    *,
    error_score: float,
    with_train: bool,
) -> Results:
    trials = [row.trial for row in rows]
    results: Results = {}
    for name in ("fit_time", "score_time"):
        times = [[getattr(outcome, name) for outcome in row.outcomes] for row in rows]
        results |= _mean_and_std(name, np.array(times, dtype=float))
    results |= dict(param_columns(params))
    results["params"] = params
    budgets = np.array([trial.resources for trial in trials])
    for metric in metrics:
        label = column_label(metric)
        results |= _score_columns(rows, metric, "test", error_score)
        failed = np.isnan([mean_score(row.outcomes, metric) for row in rows])
        results[f"rank_test_{label}"] = _ranks(results[f"mean_test_{label}"], budgets, failed)
        if with_train:
            results |= _score_columns(rows, metric, "train", error_score)
    numbers: dict[int, int] = {}
    results["candidate"] = np.array([numbers.setdefault(t.candidate, len(numbers)) for t in trials])
    results["bracket"] = np.array([trial.bracket for trial in trials])
    results["iter"] = np.array([trial.rung for trial in trials])
    results["n_resources"] = budgets
    return results


def column_label(metric: str) -> str:
    return metric or "score"


def select_rows(results: Results, rows: np.ndarray) -> Results:
    return {
        name: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for name, column in results.items()
    }


def _score_columns(rows: list[Row], metric: str, side: str, error_score: float) -> Results:
    scores = [[getattr(outcome, side).get(metric) for outcome in row.outcomes] for row in rows]
    table = np.array([[error_score if s is None else s for s in row] for row in scores], float)
    name = f"{side}_{column_label(metric)}"
    splits = {f"split{fold}_{name}": column for fold, column in enumerate(table.T)}
    return splits | _mean_and_std(name, table)


def _mean_and_std(name: str, table: np.ndarray) -> Results:
    with np.errstate(invalid="ignore", over="ignore"):
        return {f"mean_{name}": table.mean(axis=1), f"std_{name}": table.std(axis=1)}


def _ranks(means: np.ndarray, budgets: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """By budget, then score, with all failures last. Equals share the better rank."""
    keys = np.column_stack([failed, np.where(failed, 0, -budgets), np.where(failed, 0, -means)])
    _, group, counts = np.unique(keys + 0.0, axis=0, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts + 1)[group.ravel()].astype(np.int32)
