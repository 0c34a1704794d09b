"""The words and numbers that a budgeted search puts on the progress display."""

from collections import Counter
from typing import Any

from sksearch._execution.driver.progress import Progress
from sksearch._results.outcome import Outcome, Scores
from sksearch._results.rows import Row
from sksearch._trials import Trial

_RUNG_LINES, _FIT_LINES = 2, 3


class Reporter:
    """The bar's unit is one resource in one fit."""

    def __init__(self, progress: Progress, resource_name: str, n_folds: int) -> None:
        self._progress, self._resource_name, self._n_folds = progress, resource_name, n_folds

    def announce(self, trials: list[Trial]) -> None:
        if not self._progress.shows(_RUNG_LINES):
            return
        rungs = Counter(
            (trial.bracket, trial.rung, trial.resources, len(trial.folds)) for trial in trials
        )
        for (bracket, rung, resources, n_folds), n in rungs.items():
            self._progress.line(
                _RUNG_LINES,
                f"bracket {bracket}, rung {rung}: {n} candidate{'s' * (n > 1)} on "
                f"{n_folds} fold{'s' * (n_folds > 1)} at {self._resource_name}={resources}",
            )

    def count_reused(self, n_reused: int, n_fits: int) -> None:
        self._progress.line(1, f"Reused {n_reused} of {n_fits} fits from the checkpoint.")

    def advance(self, work: float, leader: Row | None) -> None:
        self._progress.advance(work, leader.score if leader else None)

    def finish_fit(self, params: dict[str, Any], resources: int, fold: int, fit: Outcome) -> None:
        if not self._progress.shows(_FIT_LINES):
            return
        settings = ", ".join(f"{name}={value}" for name, value in params.items())
        self._progress.line(
            _FIT_LINES,
            f"[fold {fold + 1}/{self._n_folds}, {self._resource_name}={resources}] {settings}; "
            f"{_describe_scores(fit)}; {fit.seconds:.2f} s",
        )


def _describe_scores(fit: Outcome) -> str:
    def shown(scores: Scores, metric: str) -> str:
        return "failed" if scores.get(metric) is None else f"{scores[metric]:.3f}"

    parts = [
        f"{metric or 'score'}=(train={shown(fit.train, metric)}, test={shown(fit.test, metric)})"
        if fit.train
        else f"{metric or 'score'}={shown(fit.test, metric)}"
        for metric in fit.test
    ]
    return ", ".join(parts) or "failed"
