"""The loss of least squares, and an exact way to give it fewer rows."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sksearch._hypergradient.linear.design import Matrix
from sksearch._hypergradient.linear.loss import Curvature, DiagonalCurvature, Loss

_MOST_COLUMNS = 1500


class SquaredLoss:
    """Half the squared error. `targets` have a row per output."""

    is_shift_invariant, is_quadratic, has_margin = False, True, False

    def __init__(self, targets: np.ndarray, weights: np.ndarray) -> None:
        self.n_outputs = len(targets)
        self.weights = weights
        self.targets = np.ascontiguousarray(targets)

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        errors = scores - self.targets
        gradient = errors * self.weights
        return (
            0.5 * float(np.vdot(errors, gradient)),
            gradient,
            DiagonalCurvature(self.weights[None]),
        )


def with_fewer_rows(matrix: Matrix, loss: Loss) -> tuple[Matrix, Loss]:
    """The same function of the coefficients, on no more rows than columns where that pays.

    A squared error sees X and y only through their inner products, which the Cholesky factor of
    these products shares.
    """
    n_rows, width = matrix.values.shape
    side = width + loss.n_outputs
    is_tall = side <= _MOST_COLUMNS and 1.5 * side <= n_rows and side**2 <= 2 * matrix.values.size
    if not (isinstance(loss, SquaredLoss) and is_tall):
        return matrix, loss
    gram = _inner_products(matrix, loss)
    if not np.isfinite(gram).all():
        return matrix, loss
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1
    factor, pivots, rank, _ = lapack.dpstrf(gram / np.outer(lengths, lengths))
    rows = np.zeros((max(rank, 1), side))
    rows[:rank, pivots - 1] = np.triu(factor[:rank])
    rows *= lengths
    fewer = Matrix(np.ascontiguousarray(rows[:, :width]), outputs_sum_to_zero=False)
    return fewer, SquaredLoss(rows[:, width:].T, np.ones(len(rows)))


def _inner_products(matrix: Matrix, loss: SquaredLoss) -> np.ndarray:
    """Among the columns and then the targets."""
    values, weights = matrix.values, loss.weights
    if np.ptp(weights) == 0:
        among_columns = weights[0] * (values.T @ values)
    else:
        roots = np.sqrt(weights)
        scaled = sparse.diags(roots) @ values if matrix.is_sparse else values * roots[:, None]
        among_columns = scaled.T @ scaled
    weighted = loss.targets * weights
    across = weighted @ values
    return np.block(
        [
            [among_columns.toarray() if matrix.is_sparse else among_columns, across.T],
            [across, weighted @ loss.targets.T],
        ]
    )
