"""Entering the iterations in the search's ledger, and showing them as they finish."""

import traceback
from typing import Any

import numpy as np

from sksearch._execution.driver.progress import Progress
from sksearch._hypergradient.iterations import Iteration
from sksearch._hypergradient.tuning import Tuning
from sksearch._results.cv_results import Results, column_label, grid_columns
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import Outcome
from sksearch._trials import Trial


class IterationLog:
    def __init__(self, ledger: Ledger, progress: Progress, tuning: Tuning) -> None:
        self.ledger, self._progress, self._tuning = ledger, progress, tuning
        #: Of the folds that the search does without, by number.
        self.failures: dict[int, Exception] = {}
        self._iterations: dict[int, Iteration] = {}

    def add(self, iteration: Iteration) -> None:
        number, folds = iteration.number, range(self.ledger.n_splits)
        solved = iter(iteration.outcomes)
        outcomes = {fold: self._failure(fold) or next(solved) for fold in folds}
        self.ledger.add(Trial(number, 1, tuple(folds), bracket=0, rung=number), outcomes)
        is_repeat, self._iterations[number] = number in self._iterations, iteration
        if self._progress.shows(1):
            leader = min(self._iterations.values(), key=lambda each: each.standing)
            self._progress.advance(not is_repeat, leader.score)
        if self._progress.shows(2):
            self._print(iteration, " again" if is_repeat else "")

    def results(self, metrics: list[str], error_score: float, with_train: bool) -> Results:
        """A grid search's columns and ours. Equal scores are ranked by the validation loss."""
        rows = self.ledger.rows()
        iterations = [self._iterations[row.trial.candidate] for row in rows]
        params = [self._tuning.params(iteration.values) for iteration in iterations]
        results = grid_columns(
            rows,
            params,
            metrics,
            n_folds=self.ledger.n_splits,
            error_score=error_score,
            with_train=with_train,
        )
        results["iter"] = np.arange(len(rows))
        results["validation_loss"] = np.array([each.loss for each in iterations])
        results["hypergradient_norm"] = np.array([np.linalg.norm(i.gradient) for i in iterations])
        results["tolerance"] = np.array([each.tolerance for each in iterations])
        for metric in metrics:
            standings = [each.standing_in(metric) for each in iterations]
            order = sorted(range(len(rows)), key=standings.__getitem__)
            results[f"rank_test_{column_label(metric)}"] = np.argsort(order).astype(np.int32) + 1
        return results

    def _failure(self, fold: int) -> Outcome | None:
        if fold not in self.failures:
            return None
        return Outcome(fit_error="".join(traceback.format_exception(self.failures[fold])))

    def _print(self, iteration: Iteration, remark: str) -> None:
        params = [f"{self._tuning.prefix}{k}={_brief(v)}" for k, v in iteration.values.items()]
        self._progress.line(
            2,
            f"iteration {iteration.number}{remark}: {', '.join(params)}, "
            f"score {iteration.score:.4g}, loss {iteration.loss:.6g}, "
            f"hypergradient {np.linalg.norm(iteration.gradient):.2g}",
        )
        folds = [fold for fold in range(self.ledger.n_splits) if fold not in self.failures]
        for fold, score, outcome in zip(folds, iteration.scores, iteration.outcomes, strict=True):
            self._progress.line(3, f"  fold {fold}: score {score:.4g}, {outcome.fit_time:.2f} s")


def _brief(value: Any) -> str:
    low, high = np.min(value), np.max(value)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
