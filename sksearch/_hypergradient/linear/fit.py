"""A linear model on one set of training rows, which can be solved again at other penalties."""

import threading
from typing import Any

import numpy as np

from sksearch._hypergradient.linear.design import Design, Matrix
from sksearch._hypergradient.linear.hessian import HessianSolver
from sksearch._hypergradient.linear.loss import Loss
from sksearch._hypergradient.linear.newton import minimise

# Single precision serves down to this tolerance, and up to this condition number.
_SINGLE_TOLERANCE = 1e-3
_SINGLE_CONDITION = 1e10


class LinearFit:
    """Minimises loss(X w + b) + ½ Σ penalty_j w_j²."""

    def __init__(
        self,
        X: Any,
        loss: Loss,
        *,
        intercept: float,
        penalise_intercept: bool = False,
    ) -> None:
        self.cancelled = threading.Event()
        self.loss = loss
        self.penalise_intercept = penalise_intercept
        self.design = Design(
            X,
            intercept=intercept,
            centre=bool(intercept) and not penalise_intercept,
            outputs_sum_to_zero=loss.is_shift_invariant,
        )
        self.hessian = HessianSolver(loss, self.cancelled)
        self._X = X
        # Products are bound by memory traffic, so single precision halves their time. A squared
        # error can be smaller than its rounding, though.
        self.matrix = self._matrix_in(
            np.float64 if self.design.is_small or loss.is_quadratic else np.float32
        )
        self.coefficients = np.zeros((loss.n_outputs, self.matrix.values.shape[1]))

    def typical_penalty(self) -> float:
        """A tenth of a row's squared length, were all columns like the median one."""
        squares = self.matrix.sums_of_squares[: len(self.design.columns)]
        squares = squares[squares > 1e-24 * squares.max()]
        if not squares.size:
            return 1.0
        typical = squares.mean() if self.matrix.is_sparse else np.median(squares)
        return float(0.1 * typical * squares.size * self.loss.weights.mean() / self._X.shape[0])

    def penalties(self, logarithms: np.ndarray) -> np.ndarray:
        """One per column of the design, from one shared logarithm or one per feature."""
        per_feature = np.broadcast_to(np.exp(logarithms), self._X.shape[1])[self.design.columns]
        if not self.design.intercept:
            return per_feature
        return np.append(per_feature, np.exp(logarithms.mean()) if self.penalise_intercept else 0)

    def solve(self, penalties: np.ndarray, tolerance: float, guesses: list[np.ndarray]) -> None:
        """Start from the last solution, unless one of `guesses` is better."""
        if self.matrix.dtype == np.float32 and not self._single_suffices(penalties, tolerance):
            self.matrix = self._matrix_in(np.float64)
            self.hessian = HessianSolver(self.loss, self.cancelled)  # with a precise preconditioner
        starts = [self.coefficients, *guesses]
        self.coefficients = minimise(
            self.matrix, self.loss, penalties, self.hessian, starts, tolerance
        )

    def _matrix_in(self, dtype: type) -> Matrix:
        with np.errstate(over="ignore"):
            matrix = self.design.matrix(self._X, dtype)
            if dtype == np.float32 and not 1e-10 < matrix.sums_of_squares.max() < 1e20:
                return self._matrix_in(np.float64)
        return matrix

    def _single_suffices(self, penalties: np.ndarray, tolerance: float) -> bool:
        features = slice(len(self.design.columns))
        condition = np.sum(self.matrix.sums_of_squares[features] / penalties[features])
        condition *= self.loss.weights.mean()
        return bool(tolerance >= _SINGLE_TOLERANCE and condition <= _SINGLE_CONDITION)
