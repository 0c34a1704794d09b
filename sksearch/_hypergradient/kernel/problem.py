"""The hypergradient of kernel ridge regression on one fold."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import Criterion

_SAMPLED_ROWS = 200
_BAND = 64  # rows of a symmetric kernel that are computed at once


class KernelProblem(InnerProblem):
    """Solves (S K S + alpha I) u = S y, where S² holds the weights; the dual solution is S u.

    One factorisation serves the solution and its derivatives, so all are exact at any tolerance.
    """

    def __init__(
        self,
        train: Rows,
        validation: Rows,
        criterion: Criterion,
        pairwise: Callable[[Any, Any], Any],
        has_width: bool,
    ) -> None:
        """`pairwise` gives the distances if gamma is tuned, and otherwise the kernel itself."""
        super().__init__(criterion)
        self.train, self.validation, self._has_width = train, validation, has_width
        self._roots = np.sqrt(train.weights)[:, None]
        X = train.X.astype(np.float64, copy=False)
        self.within = _dense(pairwise(X, X))
        if has_width:
            np.fill_diagonal(self.within, 0)
        self.across = _dense(pairwise(validation.X.astype(np.float64, copy=False), X))

    def start(self) -> np.ndarray:
        alpha = 0.1 * self.mean_diagonal()
        return np.log([alpha, 1 / self.distances[1]] if self._has_width else [alpha])

    def span(self) -> Box:
        span = super().span()
        if self._has_width:
            span.low[1] = min(span.low[1], -np.log(self.distances[2]) - 3)
            span.high[1] = max(span.high[1], -np.log(self.distances[0]) + 3)
        return span

    @cached_property
    def distances(self) -> tuple[float, float, float]:
        return typical_distances(self.within[:: 1 + len(self.within) // _SAMPLED_ROWS])

    def floor(self) -> np.ndarray:
        # KernelRidge computes in the precision of X, and alpha has to outweigh its rounding.
        rounding = np.finfo(self.train.X.dtype).eps * len(self.within) * self.mean_diagonal()
        return np.array([np.log(rounding), -np.inf][: 1 + self._has_width])

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        alpha, *width = np.exp(point)
        within, across = self.within, self.across
        if width:
            within, across = _symmetric_kernel_of(within, width[0]), kernel_of(across, width[0])
        # The product with the distances below wipes out the diagonal, so alpha may be added to it.
        is_scratch = bool(width) and self.train.is_unweighted()
        roots = self._roots
        solve = _factorise(within if is_scratch else within * roots * roots.T, alpha)
        solution = solve(roots * self.train.targets())
        self._dual = roots * solution
        self.outputs = (across @ self._dual).T
        slopes = [across @ (roots * solve(-alpha * solution))]
        if width:
            # dK / d log gamma = -gamma * distance * K, in training and in prediction.
            within *= self.within
            through_solution = across @ (roots * solve(roots * (within @ self._dual)))
            across *= self.across
            slopes.append(width[0] * (through_solution - across @ self._dual))
        self.output_slopes = np.array([slope.T for slope in slopes])
        loss, gradient = self.criterion.loss(self.outputs)
        return loss, np.tensordot(self.output_slopes, gradient)

    def solution(self) -> dict[str, Any]:
        dual = self._dual.ravel() if self.train.y.ndim == 1 else self._dual
        return {"dual_coef_": dual, "X_fit_": self.train.X}

    def predictions(self) -> np.ndarray:
        return self.outputs[0] if self.train.y.ndim == 1 else self.outputs.T

    def mean_diagonal(self) -> float:
        diagonal = 1.0 if self._has_width else np.abs(self.within.diagonal())
        return float(np.mean(diagonal * self.train.weights)) or 1.0


def typical_distances(sample: np.ndarray) -> tuple[float, float, float]:
    """To a near neighbour in the denser parts of the data, the median, and the largest."""
    # The distance between equal rows is rounding noise.
    is_apart = sample > 1e-14 * sample.max()
    if not is_apart.any():
        return 1.0, 1.0, 1.0
    nearest = sample.min(axis=1, where=is_apart, initial=sample.max())
    typical = np.median(sample[::2][is_apart[::2]]) if is_apart[::2].any() else sample.max()
    return float(np.quantile(nearest, 0.25)), float(typical), float(sample.max())


def _factorise(system: np.ndarray, alpha: float) -> Callable[[np.ndarray], np.ndarray]:
    """The inverse of `system`, after adding `alpha` to its diagonal."""
    system[np.diag_indices_from(system)] += alpha
    try:
        # Unlike SciPy's, this lets other folds run meanwhile. Transposes give LAPACK's order.
        upper = np.linalg.cholesky(system.T).T
    except np.linalg.LinAlgError:  # The kernel is indefinite, as the sigmoid can be.
        pivoted = linalg.lu_factor(system.T, check_finite=False)
        return partial(linalg.lu_solve, pivoted, check_finite=False)
    substitute = partial(linalg.solve_triangular, upper, check_finite=False)
    return lambda target: substitute(substitute(target, trans="T"))


def kernel_of(distances: np.ndarray, gamma: float) -> np.ndarray:
    exponents = distances * -gamma
    # Smaller entries would lead to subnormal numbers, which are very slow.
    if exponents.min() < -100:
        np.maximum(exponents, -100, out=exponents)
    return np.exp(exponents, out=exponents)


def _symmetric_kernel_of(distances: np.ndarray, gamma: float) -> np.ndarray:
    """With half as many exponentials."""
    kernel = np.empty_like(distances)
    for first in range(0, len(distances), _BAND):
        last = first + _BAND
        kernel[first:last, :last] = band = kernel_of(distances[first:last, :last], gamma)
        kernel[:last, first:last] = band.T
    return kernel


def _dense(matrix: Any) -> np.ndarray:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=np.float64)
