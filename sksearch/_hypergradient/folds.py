"""The cross-validation folds: each is prepared once, and then scores many solutions."""

import copy
import math
import time
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from sksearch._execution.worker.scoring import FoldScorer
from sksearch._hypergradient.fold_steps import FoldSteps
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.scoring.metric import QuickScore
from sksearch._hypergradient.scoring.options import ScoringOptions
from sksearch._hypergradient.tuning import Tuning
from sksearch._results.outcome import SINGLE_METRIC, Outcome


class _Predicted(RegressorMixin, BaseEstimator):
    """Hands a scorer the predictions that the solve has made already."""

    def __init__(self, predictions: np.ndarray) -> None:
        self.predictions = predictions

    def predict(self, X: Any) -> np.ndarray:
        return self.predictions


class PreparedFold:
    """The rows of one split as they reach the model, and the means to score a solution."""

    problem: InnerProblem

    def __init__(self, tuning: Tuning, steps: FoldSteps, scoring: ScoringOptions) -> None:
        self.steps, self.split, self._inputs = steps, steps.split, steps.inputs
        self._tuning, self._scoring = tuning, scoring
        (self.train, self.validation), (X, y) = steps.rows, steps.validation
        self._skips_steps = steps.can_be_skipped and tuning.model.is_unmodified
        self._judged = self.validation.X, y
        self._column_names = getattr(X, "columns", None)
        #: The criterion's, once it has agreed with the scorer.
        self.quick_score: QuickScore | None = None
        self._is_first = self._has_several_metrics = True

    def set_up_problem(self) -> None:
        self.problem = self._tuning.model.problem(self.train, self.validation)
        if self._skips_steps and type(self._tuning.model) in self.steps.scored_quickly:
            self.quick_score = self.problem.criterion.quick_score
            self._is_first = self._has_several_metrics = False

    def outcome(self, values: dict[str, Any]) -> Outcome:
        """The scores of the problem's last solution, which has these hyperparameters."""
        outcome, began, problem = Outcome(), time.perf_counter(), self.problem
        score = FoldScorer(self._inputs, outcome, self._scoring.describe)
        train, test = self.split
        if self.quick_score and not self._has_several_metrics:
            outcome.test = {SINGLE_METRIC: self.quick_score(problem.outputs)}
        elif not self._skips_steps:
            outcome.test = score(self._fitted(values), *self.steps.raw(test), test)
        elif (predictions := problem.predictions()) is not None:
            outcome.test = score(_Predicted(predictions), *self._judged, test)
        else:
            outcome.test = score(self._fitted(values), *self._judged, test)
        if self._is_first:
            self._try_quick_score(outcome)
        outcome.score_time = time.perf_counter() - began
        if self._scoring.return_train_score:
            rows = self.steps.scored_training if self._skips_steps else self.steps.raw(train)
            outcome.train = score(self._fitted(values), *rows, train)
        return outcome

    def _try_quick_score(self, outcome: Outcome) -> None:
        self._is_first, self._has_several_metrics = False, SINGLE_METRIC not in outcome.test
        quick = self.problem.criterion.quick_score
        if quick and self._skips_steps:
            true = self._scoring.deciding(outcome.test)
            # The scorer may compute in single precision.
            if math.isclose(quick(self.problem.outputs), true, rel_tol=1e-6, abs_tol=1e-9):
                self.quick_score = quick
                if not self._has_several_metrics:
                    self.steps.scored_quickly.add(type(self._tuning.model))

    def _fitted(self, values: dict[str, Any]) -> Any:
        model, names = copy.copy(self._tuning.model.estimator), self._column_names
        attributes = values | self.problem.solution()
        vars(model).update(attributes, n_features_in_=self.validation.X.shape[1])
        if self._skips_steps:
            return model
        if names is not None and all(isinstance(name, str) for name in names):
            model.feature_names_in_ = np.asarray(names, dtype=object)
        return self.steps.around(model)
