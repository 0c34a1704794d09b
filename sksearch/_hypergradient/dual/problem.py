"""The hypergradient on one fold, from the solvers over the rows."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sksearch._hypergradient.dual.gram import RowGram, Unsolved
from sksearch._hypergradient.dual.hinge import DualHinge
from sksearch._hypergradient.dual.ridge import DualRidge
from sksearch._hypergradient.linear.fit import LinearFit
from sksearch._hypergradient.linear.problem import LinearProblem
from sksearch._hypergradient.linear.training import Training
from sksearch._hypergradient.losses.hinge import SquaredHingeLoss
from sksearch._hypergradient.losses.squared import SquaredLoss
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.scoring.metric import Criterion

_WIDE = 1.5  # columns with entries, per row
# The relative error of the coefficients, as a share of the tolerance, and its least value.
_ACCURACY, _FINEST = 0.2, 1e-10
# With larger ratios of X Xᵀ to the penalty, the preconditioner drowns in rounding.
_LARGEST_CONDITION = 1e12


def is_better_solved_by_rows(training: Training) -> bool:
    X = training.X
    if not (sparse.issparse(X) and isinstance(training.loss, SquaredLoss | SquaredHingeLoss)):
        return False
    return bool(np.count_nonzero(np.bincount(X.indices[X.data != 0])) > _WIDE * X.shape[0])


class DualProblem(InnerProblem):
    """It leaves group penalties to the solver over the columns, and any penalty too weak for it."""

    def __init__(
        self, training: Training, X_validation: Any, criterion: Criterion, sign: int
    ) -> None:
        super().__init__(criterion)
        self._training, self._X_validation, self._sign = training, X_validation, sign
        X, loss = training.X.astype(np.float64), training.loss
        assert isinstance(loss, SquaredLoss | SquaredHingeLoss)
        self._constant = training.intercept * training.penalise_intercept
        gram, is_free = (
            RowGram(X, self._constant, self.cancelled),
            training.intercept != self._constant,
        )
        self._X, self._sum_of_squares = X, float(X.data @ X.data)
        self._weakest = self._sum_of_squares * loss.weights.max() / _LARGEST_CONDITION
        self._solver: DualHinge | DualRidge
        if isinstance(loss, SquaredLoss):
            self._solver = DualRidge(gram, loss.targets, loss.weights, is_free)
        else:
            self._solver = DualHinge(gram, loss.targets, loss.weights)
        #: Of the columns and of the targets, which an unpenalised intercept matches.
        self._means = None
        if is_free:
            shares = loss.weights / loss.weights.sum()
            self._means = shares @ X, loss.targets @ shares

    @cached_property
    def _by_columns(self) -> LinearProblem:
        fit = LinearFit(self._training, self.cancelled)
        return LinearProblem(fit, self._X_validation, self.criterion, self._sign)

    def start(self) -> np.ndarray:
        row_length = self._sum_of_squares / self._X.shape[0]
        return self._sign * np.log([self._training.usual_penalty() * row_length])

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        penalty = float(np.exp(self._sign * point[0]))
        if len(point) == 1 and penalty > self._weakest:
            try:
                return self._judge(
                    *self._solver.solve(penalty, max(_ACCURACY * tolerance, _FINEST))
                )
            except Unsolved:
                self._weakest = penalty
        other = self._by_columns
        result = other.evaluate(point, tolerance)
        self.outputs, self.output_slopes = other.outputs, other.output_slopes
        self._solution = other.solution()
        return result

    def solution(self) -> dict[str, Any]:
        return self._solution

    def _judge(self, values: np.ndarray, tangent: np.ndarray) -> tuple[float, np.ndarray]:
        both, n_outputs = np.vstack([values, tangent]), len(values)
        weights, intercepts = self._X.T @ both.T, self._constant**2 * both.sum(axis=1)
        if self._means is not None:
            intercepts = -self._means[0] @ weights
            intercepts[:n_outputs] += self._means[1]
        self._solution = self._training.attributes(weights.T[:n_outputs], intercepts[:n_outputs])
        outputs, slopes = np.split((self._X_validation @ weights + intercepts).T.copy(), 2)
        self.outputs = outputs + np.reshape(self._training.offsets, (-1, 1))
        self.output_slopes = self._sign * slopes[None]
        loss, gradient = self.criterion.loss(self.outputs)
        return loss, np.array([np.vdot(gradient, self.output_slopes[0])])
