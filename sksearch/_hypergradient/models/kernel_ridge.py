"""Kernel ridge regression, judged by mean squared error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import euclidean_distances, manhattan_distances

from sksearch._compat import kernel_matrix
from sksearch._hypergradient.problem import InnerProblem, Model, Rows

# The kernels of the form exp(-gamma * distance).
_DISTANCES = {"rbf": partial(euclidean_distances, squared=True), "laplacian": manhattan_distances}


class KernelProblem(InnerProblem):
    """Solves (S K S + alpha I) u = S y, where S² holds the weights; the dual solution is S u.

    One factorisation serves the inner problem and the adjoint, so both are exact at any tolerance.
    """

    def __init__(self, estimator: Any, train: Rows, validation: Rows) -> None:
        super().__init__()
        self._train = train
        self._roots = np.sqrt(train.weights)[:, None]
        self._targets, self._validation_targets = train.targets(), validation.targets()
        self._shares = validation.weights[:, None] / validation.weights.sum()
        self._shares /= self._targets.shape[1]
        self._has_width = _has_width(estimator)
        pairwise = (
            _DISTANCES[estimator.kernel] if self._has_width else partial(kernel_matrix, estimator)
        )
        # Distances if gamma is tuned, and otherwise the kernel itself.
        X = train.X.astype(np.float64, copy=False)
        self._within = _dense(pairwise(X, X))
        self._across = _dense(pairwise(validation.X.astype(np.float64, copy=False), X))

    def start(self) -> np.ndarray:
        alpha = 0.1 * self._mean_diagonal()
        if not self._has_width:
            return np.log([alpha])
        distances = self._within[:: 1 + len(self._within) // 100]
        distances = distances[distances > 0]
        return np.log([alpha, 1 / np.median(distances) if distances.size else 1.0])

    def floor(self) -> np.ndarray:
        # KernelRidge computes in the precision of X, and alpha has to outweigh its rounding.
        rounding = np.finfo(self._train.X.dtype).eps * len(self._within) * self._mean_diagonal()
        return np.array([np.log(rounding), -np.inf][: 1 + self._has_width])

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        alpha, *width = np.exp(point)
        within, across = (_kernel(cached, width) for cached in (self._within, self._across))
        solve = self._factorise(within, alpha)
        solution = solve(self._roots * self._targets)
        self._dual = self._roots * solution
        predictions = across @ self._dual
        self.predictions = predictions.ravel() if self._train.y.ndim == 1 else predictions
        errors = predictions - self._validation_targets
        error_gradient = 2 * self._shares * errors
        adjoint = solve(self._roots * (across.T @ error_gradient))
        slopes = [-alpha * np.vdot(adjoint, solution)]
        if width:
            # dK / d log gamma = -gamma * distance * K, in training and in prediction.
            within *= self._within
            across *= self._across
            through_solution = np.vdot(self._roots * adjoint, within @ self._dual)
            direct = np.vdot(error_gradient, across @ self._dual)
            slopes.append(width[0] * (through_solution - direct))
        return float(np.vdot(errors, error_gradient)) / 2, np.array(slopes)

    def solution(self) -> dict[str, Any]:
        dual = self._dual.ravel() if self._train.y.ndim == 1 else self._dual
        return {"dual_coef_": dual, "X_fit_": self._train.X}

    def _mean_diagonal(self) -> float:
        diagonal = 1.0 if self._has_width else np.abs(self._within.diagonal())
        return float(np.mean(diagonal * self._train.weights)) or 1.0

    def _factorise(self, kernel: np.ndarray, alpha: float) -> Callable[[np.ndarray], np.ndarray]:
        system = kernel * self._roots
        system *= self._roots.T
        system[np.diag_indices_from(system)] += alpha
        try:
            # Unlike SciPy's, this lets other folds run meanwhile. Transposes give LAPACK's order.
            upper = np.linalg.cholesky(system.T).T
        except np.linalg.LinAlgError:  # The kernel is indefinite, as the sigmoid can be.
            pivoted = linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
            return partial(linalg.lu_solve, pivoted, check_finite=False)
        return partial(linalg.cho_solve, (upper, False), check_finite=False)


class KernelRidgeModel(Model):
    estimator_class = KernelRidge
    description = "KernelRidge (alpha, and gamma for the rbf and laplacian kernels)"

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        self.names = ("alpha", "gamma") if _has_width(estimator) else ("alpha",)

    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        return KernelProblem(self.estimator, train, validation)

    def work(self, rows: Rows) -> int:
        return len(rows.y) ** 2

    def bytes_needed(self, fold_sizes: list[tuple[int, int]], n_threads: int, n_refit: int) -> int:
        cached = [n_train * (n_train + n_validation) for n_train, n_validation in fold_sizes]
        # A running fold also holds its kernel, the system, the factor and LAPACK's copy.
        return 8 * max(sum(cached) + 4 * n_threads * max(cached), 3 * n_refit**2)


def _has_width(estimator: Any) -> bool:
    return isinstance(estimator.kernel, str) and estimator.kernel in _DISTANCES


def _dense(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=np.float64)


def _kernel(cached: np.ndarray, width: list[float]) -> np.ndarray:
    if not width:
        return cached
    exponents = cached * -width[0]
    # Smaller entries would lead to subnormal numbers, which are very slow.
    if exponents.min() < -100:
        np.maximum(exponents, -100, out=exponents)
    return np.exp(exponents, out=exponents)


MODEL = KernelRidgeModel
