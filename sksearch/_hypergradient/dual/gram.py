"""The products of all rows with each other, X Xᵀ, which is never built."""

import threading
from typing import Any

import numpy as np

from sksearch._hypergradient.problem import Cancelled

_HEAVY_COLUMNS = 32


class Unsolved(Exception):
    """The rows are too nearly dependent for these solvers."""


def tangent_accuracy(accuracy: float) -> float:
    """Less than that of the solution, since its derivative only guides the search."""
    return min(20 * accuracy, 0.3)


class RowGram:
    """Vectors are by output and row.

    A column with one entry, as most of a vocabulary's are, only adds to the diagonal. The heaviest
    columns, those of the commonest words, cause the largest eigenvalues, and are kept dense.
    """

    def __init__(self, X: Any, constant: float, cancelled: threading.Event) -> None:
        """`constant` is the value in one more column, that of a penalised intercept."""
        self._cancelled, squares = cancelled, X.power(2)
        counts = np.bincount(X.indices, minlength=X.shape[1])
        shared = np.flatnonzero(counts > 1)
        weights = (np.ones(X.shape[0]) @ squares)[shared]
        is_heavy = np.zeros(len(shared), dtype=bool)
        is_heavy[np.argsort(-weights)[:_HEAVY_COLUMNS]] = True
        heavy, light = shared[is_heavy], shared[~is_heavy]
        self.heavy = np.vstack([X[:, heavy].T.toarray(), np.full(X.shape[0], constant)])
        self._light = X[:, light]
        self._light_transposed = self._light.T
        self._unshared = squares @ (counts == 1)
        counts[heavy] = 0
        #: Of all but the heavy columns.
        self.diagonal = squares @ (counts > 0)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        if self._cancelled.is_set():
            raise Cancelled
        result = (vectors @ self.heavy.T) @ self.heavy
        result += (self._light @ (self._light_transposed @ vectors.T)).T
        result += self._unshared * vectors
        return result


class HeavyColumns:
    """A preconditioner: the inverse of a diagonal plus the heavy columns' share of X Xᵀ.

    `inverse_diagonal` has a row per output, or one for all. It is zero where β has to be.
    """

    def __init__(self, gram: RowGram, inverse_diagonal: np.ndarray, sums_to_zero: bool) -> None:
        """An unpenalised intercept is a column of infinite weight, and makes β sum to zero."""
        self._columns, self._inverse = gram.heavy, inverse_diagonal
        prior = np.eye(len(gram.heavy))
        if sums_to_zero:
            self._columns = np.vstack([gram.heavy[:-1], np.ones(gram.heavy.shape[1])])
            prior[-1, -1] = 0
        scaled = (self._columns * roots for roots in np.sqrt(inverse_diagonal))
        self._small = np.linalg.inv([each @ each.T + prior for each in scaled])

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        weights = self._small @ ((residual * self._inverse) @ self._columns.T)[..., None]
        result = residual - weights[..., 0] @ self._columns
        result *= self._inverse
        return result
