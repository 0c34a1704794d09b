"""The cross-validation folds: preparing each once, then solving and scoring it at many points."""

import copy
import time
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from sksearch._compat import named_scorers, only_reads_predictions, safe_split
from sksearch._execution.inputs import Fold, Inputs
from sksearch._hypergradient.pipeline import EarlierSteps, to_rows
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.threads import Mapper


class _Predicted(RegressorMixin, BaseEstimator):
    def __init__(self, predictions: np.ndarray) -> None:
        self.predictions = predictions

    def predict(self, X: Any) -> np.ndarray:
        return self.predictions


class PreparedFold:
    """The rows of one split as they reach the model, and the means to score a solution."""

    def __init__(self, estimator: Any, inputs: Inputs, fold: Fold) -> None:
        train, test = fold
        self._scorer = inputs.scorer
        self._score_params = inputs.cut(inputs.score_params, test)
        self._steps = steps = EarlierSteps(estimator)
        X, y = safe_split(estimator, inputs.X, inputs.y, train)
        X, y, weights = steps.fit_transform(X, y, inputs.cut(inputs.fit_params, train))
        self.train = to_rows(steps.model, X, y, weights)
        X_raw, self._y = safe_split(estimator, inputs.X, inputs.y, test, train)
        X = steps.transform(X_raw)
        self.validation = to_rows(steps.model, X, self._y, self._score_params.get("sample_weight"))
        # A custom scorer may look at the pipeline or the raw columns. Others can skip both.
        self._X_raw = None if only_reads_predictions(self._scorer) else X_raw
        self._column_names = getattr(X, "columns", None)

    def score(self, attributes: dict[str, Any], predictions: np.ndarray | None) -> Any:
        """The score or scores of the model with these parameters and fitted attributes."""
        model, X = copy.copy(self._steps.model), self.validation.X
        vars(model).update(attributes, n_features_in_=X.shape[1])
        if self._X_raw is not None:
            names = self._column_names
            if names is not None and all(isinstance(name, str) for name in names):
                model.feature_names_in_ = np.asarray(names, dtype=object)
            model, X = self._steps.ending_in(model), self._X_raw
        elif predictions is not None:
            model = _Predicted(predictions)
        try:
            scores = self._scorer(model, X, self._y, **self._score_params)
        except Exception as error:
            warnings.warn(f"Scoring failed, so this fold's score is nan: {error!r}", stacklevel=2)
            metrics = named_scorers(self._scorer)
            return dict.fromkeys(metrics, np.nan) if metrics else np.nan
        for score in scores.values() if isinstance(scores, dict) else [scores]:
            if np.size(score) != 1 or np.asarray(score).dtype.kind not in "biuf":
                raise ValueError(f"scoring must return a number, got {score!r} instead.")
        return scores


@dataclass(frozen=True)
class Solved:
    loss: float
    gradient: np.ndarray
    seconds: float


def solve_all(
    problems: list[InnerProblem], point: np.ndarray, tolerance: float, mapper: Mapper
) -> Generator[Solved, None, None]:
    """Each problem's result, in order and as soon as it is ready."""

    def solve(problem: InnerProblem) -> Solved:
        began = time.perf_counter()
        loss, gradient = problem.evaluate(point, tolerance)
        return Solved(loss, gradient, time.perf_counter() - began)

    try:
        yield from mapper(solve, problems)
    except BaseException:  # Ctrl-C, too: the other threads must not run on.
        for problem in problems:
            problem.cancelled.set()
        raise


def average(results: list[Solved]) -> tuple[float, np.ndarray]:
    """The mean loss and its gradient."""
    loss = sum(result.loss for result in results) / len(results)
    return loss, np.mean([result.gradient for result in results], axis=0)
