"""Linear systems in the Hessian of the training objective, by conjugate gradients."""

import threading

import numpy as np

from sksearch._hypergradient.linear.active_rows import loss_product
from sksearch._hypergradient.linear.conjugate_gradients import Operator, conjugate_gradients
from sksearch._hypergradient.linear.design import Matrix
from sksearch._hypergradient.linear.preconditioner import (
    Blocks,
    Diagonal,
    RowBlocks,
    is_wide,
    price_of_blocks,
    weighted_gram,
)
from sksearch._hypergradient.losses.base import Curvature, Loss
from sksearch._hypergradient.problem import Cancelled

_MAX_STEPS = 1000
# Even a new preconditioner needs about this many steps per solve.
_UNAVOIDABLE_STEPS = 3
# A preconditioner made for penalties this much larger hides the directions they held back.
_STALE = 1000


class HessianSolver:
    """Renews its preconditioner whenever the steps wasted on the old one would have paid for it."""

    def __init__(self, loss: Loss, cancelled: threading.Event) -> None:
        self._loss = loss
        self._cancelled = cancelled
        self._blocks: Operator | None = None
        self._grams: list[np.ndarray] = []
        self._built_for = np.zeros(1)
        self._wasted_steps = 0

    def move_to(self, matrix: Matrix, curvature: Curvature, penalties: np.ndarray) -> None:
        """Set the Hessian that `solve` inverts."""
        self._matrix, self._curvature = matrix, curvature
        self._penalties = penalties.astype(matrix.dtype)
        self._is_current = False
        self._loss_product = loss_product(matrix, curvature, self._loss.n_outputs)
        if self._blocks and np.any(self._built_for > _STALE * penalties):
            self._wasted_steps = max(self._wasted_steps, _MAX_STEPS)
        self._price = price_of_blocks(matrix, curvature.diagonal, self._loss.n_outputs)
        if self._loss.has_margin and matrix.is_sparse and is_wide(matrix):
            self._price = np.inf  # Each row that crosses the margin spoils blocks made of rows.
        self._inverse: Operator = self._blocks or Diagonal(matrix, curvature.diagonal, penalties)

    def solve(
        self, target: np.ndarray, accuracy: float, start: np.ndarray | None = None
    ) -> np.ndarray:
        """H⁻¹ target, with a relative error of about `accuracy` in the norm that H defines."""
        # Unit length keeps squares within the range of single precision.
        length = np.linalg.norm(target)
        if not length > 0:
            return np.zeros_like(target, dtype=np.float64)
        target = (target / length).astype(self._matrix.dtype)
        accuracy = max(accuracy, 10 * float(np.finfo(target.dtype).eps))
        is_cheap = self._price < _UNAVOIDABLE_STEPS
        for _ in range(2):
            if not self._is_current and (is_cheap or self._wasted_steps >= self._price):
                self._renew()
            affordable = np.inf if self._is_current else self._price - self._wasted_steps
            limit = int(min(_MAX_STEPS, affordable + 2 * _UNAVOIDABLE_STEPS))
            # Only an exact preconditioner makes a small residual mean a small error.
            is_exact = self._is_current and target.dtype == np.float64
            negligible = accuracy * (0.1 if is_exact else 1e-5)
            start, n_steps = conjugate_gradients(
                self._product, self._precondition, target, start, accuracy, negligible, limit
            )
            self._wasted_steps += max(0, n_steps - _UNAVOIDABLE_STEPS)
            if n_steps < limit or limit == _MAX_STEPS:
                break
        return np.asarray(start, dtype=np.float64) * length

    def _renew(self) -> None:
        matrix, curvature = self._matrix, self._curvature.diagonal
        if is_wide(matrix):
            self._blocks = RowBlocks(matrix, curvature, self._penalties)
        else:
            grams = self._grams or [weighted_gram(matrix, weights) for weights in curvature]
            self._grams = grams if self._loss.is_quadratic else []
            self._blocks = Blocks(grams, self._penalties)
        self._inverse, self._built_for = self._blocks, self._penalties
        self._is_current, self._wasted_steps = True, 0

    def _product(self, vector: np.ndarray) -> np.ndarray:
        if self._cancelled.is_set():
            raise Cancelled
        result = self._loss_product(vector)
        result += self._penalties * vector
        return result

    def _precondition(self, residual: np.ndarray) -> np.ndarray:
        result = self._inverse(residual)
        if self._loss.is_shift_invariant:
            # The solution sums to zero over the outputs. Outside that subspace H is singular.
            result -= result.sum(axis=0) / len(result)
        return result
