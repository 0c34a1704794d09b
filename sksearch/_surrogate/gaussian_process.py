"""A Gaussian process whose kernel's parameters are fitted under a prior."""

from typing import Any, Protocol, Self

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri, dtrtrs
from scipy.optimize import minimize

from sksearch._surrogate.kernel import Kernel, KernelInputs

_PRIOR_REACH = 3.5


class Covariance(Protocol):
    """A kernel with parameters theta, over inputs of its own kind."""

    prior_mean: np.ndarray
    prior_sd: np.ndarray

    def __call__(self, theta: np.ndarray, a: Any, b: Any) -> np.ndarray: ...

    def noise(self, theta: np.ndarray, a: Any) -> np.ndarray: ...

    def terms(self, theta: np.ndarray, a: Any) -> Any:
        """It has the matrix as `total`, and a method `gradient`."""


class GaussianProcess:
    def __init__(self, kernel: Covariance) -> None:
        self._kernel = kernel
        self.theta = kernel.prior_mean.copy()

    def fit_kernel(self, inputs: Any, y: np.ndarray, n_steps: int) -> None:
        """Move the kernel's parameters towards their most probable values."""
        mean, reach = self._kernel.prior_mean, _PRIOR_REACH * self._kernel.prior_sd
        found = minimize(
            self.negative_log_posterior,
            self.theta,
            args=(inputs, y),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([mean - reach, mean + reach]),
            options={"maxiter": n_steps, "ftol": 1e-4},
        )
        self.theta = found.x

    def negative_log_posterior(
        self, theta: np.ndarray, inputs: Any, y: np.ndarray
    ) -> tuple[float, np.ndarray]:
        kernel = self._kernel
        terms = kernel.terms(theta, inputs)
        factor = _cholesky(terms.total + np.diag(kernel.noise(theta, inputs)))
        inverse = dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ y
        gradient = terms.gradient((inverse - np.outer(weights, weights)) / 2)
        surprise = (theta - kernel.prior_mean) / kernel.prior_sd
        value = y @ weights / 2 + np.log(np.diag(factor)).sum() + surprise @ surprise / 2
        return value, gradient + surprise / kernel.prior_sd

    def condition(self, inputs: Any, y: np.ndarray) -> None:
        """Raises LinAlgError if the kernel matrix is singular."""
        covariance = self._kernel(self.theta, inputs, inputs)
        self._factor = _cholesky(covariance + np.diag(self._kernel.noise(self.theta, inputs)))
        self._whitened = dtrtrs(self._factor, y, lower=True)[0]
        self._inputs = inputs

    def log_likelihood(self, inputs: Any, y: np.ndarray) -> float:
        """Up to a constant. It conditions on these observations."""
        self.condition(inputs, y)
        return -self._whitened @ self._whitened / 2 - np.log(np.diag(self._factor)).sum()

    def mean(self, inputs: Any) -> np.ndarray:
        weights = dtrtrs(self._factor, self._whitened, lower=True, trans=1)[0]
        return weights @ self._kernel(self.theta, self._inputs, inputs)

    def predict(self, inputs: KernelInputs) -> "Prediction":
        assert isinstance(self._kernel, Kernel)
        cross = self._kernel(self.theta, self._inputs, inputs)
        projections = dtrtrs(self._factor, cross, lower=True)[0]
        return Prediction(self._kernel, self.theta, inputs, projections, self._whitened)


class Prediction:
    """Of an observation at each input, in units that `rescale` may change."""

    def __init__(
        self,
        kernel: Kernel,
        theta: np.ndarray,
        inputs: KernelInputs,
        projections: np.ndarray,  # whitened covariances with the observations
        whitened: np.ndarray,
    ) -> None:
        self._kernel, self._theta, self._inputs = kernel, theta, inputs
        self._projections, self._noise = projections, kernel.noise(theta, inputs)
        self.mean, self._scale = whitened @ projections, 1.0

    def rescale(self, centre: float, scale: float) -> Self:
        self.mean, self._scale = centre + scale * self.mean, scale * self._scale
        return self

    def sd(self) -> np.ndarray:
        prior = self._kernel.variance(self._theta, self._inputs)
        variance = np.maximum(prior - np.sum(self._projections**2, axis=0), 0) + self._noise
        return self._scale * np.sqrt(variance)

    def covariance(self, rows: list[int] | slice = slice(None)) -> np.ndarray:
        inputs, projections = self._inputs.take(rows), self._projections[:, rows]
        covariance = self._kernel(self._theta, inputs, inputs) - projections.T @ projections
        return self._scale**2 * (covariance + np.diag(self._noise[rows]))


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    return cholesky(matrix, lower=True, check_finite=False)
