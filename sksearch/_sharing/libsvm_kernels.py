"""Kernel matrices with which libsvm takes the very steps that it takes with its own.

Its solver stops at a loose tolerance, so a difference in the last bit of one entry can show in the
third digit of a score. It uses the diagonal as it is, and rounds all other entries to float32.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import ddot

#: The products, one kernel, and a little room. They have to fit in the memory limit.
MATRICES_OF_A_FOLD = 2.1
_ENTRIES_PER_BLOCK = 2**16  # so that a block's temporary arrays stay in the processor's cache
_DROPPED_BITS = 29  # of a float64 that is rounded to float32
_DOUBT = 32  # in last bits: far more than NumPy's exp and tanh differ from the C library's
_N_CHECKED = 16


class Kernel(NamedTuple):
    name: str
    gamma: float = 0.0
    degree: int = 0
    coef0: float = 0.0


def gamma_of(gamma: Any, X: Any) -> float:
    """The number that "scale" or "auto" stands for."""
    if not isinstance(gamma, str):
        return gamma
    if gamma == "auto":
        return 1.0 / X.shape[1]
    variance = X.multiply(X).mean() - X.mean() ** 2 if sparse.issparse(X) else X.var()
    return 1.0 / (X.shape[1] * variance) if variance != 0 else 1.0


@cache
def pairs_of(n_classes: int) -> tuple[np.ndarray, ...]:
    """The first and the second class of each of libsvm's machines."""
    return np.triu_indices(n_classes, 1)


def votes_of(decisions: np.ndarray, n_classes: int) -> np.ndarray:
    """By row and class. Each pair of classes has one, for its first if the decision is positive."""
    first, second = pairs_of(n_classes)
    votes = np.eye(n_classes)
    return (decisions > 0) @ votes[first] + (decisions <= 0) @ votes[second]


def _blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    step = max(_ENTRIES_PER_BLOCK // n_columns, 1)
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def exact_products(X: Any) -> np.ndarray:
    """Between all rows, each summed in libsvm's order. A matrix product would sum in another."""
    if sparse.issparse(X):
        return rough_products(X, X)  # SciPy too adds them up by ascending column
    products = np.empty((len(X), len(X)))
    for rows in _blocks(*products.shape):
        # A stack of products of one row and one column is a call of BLAS's ddot each.
        part = np.matmul(X[rows, None, None, :], X[None, : rows.stop, :, None])[..., 0, 0]
        products[rows, : rows.stop], products[: rows.stop, rows] = part, part.T
    pairs = np.random.default_rng(0).integers(len(X), size=(_N_CHECKED, 2))
    if any(products[i, j] != ddot(X[i], X[j]) for i, j in pairs):
        raise ArithmeticError("NumPy's BLAS sums in another order than SciPy's, which libsvm uses.")
    return products


def rough_products(A: Any, X: Any) -> np.ndarray:
    if not sparse.issparse(X):
        return A @ X.T
    products, columns = np.empty((A.shape[0], X.shape[0])), X.T.tocsr()
    step = 16 * _ENTRIES_PER_BLOCK // X.shape[0] + 1
    for start in range(0, len(products), step):
        (A[start : start + step] @ columns).toarray(out=products[start : start + step])
    return products


def kernel_matrix(
    kernel: Kernel, products: np.ndarray, squares: tuple[np.ndarray, np.ndarray], is_exact: bool
) -> np.ndarray:
    """`squares` are the squared lengths of the rows and of the columns."""
    if kernel.name == "linear":
        return products
    matrix = np.empty_like(products)
    for rows in _blocks(*products.shape):
        if kernel.name == "rbf":
            inner = -kernel.gamma * (squares[0][rows, None] + squares[1] - 2 * products[rows])
        else:
            inner = kernel.gamma * products[rows] + kernel.coef0
        if kernel.name == "poly":
            matrix[rows] = _power(inner, kernel.degree)
            continue
        quick, exact = (np.exp, math.exp) if kernel.name == "rbf" else (np.tanh, math.tanh)
        block = quick(inner, out=matrix[rows])
        if is_exact:
            doubtful = _is_near_a_rounding_edge(block)
            np.fill_diagonal(doubtful[:, rows], True)
            block[doubtful] = list(map(exact, inner[doubtful]))
    return matrix


def _power(base: np.ndarray, degree: int) -> np.ndarray:
    """By repeated squaring, as libsvm does."""
    result = np.ones_like(base)
    while degree:
        result = result * base if degree % 2 else result
        base, degree = base * base, degree // 2
    return result


def _is_near_a_rounding_edge(values: np.ndarray) -> np.ndarray:
    halfway = 1 << (_DROPPED_BITS - 1)
    return (values.view(np.int64) + (_DOUBT - halfway)) & (2 * halfway - 1) <= 2 * _DOUBT
