"""The cross-validation folds: each is prepared once, and then scores many solutions."""

import copy
import math
import time
import traceback
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from sksearch._budgets.wrappers import can_unwrap
from sksearch._compat import only_reads_predictions
from sksearch._execution.worker.scoring import FoldScorer
from sksearch._hypergradient.pipeline import fit_earlier_steps, to_rows, training_rows
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.scoring.metric import QuickScore
from sksearch._hypergradient.tuning import Tuning
from sksearch._inputs import Fold, Inputs
from sksearch._results.outcome import SINGLE_METRIC, Outcome


@dataclass(frozen=True)
class ScoringOptions:
    """How the user wants solutions judged."""

    refit: Any
    error_score: Any
    return_train_score: bool
    #: Whether the smooth loss picks the winner, and the score is only reported.
    by_loss: bool

    def describe(self, error: Exception) -> str:
        """The traceback of a failed scorer, unless the user wants its error raised."""
        if self.error_score == "raise":
            raise error
        return traceback.format_exc()

    def deciding(self, scores: dict[str, float | None]) -> float:
        """The score that `refit` names, or else the first. NaN stands for a failure."""
        is_named = isinstance(self.refit, str) and self.refit in scores
        score = scores[self.refit] if is_named else next(iter(scores.values()), None)
        return score if score is not None and math.isfinite(score) else math.nan


class _Predicted(RegressorMixin, BaseEstimator):
    """Hands a scorer the predictions that the solve has made already."""

    def __init__(self, predictions: np.ndarray) -> None:
        self.predictions = predictions

    def predict(self, X: Any) -> np.ndarray:
        return self.predictions


class PreparedFold:
    """The rows of one split as they reach the model, and the means to score a solution."""

    problem: InnerProblem

    def __init__(
        self, tuning: Tuning, inputs: Inputs, split: Fold, scoring: ScoringOptions, seed: int
    ) -> None:
        self.split = train, test = split
        self._tuning, self._inputs, self._scoring = tuning, inputs, scoring
        whole, model = tuning.estimator, tuning.model.estimator
        training = *inputs.take(whole, train, train), inputs.cut(inputs.fit_params, train)
        self._steps = fit_earlier_steps(whole, training, seed)
        self.train = training_rows(model, self._steps.release_training_data())
        X, y = inputs.take(whole, test, train)
        X = self._steps.features(X, model)
        weights = inputs.cut(inputs.score_params, test).get("sample_weight")
        self.validation = to_rows(model, X, y, weights)
        # A custom scorer may look at the pipeline or the raw columns. Others can skip both.
        self._skips_steps = (
            only_reads_predictions(inputs.scorer)
            and tuning.model.is_unmodified
            and (whole is model or can_unwrap(whole))
        )
        self._judged = self.validation.X, y
        self._column_names = getattr(X, "columns", None)
        #: The criterion's, once it has agreed with the scorer.
        self.quick_score: QuickScore | None = None
        self._is_first = self._has_several_metrics = True

    def set_up_problem(self) -> None:
        self.problem = self._tuning.model.problem(self.train, self.validation)

    def outcome(self, attributes: dict[str, Any]) -> Outcome:
        """The scores of the problem's last solution, which has these parameters and attributes."""
        outcome, began, problem = Outcome(), time.perf_counter(), self.problem
        score = FoldScorer(self._inputs, outcome, self._scoring.describe)
        train, test = self.split
        if self.quick_score and not self._has_several_metrics:
            outcome.test = {SINGLE_METRIC: self.quick_score(problem.outputs)}
        elif not self._skips_steps:
            outcome.test = score(self._fitted(attributes), *self._raw(test), test)
        elif (predictions := problem.predictions()) is not None:
            outcome.test = score(_Predicted(predictions), *self._judged, test)
        else:
            outcome.test = score(self._fitted(attributes), *self._judged, test)
        if self._is_first:
            self._try_quick_score(outcome)
        outcome.score_time = time.perf_counter() - began
        if self._scoring.return_train_score:
            rows = self._training_features if self._skips_steps else self._raw(train)
            outcome.train = score(self._fitted(attributes), *rows, train)
        return outcome

    def _try_quick_score(self, outcome: Outcome) -> None:
        self._is_first, self._has_several_metrics = False, SINGLE_METRIC not in outcome.test
        quick = self.problem.criterion.quick_score
        if quick and self._skips_steps:
            true = self._scoring.deciding(outcome.test)
            # The scorer may compute in single precision.
            if math.isclose(quick(self.problem.outputs), true, rel_tol=1e-6, abs_tol=1e-9):
                self.quick_score = quick

    def _raw(self, rows: np.ndarray) -> tuple[Any, Any]:
        """Taken anew each time, since steps and scorers may overwrite what they get."""
        return self._inputs.take(self._tuning.estimator, rows, self.split[0])

    @cached_property
    def _training_features(self) -> tuple[Any, Any]:
        """As a scorer meets them, which is not how a resampler or a target encoder left them."""
        X, y = self._raw(self.split[0])
        return self._steps.features(X, self._tuning.model.estimator), y

    def _fitted(self, attributes: dict[str, Any]) -> Any:
        model, names = copy.copy(self._tuning.model.estimator), self._column_names
        vars(model).update(attributes, n_features_in_=self.validation.X.shape[1])
        if self._skips_steps:
            return model
        if names is not None and all(isinstance(name, str) for name in names):
            model.feature_names_in_ = np.asarray(names, dtype=object)
        return self._steps.around(model)
