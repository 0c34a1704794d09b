"""The ledger's rows, and tables of their scores."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sksearch._results.outcome import Outcome
from sksearch._trials import Trial, finite_mean


@dataclass(frozen=True, slots=True)
class Row:
    """One candidate at one budget."""

    trial: Trial  # the first that asked for it
    outcomes: dict[int, Outcome]  # by fold
    score: float  # the driving metric's mean over those folds, or NaN for a failure
    is_complete: bool  # whether it has had every usable fold

    @property
    def failed(self) -> bool:
        return math.isnan(self.score)

    @property
    def standing(self) -> tuple[int, float]:
        return self.trial.resources, self.score


def last_rows(rows: list[Row]) -> list[Row]:
    """Each candidate at the largest budget that it reached."""
    by_budget = sorted(rows, key=lambda row: row.trial.resources)
    return list({row.trial.candidate: row for row in by_budget}.values())


def most_promising(rows: list[Row], n_folds: int, metric: str) -> list[Row]:
    """The last rows that succeeded, by budget and then by their lead on the folds they had."""
    rows = [row for row in last_rows(rows) if not row.failed]
    table, leads = score_table(rows, n_folds, metric), np.zeros(len(rows))
    for level in {row.trial.resources for row in rows}:
        here = np.array([row.trial.resources == level for row in rows])
        scores = table[here][:, ~np.isnan(table[here]).all(axis=0)]
        leads[here] = np.nanmean(scores - np.nanmedian(scores, axis=0), axis=1)
    keys = [(row.trial.resources, lead, row.score) for row, lead in zip(rows, leads, strict=True)]
    return [rows[i] for i in sorted(range(len(rows)), key=keys.__getitem__, reverse=True)]


def mean_score(outcomes: Iterable[Outcome], metric: str) -> float:
    scores = [outcome.test.get(metric) for outcome in outcomes]
    return finite_mean([math.nan if score is None else score for score in scores])


def folds_had(rows: list[Row], n_folds: int) -> np.ndarray:
    had = np.zeros((len(rows), n_folds), dtype=bool)
    for folds, row in zip(had, rows, strict=True):
        folds[list(row.outcomes)] = True
    return had


def score_table(
    rows: list[Row], n_folds: int, metric: str, side: str = "test", error_score: float = math.nan
) -> np.ndarray:
    """A column per fold, which is NaN where a row has not had it."""
    table = np.full((len(rows), n_folds), np.nan)
    for scores, row in zip(table, rows, strict=True):
        for fold, outcome in row.outcomes.items():
            score = getattr(outcome, side).get(metric)
            scores[fold] = error_score if score is None else score
    return table


def find_failures(table: np.ndarray, had: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The usable folds, and the rows that lack a finite score on one of those.

    A fold on which every setting fails, such as one with a single class, tells none apart.
    """
    is_finite = np.isfinite(table)
    usable = is_finite.any(axis=0) | ~had.any(axis=0) | ~is_finite.any()
    counted = had & usable
    return usable, ~is_finite.all(axis=1, where=counted) | ~counted.any(axis=1)
