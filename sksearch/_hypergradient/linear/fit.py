"""A linear model on one set of training rows, which can be solved again at other penalties."""

import threading

import numpy as np

from sksearch._hypergradient.linear.design import Matrix
from sksearch._hypergradient.linear.fewer_rows import with_fewer_rows
from sksearch._hypergradient.linear.hessian import HessianSolver
from sksearch._hypergradient.linear.newton import minimise
from sksearch._hypergradient.linear.training import Coefficients, Training

# Single precision serves down to this tolerance, and up to this condition number.
_SINGLE_TOLERANCE = 1e-3
_SINGLE_CONDITION = 1e10
_TALL = 20  # rows per column


class LinearFit(Coefficients):
    """Minimises loss(X w + b) + ½ Σ penalty_j w_j²."""

    def __init__(self, training: Training, cancelled: threading.Event | None = None) -> None:
        loss = training.loss
        super().__init__(training, outputs_sum_to_zero=loss.is_shift_invariant)
        self.cancelled = cancelled or self.cancelled
        # Products are bound by memory traffic, so single precision halves their time. A squared
        # error can be smaller than its rounding, though.
        matrix = self._matrix_in(
            np.float64 if self.design.is_small or loss.is_quadratic else np.float32
        )
        self.typical_penalty = self._typical_penalty(matrix)
        self.matrix, self.loss = with_fewer_rows(matrix, loss)
        self.hessian = HessianSolver(self.loss, self.cancelled)

    def _typical_penalty(self, matrix: Matrix) -> float:
        """A multiple of a row's squared length, were all columns like the median one."""
        squares = matrix.sums_of_squares[: len(self.design.columns)]
        squares = squares[squares > 1e-24 * squares.max()]
        if not squares.size:
            return 1.0
        typical = squares.mean() if matrix.is_sparse else np.median(squares)
        n_rows, multiple = matrix.values.shape[0], self.training.usual_penalty()
        if n_rows > _TALL * squares.size:
            multiple = max(multiple, self._noise_per_signal(matrix))
        return float(multiple * typical * squares.size / n_rows)

    def _noise_per_signal(self, matrix: Matrix) -> float:
        """Times the loss's curvature. It is read off the columns' correlations with the targets.

        With many rows a weak penalty has hardly any slope, and a weak signal needs a strong one.
        """
        loss, n_rows = self.training.loss, matrix.values.shape[0]
        _, gradient, curvature = loss.at(np.zeros((loss.n_outputs, n_rows)))
        used = np.flatnonzero(matrix.sums_of_squares[: len(self.design.columns)])
        gradient = gradient - gradient.mean(axis=1, keepdims=True)
        if not (length := np.linalg.norm(gradient)) > 0:
            return 0.0
        products = matrix.pull_back(gradient / length)[:, used].astype(np.float64)
        explained = np.sum(products**2 / matrix.sums_of_squares[used])
        # Chance alone explains 1 / n_rows per column. The estimate errs on the high side.
        explained += (3 * np.sqrt(2 * len(used)) - len(used)) / n_rows
        explained = np.clip(explained, 0.02, 1)
        return float(curvature.diagonal.mean() * (1 - explained) / explained)

    def penalties(self, logarithms: np.ndarray) -> np.ndarray:
        """One per column of the design, from one shared logarithm or one per feature."""
        n_features = self.training.X.shape[1]
        per_feature = np.broadcast_to(np.exp(logarithms), n_features)[self.design.columns]
        if not self.design.intercept:
            return per_feature
        return np.append(per_feature, np.exp(logarithms.mean()) * self.training.penalise_intercept)

    def solve(self, penalties: np.ndarray, tolerance: float, guesses: list[np.ndarray]) -> None:
        """Start from the best of `guesses`, or without any from the last solution."""
        if self.matrix.dtype == np.float32 and not self._single_suffices(penalties, tolerance):
            self.matrix = self._matrix_in(np.float64)
            self.hessian = HessianSolver(self.loss, self.cancelled)  # with a precise preconditioner
        starts, tolerance = guesses or [self.coefficients], tolerance * self.training.tightness
        self.coefficients = minimise(
            self.matrix, self.loss, penalties, self.hessian, starts, tolerance
        )

    def _matrix_in(self, dtype: type) -> Matrix:
        with np.errstate(over="ignore"):
            matrix = self.design.matrix(self.training.X, dtype)
            if dtype == np.float32 and not 1e-10 < matrix.sums_of_squares.max() < 1e20:
                return self._matrix_in(np.float64)
        return matrix

    def _single_suffices(self, penalties: np.ndarray, tolerance: float) -> bool:
        features = slice(len(self.design.columns))
        condition = np.sum(self.matrix.sums_of_squares[features] / penalties[features])
        condition *= self.loss.weights.mean() * self.training.stiffness
        return bool(tolerance >= _SINGLE_TOLERANCE and condition <= _SINGLE_CONDITION)
