"""The ledger's rows as `cv_results_`."""

from typing import Any

import numpy as np

from sksearch._compat import param_columns
from sksearch._results.rows import Row, find_failures, folds_had, score_table

Results = dict[str, Any]


def schedule_columns(rows: list[Row]) -> Results:
    """Each row's place in the schedule."""
    trials = [row.trial for row in rows]
    numbers: dict[int, int] = {}
    return {
        "candidate": np.array([numbers.setdefault(t.candidate, len(numbers)) for t in trials]),
        "bracket": np.array([trial.bracket for trial in trials]),
        "iter": np.array([trial.rung for trial in trials]),
        "n_resources": np.array([trial.resources for trial in trials]),
        "n_folds": np.array([len(row.outcomes) for row in rows]),
    }


def grid_columns(
    rows: list[Row],
    params: list[dict[str, Any]],
    metrics: list[str],
    *,
    n_folds: int,
    error_score: float,
    with_train: bool,
    is_exhaustive: bool = False,
) -> Results:
    """Those of `GridSearchCV` alone."""
    budgets = np.array([row.trial.resources for row in rows])
    had = folds_had(rows, n_folds)
    is_complete = had.sum(axis=1) == n_folds
    results: Results = {}
    for name in ("fit_time", "score_time"):
        times = np.zeros(had.shape)
        times[had] = [getattr(outcome, name) for row in rows for outcome in row.outcomes.values()]
        results[f"mean_{name}"], results[f"std_{name}"] = _mean_and_std(times, had)
    results |= dict(param_columns(params))
    results["params"] = params
    for metric in metrics:
        for side in ("test", "train") if with_train else ("test",):
            name = f"{side}_{column_label(metric)}"
            table = score_table(rows, n_folds, metric, side, error_score)
            usable, failed = find_failures(score_table(rows, n_folds, metric, side), had)
            means, deviations = _mean_and_std(table, had)
            merit = _corrected_means(table[:, usable], had[:, usable], budgets, failed)
            if side == "test":
                _keep_estimates_below_the_best(merit, is_complete, budgets, failed)
            estimated = ~is_complete & ~failed
            means[estimated] = _with_unusable_folds(merit, table, had, usable)[estimated]
            results |= {f"split{fold}_{name}": column for fold, column in enumerate(table.T)}
            results[f"mean_{name}"], results[f"std_{name}"] = means, deviations
            if side == "test":
                unranked = failed | is_exhaustive & np.isnan(means)  # as in GridSearchCV
                results[f"rank_{name}"] = _ranks(merit, budgets, unranked)
    return results


def column_label(metric: str) -> str:
    return metric or "score"


def select_rows(results: Results, rows: np.ndarray) -> Results:
    return {
        name: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for name, column in results.items()
    }


def _mean_and_std(table: np.ndarray, had: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_folds = had.sum(axis=1)
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        means = np.where(had, table, 0).sum(axis=1) / n_folds
        squares = np.where(had, table - means[:, None], 0) ** 2
        return means, np.sqrt(squares.sum(axis=1) / n_folds)


def _corrected_means(
    table: np.ndarray, had: np.ndarray, budgets: np.ndarray, failed: np.ndarray
) -> np.ndarray:
    means, _ = _mean_and_std(table, had)
    means[~failed] -= _easiness(table[~failed], had[~failed], budgets[~failed])
    if not failed.all():
        # The metric's range is unknown, but an accuracy must stay within 0 and 1.
        measured = table[~failed][had[~failed]]
        estimated = ~failed & ~had.all(axis=1)
        lowest = 0 if measured.min() >= 0 else None
        means[estimated] = means[estimated].clip(lowest, measured.max())
    return means


def _with_unusable_folds(
    means: np.ndarray, table: np.ndarray, had: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """Means over the usable folds, as they would be with the score that all get on the others."""
    if usable.all():
        return means
    others = table[had.argmax(axis=0), np.arange(len(usable))][~usable]
    return (means * usable.sum() + others.sum()) / len(usable)


def fold_offsets(complete: np.ndarray) -> np.ndarray:
    """By how much each fold scores above the mean of its row, in rows that have every fold."""
    # The median, since one diverged fit would make its fold look hard for all.
    return np.median(complete - complete.mean(axis=1, keepdims=True), axis=0)


def _easiness(table: np.ndarray, had: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """By how much each row's folds score above the average fold, as the complete rows show."""
    is_complete = had.all(axis=1)
    if is_complete.all() or not is_complete.any():
        return np.zeros(len(table))
    offsets = fold_offsets(table[is_complete & (budgets == budgets[is_complete].max())])
    return np.where(is_complete, 0, had @ (offsets - offsets.mean()) / had.sum(axis=1))


def _keep_estimates_below_the_best(
    means: np.ndarray, is_complete: np.ndarray, budgets: np.ndarray, failed: np.ndarray
) -> None:
    measured = is_complete & ~failed
    if measured.any():
        top = budgets[measured].max()
        cap = np.nextafter(means[measured & (budgets == top)].max(), -np.inf)
        estimated = ~is_complete & ~failed & (budgets >= top)
        means[estimated] = np.minimum(means[estimated], cap)


def _ranks(means: np.ndarray, budgets: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """By budget, then score, with all failures last. Equals share the better rank."""
    keys = np.column_stack([failed, np.where(failed, 0, -budgets), np.where(failed, 0, -means)])
    _, group, counts = np.unique(keys + 0.0, axis=0, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts + 1)[group.ravel()].astype(np.int32)
