"""An exact way to give a least-squares problem fewer rows."""

import numpy as np
from scipy.linalg import lapack

from sksearch._hypergradient.linear.design import Matrix, gram_of_scaled_rows
from sksearch._hypergradient.losses.base import Loss
from sksearch._hypergradient.losses.squared import SquaredLoss

_MOST_COLUMNS = 1500  # targets included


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
    if np.ptp(weights) == 0:  # which needs no copy of X
        gram = weights[0] * (values.T @ values)
        gram = gram.toarray() if matrix.is_sparse else gram
    else:
        gram = gram_of_scaled_rows(values, np.sqrt(weights))
    weighted = loss.targets * weights
    across = weighted @ values
    return np.block([[gram, across.T], [across, weighted @ loss.targets.T]])
