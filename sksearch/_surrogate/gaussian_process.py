"""A Gaussian process whose kernel's parameters are fitted under a prior."""

from typing import Any

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri, dtrtrs
from scipy.optimize import minimize

from sksearch._surrogate.kernel import Inputs, Kernel

_PRIOR_REACH = 3.5
_JITTER = 1e-7


class GaussianProcess:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.theta = self._prior_mean = kernel.prior_mean

    def expect_luck(self, most: float) -> None:
        """Move the prior to this variance of a fit's luck, and the parameters along with it."""
        before, self._prior_mean = self._prior_mean, self._kernel.prior_mean_with(most)
        self.theta = self.theta + self._prior_mean - before

    def fit_kernel(self, inputs: Inputs, y: np.ndarray, n_steps: int) -> None:
        """Move the kernel's parameters towards their most probable values."""
        mean, reach = self._prior_mean, _PRIOR_REACH * self._kernel.prior_sd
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
        self, theta: np.ndarray, inputs: Inputs, y: np.ndarray
    ) -> tuple[float, np.ndarray]:
        kernel = self._kernel
        matrix, gradient_from = kernel.at(theta).with_gradient(inputs)
        factor = _cholesky(matrix)
        inverse = dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ y
        gradient = gradient_from((inverse - np.outer(weights, weights)) / 2)
        surprise = (theta - self._prior_mean) / kernel.prior_sd
        value = y @ weights / 2 + np.log(np.diag(factor)).sum() + surprise @ surprise / 2
        return value, gradient + surprise / kernel.prior_sd

    def condition(self, inputs: Inputs, y: np.ndarray) -> None:
        """Raises LinAlgError if the kernel matrix is singular."""
        self._covariance, self._inputs = self._kernel.at(self.theta), inputs
        self._factor = _cholesky(self._covariance(inputs, inputs))
        self._whitened = dtrtrs(self._factor, y, lower=True)[0]

    def log_likelihood(self, inputs: Inputs, y: np.ndarray) -> float:
        """Up to a constant. It conditions on these observations."""
        self.condition(inputs, y)
        return -self._whitened @ self._whitened / 2 - np.log(np.diag(self._factor)).sum()

    def mean(self, inputs: Inputs) -> np.ndarray:
        weights = dtrtrs(self._factor, self._whitened, lower=True, trans=1)[0]
        return weights @ self._covariance(self._inputs, inputs)

    def predict(self, inputs: Inputs, centre: float = 0.0, scale: float = 1.0) -> "Prediction":
        """In the units of `centre + scale * y`."""
        cross = self._covariance(self._inputs, inputs)
        projections = dtrtrs(self._factor, cross, lower=True)[0]
        mean = centre + scale * (self._whitened @ projections)
        return Prediction(mean, scale, self._covariance, inputs, projections)


class Prediction:
    def __init__(
        self, mean: np.ndarray, scale: float, prior: Any, inputs: Inputs, projections: np.ndarray
    ) -> None:
        self.mean, self._scale, self._prior, self._inputs = mean, scale, prior, inputs
        self._projections = projections  # whitened covariances with the observations

    def sd(self) -> np.ndarray:
        explained = np.einsum("ij,ij->j", self._projections, self._projections)
        variance = self._prior.variance(self._inputs) - explained
        return self._scale * np.sqrt(np.maximum(variance, _JITTER))

    def covariance(self, rows: Any = slice(None)) -> np.ndarray:
        """Of these rows with all."""
        prior = self._prior(self._inputs.take(rows), self._inputs)
        return self._scale**2 * (prior - self._projections[:, rows].T @ self._projections)


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    matrix.flat[:: len(matrix) + 1] += _JITTER
    return cholesky(matrix, lower=True, check_finite=False)
