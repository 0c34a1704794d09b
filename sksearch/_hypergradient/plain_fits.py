"""The estimator's own fits at the points of a descent, with their scores and validation losses."""

from typing import Any

import numpy as np
from sklearn.base import clone

from sksearch._hypergradient.fold_steps import SharedSteps
from sksearch._hypergradient.log import Visit
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.options import ScoringOptions
from sksearch._hypergradient.tuning import Tuning
from sksearch._results.outcome import Outcome


class PlainFits:
    """The folds that the row `like` had to do without fail here too."""

    def __init__(
        self, tuning: Tuning, like: Visit, steps: SharedSteps, scoring: ScoringOptions
    ) -> None:
        self._tuning, self._like, self._scoring = tuning, like, scoring
        self._folds = [
            steps.on_fold(number, tuning.estimator, tuning.fixed)
            for number, outcome in enumerate(like.outcomes)
            if not outcome.fit_error
        ]
        rows = [fold.rows for fold in self._folds]
        self._criteria = [tuning.model.criterion(*each) for each in rows]
        #: Of the last fold.
        self.train: Rows = rows[-1][0]

    def estimator_at(self, params: dict[str, Any]) -> Any:
        tuning = self._tuning
        values = {name: params[tuning.prefix + name] for name in tuning.shown}
        return clone(tuning.model.estimator).set_params(**values)

    def on_fold(self, estimator: Any, number: int) -> tuple[Outcome, float]:
        """The outcome and the validation loss."""
        fold = self._folds[number]
        fitted, outcome = fold.fit_plainly(estimator, self._scoring)
        if fitted is None:
            return outcome, np.inf
        outputs = self._tuning.model.outputs_of(fitted, fold.rows[1].X)
        return outcome, float(self._criteria[number].loss(outputs)[0])

    def on_all_folds(
        self, params: dict[str, Any], last: tuple[Outcome, float] | None = None
    ) -> Visit:
        """`last` is what the last fold gave, if it has been fitted already."""
        estimator = self.estimator_at(params)
        found = [self.on_fold(estimator, number) for number in range(len(self._folds) - 1)]
        outcomes, losses = zip(*found, last or self.on_fold(estimator, -1), strict=True)
        new = iter(outcomes)
        by_split = [each if each.fit_error else next(new) for each in self._like.outcomes]
        return Visit(params, by_split, float(np.mean(losses)), tuning=self._tuning)

    def loss_of_constant(self, outputs: np.ndarray) -> float:
        """On the last fold, of predicting the mean of these outputs for every row."""
        shape = len(outputs), len(self._folds[-1].rows[1].y)
        constant = np.broadcast_to(outputs.mean(axis=1, keepdims=True), shape)
        return float(self._criteria[-1].loss(constant)[0])
