"""The hypergradient of a linear model on one fold."""

from typing import Any

import numpy as np

from sksearch._hypergradient.linear.fit import LinearFit
from sksearch._hypergradient.linear.loss import Loss
from sksearch._hypergradient.problem import InnerProblem


class LinearProblem(InnerProblem):
    """With H the training Hessian, the slope in log penalty j is -∇gᵀ H⁻¹ (penalty_j w_j e_j).

    Subclasses say how the coefficients become an estimator's attributes.
    """

    def __init__(self, fit: LinearFit, X_validation: Any, loss: Loss, *, sign: int) -> None:
        """`sign` is 1 if the hyperparameter is the penalty, and -1 if it is its inverse."""
        self.cancelled = fit.cancelled
        self._n_columns = X_validation.shape[1]
        self._fit, self._loss, self._sign = fit, loss, sign
        self._validation = fit.design.matrix(X_validation, fit.matrix.dtype.type)
        self._X_validation = X_validation
        self._adjoint: np.ndarray | None = None
        self._tangent: np.ndarray | None = None
        self._path: list[tuple[float, np.ndarray]] = []

    def start(self) -> np.ndarray:
        return self._sign * np.log([self._fit.typical_penalty()])

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        fit, logarithms = self._fit, self._sign * point
        penalties = fit.penalties(logarithms)
        is_shared = len(point) == 1
        fit.solve(penalties, tolerance, self._predict(logarithms[0]) if is_shared else [])
        if self._validation.dtype != fit.matrix.dtype:
            self._validation = fit.design.matrix(self._X_validation, fit.matrix.dtype.type)

        scores = self._validation.scores(fit.coefficients).astype(np.float64)
        total, score_gradient, _ = self._loss.at(scores)
        gradient = self._validation.pull_back(score_gradient)
        pull = penalties * fit.coefficients
        if is_shared:
            self._path = [*self._path[-1:], (logarithms[0], fit.coefficients)]
            slopes = self._shared_slope(gradient, pull, tolerance)
        else:
            slopes = self._column_slopes(gradient, pull, tolerance)
        weight = self._loss.weights.sum()
        return total / weight, self._sign * slopes / weight

    def _shared_slope(self, gradient: np.ndarray, pull: np.ndarray, tolerance: float) -> np.ndarray:
        # H is symmetric, so either side can be solved for. This side gives a far smaller error
        # for the same work, and tells where the solution moves next.
        self._tangent = self._fit.hessian.solve(-pull, 2 * tolerance, self._tangent)
        return np.array([np.vdot(gradient, self._tangent)])

    def _column_slopes(
        self, gradient: np.ndarray, pull: np.ndarray, tolerance: float
    ) -> np.ndarray:
        fit = self._fit
        self._adjoint = fit.hessian.solve(gradient, tolerance / 4, self._adjoint)
        per_column = -np.einsum("kj,kj->j", self._adjoint, pull)
        # A penalised intercept follows the mean of the logarithms.
        of_intercept = per_column[len(fit.design.columns) :].sum()
        slopes = np.full(self._n_columns, of_intercept / self._n_columns)
        slopes[fit.design.columns] += per_column[: len(fit.design.columns)]
        return slopes

    def _predict(self, logarithm: float) -> list[np.ndarray]:
        """Follow the tangent of the path of solutions, bent to pass through the one before."""
        if self._tangent is None:
            return []
        (before, earlier), (last, latest) = self._path[0], self._path[-1]
        guess = latest + (logarithm - last) * self._tangent
        if abs(before - last) > abs(logarithm - last) / 3:
            bend = earlier - latest - (before - last) * self._tangent
            guess += bend * ((logarithm - last) / (before - last)) ** 2
        return [guess]
