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
    is_used = np.zeros(X.shape[1], dtype=bool)
    is_used[X.indices] = True
    return bool(is_used.sum() > _WIDE * X.shape[0] and X.data.any())


class DualProblem(InnerProblem):
    """It leaves group penalties to the solver over the columns, and any penalty too weak for it."""

    def __init__(
        self, training: Training, X_validation: Any, criterion: Criterion, sign: int
    ) -> None:
        super().__init__(criterion)
        X_validation = sparse.csr_array(X_validation)
        self._training, self._X_validation, self._sign = training, X_validation, sign
        X, loss = training.X, training.loss
        X = X.astype(np.float64, copy=not X.has_canonical_format)  # which squaring would impose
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
        #: The intercept is the product of these with β, plus this mean of the targets.
        self._per_row, self._mean = np.full(X.shape[0], self._constant**2), 0.0
        if is_free:
            shares = loss.weights / loss.weights.sum()
            self._per_row, self._mean = -(X @ (shares @ X)), loss.targets @ shares
        self._common_columns = X.T, X_validation
        if loss.n_outputs * X.shape[1] > X.nnz:  # Most of those weights would meet no judged word.
            common = np.flatnonzero(np.bincount(X_validation.indices))
            self._common_columns = X[:, common].T, X_validation[:, common]
        self._values: np.ndarray | None = None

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
        self.outputs, self.output_slopes, self._values = other.outputs, other.output_slopes, None
        return result

    def solution(self) -> dict[str, Any]:
        if (values := self._values) is None:
            return self._by_columns.solution()
        return self._training.attributes((self._X.T @ values.T).T, self._intercepts(values, 1))

    def _intercepts(self, values: np.ndarray, share_of_mean: float) -> np.ndarray:
        """A derivative has no share of the targets' mean."""
        return values @ self._per_row + share_of_mean * self._mean

    def _judge(self, values: np.ndarray, tangent: np.ndarray) -> tuple[float, np.ndarray]:
        self._values, (known, judged) = values, self._common_columns
        intercepts = np.append(self._intercepts(values, 1), self._intercepts(tangent, 0))
        both = judged @ (known @ np.vstack([values, tangent]).T) + intercepts
        outputs, slopes = np.split(both.T.copy(), 2)
        self.outputs = outputs + np.reshape(self._training.offsets, (-1, 1))
        self.output_slopes = self._sign * slopes[None]
        loss, gradient = self.criterion.loss(self.outputs)
        return loss, np.array([np.vdot(gradient, self.output_slopes[0])])
