"""The kernels of one fold at any gamma, from one matrix of products."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms
from sklearn.utils.validation import column_or_1d

from sksearch._hypergradient.rows import Rows
from sksearch._sharing.libsvm_kernels import (
    Kernel,
    exact_products,
    gamma_of,
    kernel_matrix,
    rough_products,
)


@dataclass(frozen=True)
class Products:
    """Of some rows with others, and the squared lengths of both."""

    matrix: np.ndarray
    squares: tuple[np.ndarray, np.ndarray]

    @classmethod
    def within(cls, X: Any) -> Self:
        try:
            matrix = exact_products(X)
        except ArithmeticError:  # The self-test then has the winner fitted plainly.
            matrix = rough_products(X, X)
        return cls(matrix, (matrix.diagonal().copy(),) * 2)

    @classmethod
    def across(cls, X: Any, others: Any) -> Self:
        return cls(rough_products(X, others), (row_norms(X, True), row_norms(others, True)))

    def take(self, rows: np.ndarray, columns: np.ndarray | None = None) -> "Products":
        if columns is None:
            return Products(self.matrix[rows], (self.squares[0][rows], self.squares[1]))
        squares = self.squares[0][rows], self.squares[1][columns]
        return Products(self.matrix[rows[:, None], columns], squares)

    def distances(self) -> np.ndarray:
        """Squared."""
        return self.squares[0][:, None] + self.squares[1] - 2 * self.matrix

    def kernel(self, kernel: Kernel, is_exact: bool = False) -> np.ndarray:
        return kernel_matrix(kernel, self.matrix, self.squares, is_exact)

    def slope(self, kernel: Kernel, values: np.ndarray) -> np.ndarray:
        """Of the kernel's `values` in the logarithm of gamma."""
        if kernel.name == "rbf":
            return -kernel.gamma * self.distances() * values
        lower = self.kernel(kernel._replace(degree=max(kernel.degree - 1, 0)))
        return kernel.degree * kernel.gamma * self.matrix * lower


class FoldProducts:
    """The training rows in libsvm's order, with their products `within` and `across` the split."""

    def __init__(self, train: Rows, validation: Rows, has_classes: bool) -> None:
        # libsvm drops the rows without weight, and misreads a precomputed kernel unless they
        # come last. It groups the others by class, and reads them faster if they are stored so.
        labels = train.classes[1] if has_classes else np.zeros(len(train.y))
        rows = Rows(as_libsvm_reads(train.X), column_or_1d(train.y), train.weights)
        self.train = rows.take(np.lexsort([labels, train.weights == 0]))
        self.within = Products.within(self.train.X)
        self.across = Products.across(self.train.X, as_libsvm_reads(validation.X))


def as_libsvm_reads(X: Any) -> Any:
    if not sparse.issparse(X):
        return np.ascontiguousarray(X, dtype=np.float64)
    X = X.astype(np.float64)
    X.sum_duplicates()
    return X


def kernel_of(estimator: Any, X: Any) -> Kernel:
    gamma = gamma_of(estimator.gamma, as_libsvm_reads(X))
    return Kernel(estimator.kernel, gamma, estimator.degree, estimator.coef0)
