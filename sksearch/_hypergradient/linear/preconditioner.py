"""Stand-ins for the inverse Hessian: a free one, and good ones that have to be paid for."""

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from sksearch._hypergradient.linear.design import Matrix, gram_of_scaled_rows

_MAX_BLOCK_ENTRIES = 30_000_000
# The whole diagonal would scatter the many eigenvalues that equal the penalty.
_DIAGONAL_SHARE = 0.03
_TINY = 1e-30


class Diagonal:
    """Evens out the scales of the columns."""

    def __init__(self, matrix: Matrix, curvature: np.ndarray, penalties: np.ndarray) -> None:
        diagonal = penalties + _DIAGONAL_SHARE * curvature.mean() * matrix.sums_of_squares
        self._inverse = (1 / (diagonal + _TINY)).astype(matrix.dtype)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        return residual * self._inverse


class Blocks:
    """A Cholesky factor of each output's own block of the Hessian."""

    def __init__(self, grams: list[np.ndarray], penalties: np.ndarray) -> None:
        self._factors = [_cholesky(gram, penalties) for gram in grams]
        self._substitute = get_blas_funcs("trsv", self._factors[:1])
        self._solve = get_lapack_funcs("potrs", self._factors[:1])

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        result = np.empty_like(residual)
        if len(self._factors) < len(residual):
            result[:] = self._solve(self._factors[0], residual.T, lower=True)[0].T
            return result
        for output, factor in enumerate(self._factors):
            # For one vector, two substitutions take a fraction of the time of potrs.
            halfway = self._substitute(factor, residual[output], lower=True)
            result[output] = self._substitute(factor, halfway, lower=True, trans=1)
        return result


class RowBlocks:
    """The same blocks, inverted through the rows (Woodbury's identity) where these are fewer."""

    def __init__(self, matrix: Matrix, curvature: np.ndarray, penalties: np.ndarray) -> None:
        # The identity subtracts nearly equal numbers, and divides by the intercept's penalty.
        self._values = matrix.values.astype(np.float64, copy=False)
        self._penalties = np.where(penalties > 0, penalties, 0.01 * curvature.sum(axis=1).mean())
        self._penalties = self._penalties.astype(np.float64) + _TINY
        self._roots = np.sqrt(curvature)
        if matrix.is_sparse:
            kernel = (self._values @ sparse.diags(1 / self._penalties) @ self._values.T).toarray()
        else:
            scaled = self._values / np.sqrt(self._penalties)
            kernel = scaled @ scaled.T
        grams = [kernel * np.outer(roots, roots) for roots in self._roots]
        self._blocks = Blocks(grams, np.ones(len(kernel)))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        scores = (residual / self._penalties) @ self._values.T
        explained = (self._roots * self._blocks(self._roots * scores)) @ self._values
        return ((residual - explained) / self._penalties).astype(residual.dtype)


def is_wide(matrix: Matrix) -> bool:
    """Whether `RowBlocks` is the better choice."""
    return 2 * matrix.values.shape[0] < matrix.values.shape[1]


def weighted_gram(matrix: Matrix, curvature: np.ndarray) -> np.ndarray:
    """About Xᵀ diag(curvature) X. Rows of little curvature, which are most, are thinned out."""
    shares = np.ones_like(curvature) if _is_cheap(matrix) else _row_shares(curvature)
    rows = np.flatnonzero(np.diff(np.round(np.cumsum(shares)), prepend=0))
    scales = np.sqrt(curvature[rows] / shares[rows]).astype(matrix.dtype)
    if matrix.is_sparse:
        return gram_of_scaled_rows(matrix.values[rows], scales)
    scaled = matrix.values[rows]
    scaled *= scales[:, None]  # in place, to spare a second copy of a large X
    return scaled.T @ scaled


def price_of_blocks(matrix: Matrix, curvature: np.ndarray, n_outputs: int) -> float:
    """The time to build the blocks, in Hessian products.

    It is counted in operations and not by the clock, so that results are reproducible.
    The factors allow for memory traffic and for the interpreter.
    """
    n_rows, width = matrix.values.shape
    side = n_rows if is_wide(matrix) else width
    if len(curvature) * side**2 > _MAX_BLOCK_ENTRIES:
        return np.inf
    per_row = matrix.values.size / n_rows
    slowdown, per_entry = (300, 70 * n_outputs) if matrix.is_sparse else (1, 70 + 4 * n_outputs)
    if n_outputs == 1 and not matrix.is_sparse:
        per_entry = 12
    grams = _row_shares(curvature).sum() * per_row * (per_row + 60) * slowdown
    if is_wide(matrix) and matrix.is_sparse:
        grams = slowdown * (matrix.n_row_pairs + 3 * n_rows**2)
    elif is_wide(matrix):
        grams = 2 * matrix.values.size * (n_rows + 60)
    factors = len(curvature) * (side**3 / 2 + 5e6)
    return float((grams + factors) / (matrix.values.size * per_entry + 4e6))


def _is_cheap(matrix: Matrix) -> bool:
    return matrix.values.size * matrix.values.shape[1] < 2e6


def _row_shares(curvature: np.ndarray) -> np.ndarray:
    return np.minimum(1, curvature / (curvature.mean(axis=-1, keepdims=True) + _TINY))


def _cholesky(gram: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    factorise = get_lapack_funcs("potrf", [gram])
    # Rounding can leave collinear columns slightly indefinite.
    jitter = 100 * np.finfo(gram.dtype).eps
    while jitter < 100:
        block = gram.copy()
        np.fill_diagonal(block, gram.diagonal() * (1 + jitter) + penalties + _TINY)
        factor, failure = factorise(block.T, lower=True, overwrite_a=True, clean=False)
        if not failure:
            return factor
        jitter *= 100
    raise ValueError("The features are too large to compute with. Scale them first.")
