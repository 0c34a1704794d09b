"""Hessian products that leave out the rows without curvature, as beyond a hinge's margin."""

import numpy as np
from scipy import sparse

from sksearch._hypergradient.linear.conjugate_gradients import Operator
from sksearch._hypergradient.linear.design import Matrix
from sksearch._hypergradient.losses.base import Curvature, DiagonalCurvature

# The active rows are copied if they are at most this share of all, and this many times X.
_LARGEST_SHARE = 0.7
_MOST_COPIES = 4


def loss_product(matrix: Matrix, curvature: Curvature, n_outputs: int) -> Operator:
    """Multiplies coefficients by the Hessian of the loss."""
    # Dense products are faster for all outputs at once.
    is_eligible = matrix.is_sparse and len(curvature.diagonal) == n_outputs
    if is_eligible and isinstance(curvature, DiagonalCurvature):
        most = min(_LARGEST_SHARE * n_outputs, _MOST_COPIES) * matrix.values.shape[0]
        if np.count_nonzero(curvature.factors) <= most:
            return _on_active_rows(matrix.values, curvature.factors)
    return lambda vector: matrix.pull_back(curvature.times(matrix.scores(vector)))


def _on_active_rows(values: sparse.csr_array, factors: np.ndarray) -> Operator:
    """One block-diagonal matrix holds the active rows of every output."""
    outputs, rows = np.nonzero(factors)
    weights = factors[outputs, rows].astype(values.dtype)
    active, width = values[rows], values.shape[1]
    columns = active.indices + np.repeat(outputs * width, np.diff(active.indptr))
    blocks = sparse.csr_matrix(
        (active.data, columns, active.indptr), shape=(len(rows), len(factors) * width)
    )
    transposed = blocks.T
    return lambda vector: (transposed @ (weights * (blocks @ vector.ravel()))).reshape(vector.shape)
