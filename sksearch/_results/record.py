"""The finished evaluations of a search, in the order in which they were asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sksearch._execution.messages import SINGLE_METRIC, Outcome, Scores
from sksearch._schedules.history import Trial


@dataclass(frozen=True, slots=True)
class Row:
    trial: Trial
    outcomes: list[Outcome]  # one per fold
    score: float  # the mean of the driving metric, or NaN for a failure

    @property
    def failed(self) -> bool:
        return math.isnan(self.score)

    @property
    def standing(self) -> tuple[int, float]:
        return self.trial.resources, self.score


class Record:
    def __init__(self, refit: Any, check_metrics: Callable[[Scores], None]) -> None:
        self._refit, self._check_metrics = refit, check_metrics
        self._rows: dict[tuple[int, int], Row | None] = {}
        self.metrics: list[str] = []  # known once a scorer has answered
        self.leader: Row | None = None

    @property
    def driving_metric(self) -> str:
        named = isinstance(self._refit, str) and self._refit in self.metrics
        return self._refit if named else next(iter(self.metrics), SINGLE_METRIC)

    def reserve(self, trial: Trial) -> None:
        """Fix the place of a row, so that it does not depend on which worker is fastest."""
        self._rows.setdefault((trial.candidate, trial.resources), None)

    def add(self, trial: Trial, outcomes: list[Outcome]) -> Row:
        scored = next((outcome.test for outcome in outcomes if outcome.test), None)
        if scored and not self.metrics:
            if SINGLE_METRIC not in scored:
                self._check_metrics(scored)
            self.metrics = list(scored)
        row = Row(trial, outcomes, mean_score(outcomes, self.driving_metric))
        self._rows[trial.candidate, trial.resources] = row
        if not row.failed and (self.leader is None or row.standing > self.leader.standing):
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


def mean_score(outcomes: list[Outcome], metric: str) -> float:
    """NaN unless every fold has a finite score."""
    scores = [outcome.test.get(metric) for outcome in outcomes]
    mean = sum(math.nan if score is None else score for score in scores) / len(scores)
    return mean if math.isfinite(mean) else math.nan
