"""Ridge regression with one or many targets, judged by mean squared error."""

from typing import Any

import numpy as np
from sklearn.linear_model import Ridge

from sksearch._hypergradient.linear.fit import LinearFit
from sksearch._hypergradient.linear.loss import Curvature, DiagonalCurvature
from sksearch._hypergradient.linear.problem import LinearProblem
from sksearch._hypergradient.problem import InnerProblem, Model, Rows, UnsupportedSetting


class SquaredLoss:
    """Half the squared error."""

    is_shift_invariant, is_quadratic = False, True

    def __init__(self, targets: np.ndarray, weights: np.ndarray) -> None:
        self.n_outputs = targets.shape[1]
        self.weights = weights
        self._targets = np.ascontiguousarray(targets.T)

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        errors = scores - self._targets
        gradient = errors * self.weights
        return (
            0.5 * float(np.vdot(errors, gradient)),
            gradient,
            DiagonalCurvature(self.weights[None]),
        )


class RidgeProblem(LinearProblem):
    def __init__(self, estimator: Any, train: Rows, validation: Rows) -> None:
        targets = train.targets()
        # Without their mean, the tolerances refer to the variation of the targets.
        self._offset = estimator.fit_intercept * targets.mean(axis=0)
        self._has_one_target = targets.shape[1] == 1
        fit = LinearFit(
            train.X,
            SquaredLoss(targets - self._offset, train.weights),
            intercept=float(estimator.fit_intercept),
        )
        loss = SquaredLoss(validation.targets() - self._offset, validation.weights)
        super().__init__(fit, validation.X, loss, sign=RidgeModel.penalty_power)

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        half_sum, gradient = super().evaluate(point, tolerance)
        to_mean = 2 / len(self._offset)
        return to_mean * half_sum, to_mean * gradient

    def solution(self) -> dict[str, Any]:
        weights, intercepts = self._fit.design.to_estimator(self._fit.coefficients)
        outputs = 0 if self._has_one_target else slice(None)
        return {"coef_": weights[outputs], "intercept_": (intercepts + self._offset)[outputs]}


class RidgeModel(Model):
    estimator_class = Ridge
    description = "Ridge (alpha)"
    names = ("alpha",)
    penalty_power = 1

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        if estimator.positive:
            raise UnsupportedSetting("with positive=True its solution is not smooth in alpha")

    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        return RidgeProblem(self.estimator, train, validation)


MODEL = RidgeModel
