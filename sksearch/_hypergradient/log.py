"""The rows of a search, from all its descents and plain fits, and showing them as they finish."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sksearch._execution.driver.progress import Progress
from sksearch._hypergradient.iterations import Iteration
from sksearch._hypergradient.scoring.options import ScoringOptions
from sksearch._hypergradient.standing import Standing, mean_of, standing_of
from sksearch._hypergradient.tuning import Tuning
from sksearch._results.cv_results import Results, column_label, grid_columns
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import Outcome
from sksearch._trials import Trial


class Rank(NamedTuple):
    """Lower is better."""

    standing: Standing
    is_copy: bool
    #: Of equal iterations the latest is the most precise. Of plain fits the first wins.
    order: int


@dataclass(eq=False)
class Visit:
    """One setting on every fold."""

    params: dict[str, Any]
    outcomes: list[Outcome]
    loss: float = math.nan
    #: None if no descent has a solution like that of the estimator's own solver here.
    iteration: Iteration | None = None
    tuning: Tuning | None = None
    #: Whether the outcomes are known to be that solver's.
    is_real: bool = True
    #: Whether it must not win, since that solver has fallen short or is not the descent's.
    is_estimate: bool = False
    #: Whether the descent of a twin combination gave the outcomes.
    is_copy: bool = False
    number: int = 0
    #: By the deciding metric. The log sets it.
    rank: Rank = field(init=False)


class SearchLog:
    def __init__(self, ledger: Ledger, progress: Progress, scoring: ScoringOptions) -> None:
        self.ledger, self._progress, self._scoring = ledger, progress, scoring
        self._visits: dict[Hashable, Visit] = {}

    @property
    def visits(self) -> list[Visit]:
        return list(self._visits.values())

    @property
    def leader(self) -> Visit | None:
        return min(self._visits.values(), key=lambda v: (v.is_estimate, v.rank), default=None)

    def scores(self, visit: Visit, metric: str | None = None) -> np.ndarray:
        """By fold, with NaN for a failure."""
        tests = (each.test for each in visit.outcomes)
        deciding = self._scoring.deciding
        return np.array([deciding(t) if metric is None else t.get(metric) for t in tests], float)

    def score(self, visit: Visit) -> float:
        return mean_of(self.scores(visit))

    def _rank(self, visit: Visit, metric: str | None = None) -> Rank:
        standing = standing_of(self.scores(visit, metric), visit.loss, self._scoring.by_loss)
        return Rank(standing, visit.is_copy, -visit.number if visit.iteration else visit.number)

    def add_iteration(self, tuning: Tuning, failures: dict[int, Outcome], new: Iteration) -> None:
        """`failures` are of the folds that the descent does without."""
        solved = iter(new.outcomes)
        outcomes = [failures.get(fold) or next(solved) for fold in range(self.ledger.n_splits)]
        visit = Visit(tuning.params(new.values), outcomes, new.loss, new, tuning, is_real=False)
        self._enter((tuning, new.number), visit)

    def copy_rows(self, source: Tuning, twin: Tuning) -> None:
        for visit in self.visits:
            if visit.tuning is source and visit.iteration:
                params = twin.params(visit.iteration.values)
                copy = replace(visit, params=params, tuning=twin, is_copy=True)
                copy.is_estimate = bool(twin.model.solver_parameters)
                self.add(copy)

    def add(self, visit: Visit, in_place_of: Visit | None = None) -> None:
        key = list(self._visits)[in_place_of.number] if in_place_of else len(self._visits)
        self._enter(key, visit)

    def _enter(self, key: Hashable, visit: Visit) -> None:
        earlier, folds = self._visits.get(key), tuple(range(self.ledger.n_splits))
        number = visit.number = earlier.number if earlier else len(self._visits)
        visit.rank, self._visits[key] = self._rank(visit), visit
        trial = Trial(number, 1, folds, bracket=0, rung=number)
        self.ledger.add(trial, dict(enumerate(visit.outcomes)))
        if self._progress.shows(1):
            self._progress.advance(not earlier, self.score(self.leader or visit))
        if self._progress.shows(2):
            self._print(visit, " again" if earlier else "")

    def results(self, metrics: list[str], error_score: float, with_train: bool) -> Results:
        """A grid search's columns and ours. Equal scores are ranked by the validation loss."""
        rows = self.ledger.rows()
        visits = self.visits[: len(rows)]
        results = grid_columns(
            rows,
            [each.params for each in visits],
            metrics,
            n_folds=self.ledger.n_splits,
            error_score=error_score,
            with_train=with_train,
        )
        iterations = [each.iteration for each in visits]
        results["iter"] = np.arange(len(rows))
        results["validation_loss"] = np.array([each.loss for each in visits])
        results["hypergradient_norm"] = np.array(list(map(_slope, iterations)))
        results["tolerance"] = np.array([i.tolerance if i else math.nan for i in iterations])
        results["is_estimate"] = np.array([each.is_estimate for each in visits])
        for metric in metrics:
            standings = [(each.is_estimate, self._rank(each, metric)) for each in visits]
            order = sorted(range(len(rows)), key=standings.__getitem__)
            results[f"rank_test_{column_label(metric)}"] = np.argsort(order).astype(np.int32) + 1
        return results

    def _print(self, visit: Visit, remark: str) -> None:
        params = ", ".join(f"{name}={_brief(value)}" for name, value in visit.params.items())
        how = f"loss {visit.loss:.6g}, hypergradient {_slope(visit.iteration):.2g}"
        self._progress.line(
            2,
            f"iteration {visit.number}{remark}: {params}, score {self.score(visit):.4g}, "
            f"{how if visit.iteration else 'fitted plainly'}",
        )
        for fold, (score, outcome) in enumerate(
            zip(self.scores(visit), visit.outcomes, strict=True)
        ):
            self._progress.line(3, f"  fold {fold}: score {score:.4g}, {outcome.fit_time:.2f} s")


def _slope(iteration: Iteration | None) -> float:
    return float(np.linalg.norm(iteration.gradient)) if iteration else math.nan


def _brief(value: Any) -> str:
    if not isinstance(value, float | np.ndarray):
        return str(value)
    low, high = np.min(value), np.max(value)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
