"""The finished fits of a search, in rows that keep the order in which they were asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksearch._results.outcome import SINGLE_METRIC, Outcome, Scores
from sksearch._trials import Trial, finite_mean


@dataclass(frozen=True, slots=True)
class Row:
    """One candidate at one budget."""

    trial: Trial  # the first that asked for it
    outcomes: dict[int, Outcome]  # by fold
    score: float  # the driving metric's mean over those folds, or NaN for a failure
    is_complete: bool  # whether it has had every fold

    @property
    def failed(self) -> bool:
        return math.isnan(self.score)

    @property
    def standing(self) -> tuple[int, float]:
        return self.trial.resources, self.score


class Record:
    def __init__(self, n_folds: int, refit: Any, check_metrics: Callable[[Scores], None]) -> None:
        self.n_folds, self._refit, self._check_metrics = n_folds, refit, check_metrics
        self._rows: dict[tuple[int, int], Row | None] = {}
        self.metrics: list[str] = []  # known once a scorer has answered
        self.leader: Row | None = None  # among the complete rows

    @property
    def driving_metric(self) -> str:
        named = isinstance(self._refit, str) and self._refit in self.metrics
        return self._refit if named else next(iter(self.metrics), SINGLE_METRIC)

    def reserve(self, trial: Trial) -> None:
        """Fix the place of a row, so that it does not depend on which worker is fastest."""
        self._rows.setdefault((trial.candidate, trial.resources), None)

    def add(self, trial: Trial, outcomes: dict[int, Outcome]) -> Row:
        scored = next((outcome.test for outcome in outcomes.values() if outcome.test), None)
        if scored and not self.metrics:
            if SINGLE_METRIC not in scored:
                self._check_metrics(scored)
            self.metrics = list(scored)
        if earlier := self.find(trial.candidate, trial.resources):
            trial, outcomes = earlier.trial, dict(sorted((earlier.outcomes | outcomes).items()))
        score = mean_score(outcomes, self.driving_metric)
        row = Row(trial, outcomes, score, len(outcomes) == self.n_folds)
        self._rows[trial.candidate, trial.resources] = row
        is_ahead = self.leader is None or row.standing > self.leader.standing
        if row.is_complete and not row.failed and is_ahead:
            self.leader = row
        return row

    def find(self, candidate: int, resources: int) -> Row | None:
        return self._rows.get((candidate, resources))

    def rows(self) -> list[Row]:
        return [row for row in self._rows.values() if row]

    def last_rows(self) -> list[Row]:
        """Each candidate at the largest budget that it reached."""
        by_budget = sorted(self.rows(), key=lambda row: row.trial.resources)
        return list({row.trial.candidate: row for row in by_budget}.values())

    def most_promising(self) -> list[Row]:
        """The last rows that succeeded, by budget and then by their lead on the folds they had."""
        rows = [row for row in self.last_rows() if not row.failed]
        table = score_table(rows, self.n_folds, self.driving_metric)
        leads = np.zeros(len(rows))
        for level in {row.trial.resources for row in rows}:
            here = np.array([row.trial.resources == level for row in rows])
            scores = table[here][:, ~np.isnan(table[here]).all(axis=0)]
            leads[here] = np.nanmean(scores - np.nanmedian(scores, axis=0), axis=1)
        keys = [
            (row.trial.resources, lead, row.score) for row, lead in zip(rows, leads, strict=True)
        ]
        return [rows[i] for i in sorted(range(len(rows)), key=keys.__getitem__, reverse=True)]


def mean_score(outcomes: dict[int, Outcome], metric: str) -> float:
    scores = [outcome.test.get(metric) for outcome in outcomes.values()]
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
