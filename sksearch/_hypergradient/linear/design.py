"""The design matrix of a linear model, prepared for many products."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

# Below this many entries single precision saves no time.
_SMALL = 100_000
# Up to this many outputs, one product for each is faster than one for all.
_FEW_OUTPUTS = 5


class Matrix:
    """Products in the matrix's own precision. Coefficients and scores have a row per output."""

    def __init__(self, values: Any, *, outputs_sum_to_zero: bool) -> None:
        self.values = values
        self.dtype = values.dtype
        self.is_sparse = sparse.issparse(values)
        self._transposed = values.T
        self._outputs_sum_to_zero = outputs_sum_to_zero

    def scores(self, coefficients: np.ndarray) -> np.ndarray:
        return self._times(self.values, coefficients)

    def pull_back(self, per_row: np.ndarray) -> np.ndarray:
        """The transpose of `scores`."""
        return self._times(self._transposed, per_row)

    def _times(self, matrix: Any, vectors: np.ndarray) -> np.ndarray:
        vectors = vectors.astype(self.dtype, copy=False)
        if len(vectors) > _FEW_OUTPUTS or (self.values.size < _SMALL and not self.is_sparse):
            if matrix is self._transposed and not self.is_sparse:
                return vectors @ self.values
            return np.ascontiguousarray((matrix @ np.ascontiguousarray(vectors.T)).T)
        result = np.empty((len(vectors), matrix.shape[0]), dtype=self.dtype)
        for output in range(len(vectors) - self._outputs_sum_to_zero):
            result[output] = matrix @ vectors[output]
        if self._outputs_sum_to_zero:
            np.negative(result[:-1].sum(axis=0), out=result[-1])
        return result

    @cached_property
    def n_row_pairs(self) -> float:
        """Of a sparse matrix, the products that it takes to multiply every row with every other."""
        return float(np.sum(np.bincount(self.values.indices).astype(float) ** 2))

    @cached_property
    def sums_of_squares(self) -> np.ndarray:
        """Of each column."""
        values = self.values
        if self.is_sparse:
            entries = values.tocoo(copy=False)
            return np.bincount(entries.col, entries.data**2, minlength=values.shape[1])
        return np.einsum("ij,ij->j", values, values).astype(np.float64)


def gram_of_scaled_rows(values: Any, scales: np.ndarray) -> np.ndarray:
    """Xᵀ diag(scales²) X as a dense array."""
    if sparse.issparse(values):
        scaled = sparse.diags(scales) @ values
        return (scaled.T @ scaled).toarray()
    scaled = values * scales[:, None]
    return scaled.T @ scaled


class Design:
    """The columns that can matter, centred if dense, then a constant column for the intercept.

    Centring only changes the meaning of an unpenalised intercept, and removes the largest
    source of ill-conditioning.
    """

    def __init__(
        self, X: Any, *, intercept: float, centre: bool, outputs_sum_to_zero: bool
    ) -> None:
        """`intercept` is the value in the constant column, or 0 for no such column."""
        self.intercept = intercept
        self._wrap = partial(Matrix, outputs_sum_to_zero=outputs_sum_to_zero)
        self.columns = np.arange(X.shape[1])
        self._centre = np.zeros(X.shape[1], dtype=X.dtype)
        if sparse.issparse(X):
            # A column without entries has a zero coefficient at any penalty.
            used = np.flatnonzero(np.bincount(X.indices, minlength=X.shape[1]))
            self.columns = used if used.size else self.columns
        elif centre:
            self._centre = X.mean(axis=0, dtype=np.float64).astype(X.dtype)
        self.is_small = X.size < _SMALL

    def matrix(self, X: Any, dtype: type) -> Matrix:
        """Training or validation rows, in the coordinates of this design."""
        n_rows, n_columns = X.shape[0], len(self.columns)
        if sparse.issparse(X):
            parts = [sparse.csr_array(X)[:, self.columns]]
            if self.intercept:
                parts.append(sparse.csr_array(np.full((n_rows, 1), self.intercept)))
            return self._wrap(sparse.hstack(parts, format="csr", dtype=dtype))
        values: np.ndarray = np.empty((n_rows, n_columns + bool(self.intercept)), dtype=dtype)
        precision = np.promote_types(X.dtype, dtype)
        np.subtract(X, self._centre, out=values[:, :n_columns], dtype=precision)
        values[:, n_columns:] = self.intercept
        return self._wrap(values)

    def to_estimator(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the original columns, and the intercepts."""
        weights = np.zeros((len(coefficients), len(self._centre)))
        weights[:, self.columns] = coefficients[:, : len(self.columns)]
        return weights, self.intercept * coefficients[:, -1] - weights @ self._centre

    def from_estimator(self, weights: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        """The inverse of `to_estimator`."""
        if not self.intercept:
            return weights[:, self.columns]
        last = (intercepts + weights @ self._centre) / self.intercept
        return np.column_stack([weights[:, self.columns], last])
