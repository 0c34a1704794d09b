"""L2 logistic regression, binary and multinomial, judged by log loss."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from sksearch._compat import class_weights, logistic_penalty
from sksearch._hypergradient.linear.fit import LinearFit
from sksearch._hypergradient.linear.loss import Curvature, DiagonalCurvature
from sksearch._hypergradient.linear.problem import LinearProblem
from sksearch._hypergradient.problem import InnerProblem, Model, Rows, UnsupportedSetting
from sksearch._hypergradient.threads import blas_threads

_REFIT_TOLERANCE = 0.01


class BinaryLoss:
    n_outputs = 1
    is_shift_invariant = is_quadratic = False

    def __init__(self, labels: np.ndarray, weights: np.ndarray) -> None:
        self.weights = weights
        self._signs = 1.0 - 2.0 * labels

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        against = self._signs * scores
        miss = expit(against)
        weighted = self.weights * miss
        value = float(np.logaddexp(0, against[0]) @ self.weights)
        return value, self._signs * weighted, DiagonalCurvature(weighted * (1 - miss))


class SoftmaxLoss:
    is_shift_invariant, is_quadratic = True, False

    def __init__(self, labels: np.ndarray, weights: np.ndarray, n_classes: int) -> None:
        self.n_outputs = n_classes
        self.weights = weights
        self._true = labels, np.arange(len(labels))

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        shifted = scores - scores.max(axis=0)
        # Smaller chances would be subnormal in single precision, which is very slow.
        chances = np.exp(np.maximum(shifted, -40))
        totals = chances.sum(axis=0)
        chances /= totals
        value = float((np.log(totals) - shifted[self._true]) @ self.weights)
        gradient = chances * self.weights
        gradient[self._true] -= self.weights
        return value, gradient, SoftmaxCurvature(chances, self.weights)


class SoftmaxCurvature:
    def __init__(self, chances: np.ndarray, weights: np.ndarray) -> None:
        self._chances, self._weighted = chances, chances * weights
        self.diagonal = self._weighted * (1 - chances)

    def times(self, scores: np.ndarray) -> np.ndarray:
        if self._chances.dtype != scores.dtype:
            self._chances = self._chances.astype(scores.dtype)
            self._weighted = self._weighted.astype(scores.dtype)
        scores -= np.einsum("kn,kn->n", self._chances, scores)
        scores *= self._weighted
        return scores


class LogisticProblem(LinearProblem):
    def __init__(self, estimator: Any, train: Rows, validation: Rows) -> None:
        fit, self._classes = _training_problem(estimator, train)
        y = column_or_1d(validation.y)
        labels = np.searchsorted(self._classes, y).clip(max=len(self._classes) - 1)
        # A class that the fold never saw has an infinite loss at every penalty.
        weights = validation.weights * (self._classes[labels] == y)
        if not weights.any():
            raise ValueError(
                "A validation fold holds only classes that its training fold lacks. "
                "Use a stratified or shuffling splitter as cv."
            )
        super().__init__(
            fit,
            validation.X,
            _loss(labels, weights, len(self._classes)),
            sign=Logistic.penalty_power,
        )

    def solution(self) -> dict[str, Any]:
        weights, intercepts = self._fit.design.to_estimator(self._fit.coefficients)
        return {"coef_": weights, "intercept_": intercepts, "classes_": self._classes}


class Logistic(Model):
    estimator_class = LogisticRegression
    description = "LogisticRegression with an L2 penalty (C)"
    names = ("C",)
    penalty_power = -1

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        if isinstance(estimator, LogisticRegressionCV):
            raise UnsupportedSetting("it runs a search of its own; pass a LogisticRegression")
        if (penalty := logistic_penalty(estimator)) != "l2":
            raise UnsupportedSetting(f"its penalty is {penalty}, not l2")

    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        return LogisticProblem(self.estimator, train, validation)

    @contextmanager
    def started_from(
        self, solutions: list[dict[str, Any]], estimator: Any, rows: Rows
    ) -> Iterator[None]:
        """Solve from the folds' mean, so that the estimator's own solver has only to confirm."""
        if estimator.solver == "liblinear":  # which cannot be given a start
            yield
            return
        fit, _ = _training_problem(estimator, rows)
        shape = (fit.loss.n_outputs, rows.X.shape[1])
        starts = [
            fit.design.from_estimator(solution["coef_"], solution["intercept_"])
            for solution in solutions
            if solution["coef_"].shape == shape
        ]
        penalties = fit.penalties(-np.log([estimator.C]))
        warm_start, estimator.warm_start = estimator.warm_start, True
        with blas_threads(self.work(rows)):
            fit.solve(penalties, _REFIT_TOLERANCE, [np.mean(starts, axis=0)] if starts else [])
            estimator.coef_, estimator.intercept_ = fit.design.to_estimator(fit.coefficients)
            yield
        estimator.warm_start = warm_start


def _training_problem(estimator: Any, rows: Rows) -> tuple[LinearFit, np.ndarray]:
    y = column_or_1d(rows.y)
    check_classification_targets(y)
    classes, labels = np.unique(y, return_inverse=True)
    _check_classes(estimator, classes)
    weights = rows.weights
    if estimator.class_weight is not None:
        weights = weights * class_weights(estimator.class_weight, classes, y, weights)[labels]
    # To liblinear the intercept is one more feature, penalised like the others.
    is_liblinear = estimator.solver == "liblinear"
    fit = LinearFit(
        rows.X,
        _loss(labels, weights, len(classes)),
        intercept=estimator.fit_intercept * (estimator.intercept_scaling if is_liblinear else 1.0),
        penalise_intercept=is_liblinear,
    )
    return fit, classes


def _check_classes(estimator: Any, classes: np.ndarray) -> None:
    if len(classes) < 2:
        raise ValueError(
            f"A training fold holds only one class, {classes[0]}, and logistic regression needs "
            "at least 2 classes. Check y, or use a stratified splitter as cv."
        )
    scheme = getattr(estimator, "multi_class", None)  # removed in scikit-learn 1.8
    if len(classes) > 2 and estimator.solver == "liblinear":
        raise ValueError(
            "solver='liblinear' cannot fit a multinomial model to more than two classes. "
            "Use another solver, such as 'lbfgs'."
        )
    if scheme == ("ovr" if len(classes) > 2 else "multinomial"):
        raise ValueError(
            f"multi_class={scheme!r} is not supported for {len(classes)} classes. "
            "Leave multi_class at its default."
        )


def _loss(labels: np.ndarray, weights: np.ndarray, n_classes: int) -> BinaryLoss | SoftmaxLoss:
    if n_classes == 2:
        return BinaryLoss(labels, weights)
    return SoftmaxLoss(labels, weights, n_classes)


MODEL = Logistic
