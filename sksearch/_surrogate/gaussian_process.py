"""A Gaussian process over parameters and budget.

    k((x, b), (x', b')) = (matern(x, x') + nugget * [x = x']) * coupling(b, b') + trend(b, b')

Budgets run from 0 to 1. `coupling` is the paper's linear kernel on (1, (1 - b)^2) plus a term that
fades with the distance between budgets, so that the data can show a small budget to be useless.
Noise may grow towards small budgets.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

# Each kernel parameter's prior mean and deviation, on a log scale.
_PRIORS = {
    "constant": (-1.5, 1.5),
    "linear": (-2.0, 1.0),
    "fading": (-0.7, 1.0),
    "fading_length": (1.0, 1.5),
    "fading_tilt": (0.0, 0.5),
    "nugget": (-4.0, 1.5),
    "noise": (-6.0, 2.0),
    "noise_tilt": (1.5, 2.0),
}
_LENGTH_PRIOR = -1.2, 0.8
_N_COUPLING, _NUGGET, _NOISE, _NOISE_TILT = 5, 5, 6, 7
_PRIOR_REACH = 3.5
_OPTIMISER_STEPS = 25


class GaussianProcess:
    """Features in one group, such as a one-hot code, share a length scale."""

    def __init__(self, groups: np.ndarray) -> None:
        self._groups = groups
        n_groups = int(groups.max(initial=-1)) + 1
        # Distances grow with the dimension, and so must the length over which scores agree.
        length = _LENGTH_PRIOR[0] + np.log(max(n_groups, 1)) / 2, _LENGTH_PRIOR[1]
        self._prior_mean, self._prior_sd = np.array([*_PRIORS.values(), *[length] * n_groups]).T
        self.theta = self._prior_mean.copy()

    def _scaled(self, theta: np.ndarray, X: np.ndarray) -> np.ndarray:
        return X / np.exp(theta[len(_PRIORS) :])[self._groups]

    def _covariance(
        self, X1: np.ndarray, b1: np.ndarray, X2: np.ndarray, b2: np.ndarray
    ) -> np.ndarray:
        """The prior covariance, without the observation noise."""
        return self._similarity(X1, X2) * _coupling(self.theta, b1, b2) + _trend(b1, b2)

    def _similarity(self, X1: np.ndarray, X2: np.ndarray) -> np.ndarray:
        distance = cdist(self._scaled(self.theta, X1), self._scaled(self.theta, X2))
        return _matern(distance) + np.exp(self.theta[_NUGGET]) * (distance == 0)

    def fit_kernel(self, X: np.ndarray, b: np.ndarray, y: np.ndarray) -> None:
        """Move the kernel's parameters towards their most probable values."""
        reach = _PRIOR_REACH * self._prior_sd
        found = minimize(
            self.negative_log_posterior,
            self.theta,
            args=(X, b, y),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([self._prior_mean - reach, self._prior_mean + reach]),
            options={"maxiter": _OPTIMISER_STEPS, "ftol": 1e-4},
        )
        self.theta = found.x

    def negative_log_posterior(
        self, theta: np.ndarray, X: np.ndarray, b: np.ndarray, y: np.ndarray
    ) -> tuple[float, np.ndarray]:
        budgets, rung = np.unique(b, return_inverse=True)
        pairs = np.ix_(rung, rung)
        Z = self._scaled(theta, X)
        distance = cdist(Z, Z)
        nugget = np.exp(theta[_NUGGET]) * (distance == 0)
        similarity = _matern(distance) + nugget
        coupling = _coupling(theta, budgets, budgets)[pairs]
        K = similarity * coupling + _trend(budgets, budgets)[pairs]
        factor = cholesky(K + np.diag(_noise(theta, b)), lower=True)
        weights = cho_solve((factor, True), y)
        inverse = dpotri(factor, lower=True)[0]
        # The derivative of the value by each entry of K.
        by_entry = (inverse + np.tril(inverse, -1).T - np.outer(weights, weights)) / 2

        gradient = np.empty_like(theta)
        membership = np.eye(len(budgets))[rung]
        by_coupling = membership.T @ (by_entry * similarity) @ membership
        for i in range(_N_COUPLING):  # a complex step differentiates this small table exactly
            stepped = theta + 1e-20j * (np.arange(len(theta)) == i)
            gradient[i] = np.sum(by_coupling * _coupling(stepped, budgets, budgets).imag) * 1e20
        gradient[_NUGGET] = np.sum(by_entry * coupling * nugget)
        by_noise = np.diag(by_entry) * _noise(theta, b)
        gradient[_NOISE], gradient[_NOISE_TILT] = by_noise.sum(), by_noise @ (1 - b)
        r = np.sqrt(5) * distance
        pull = by_entry * coupling * (5 / 3) * (1 + r) * np.exp(-r)
        by_feature = 2 * (pull.sum(axis=1) @ Z**2 - np.sum(Z * (pull @ Z), axis=0))
        gradient[len(_PRIORS) :] = np.bincount(self._groups, by_feature)

        surprise = (theta - self._prior_mean) / self._prior_sd
        value = y @ weights / 2 + np.log(np.diag(factor)).sum() + surprise @ surprise / 2
        return value, gradient + surprise / self._prior_sd

    def condition(self, X: np.ndarray, b: np.ndarray, y: np.ndarray) -> None:
        """Raises LinAlgError if the kernel matrix is singular."""
        budgets, rung = np.unique(b, return_inverse=True)
        pairs = np.ix_(rung, rung)
        K = self._similarity(X, X) * _coupling(self.theta, budgets, budgets)[pairs]
        K += _trend(budgets, budgets)[pairs] + np.diag(_noise(self.theta, b))
        self._factor = cholesky(K, lower=True)
        self._whitened = solve_triangular(self._factor, y, lower=True)
        self._X, self._b = X, b

    def _projections(self, X: np.ndarray, budgets: np.ndarray) -> np.ndarray:
        """Whitened covariances with the observations; the columns run budget by budget."""
        similarity = self._similarity(X, self._X)
        coupling, trend = _coupling(self.theta, budgets, self._b), _trend(budgets, self._b)
        cross = (similarity * coupling[:, None] + trend[:, None]).reshape(-1, len(self._b))
        return solve_triangular(self._factor, cross.T, lower=True, check_finite=False)

    def predict(self, X: np.ndarray, budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and deviation of an observation, with a row per budget and a column per point."""
        projections = self._projections(X, budgets)
        prior = np.diag(self._covariance(X[[0] * len(budgets)], budgets, X[:1], budgets))
        explained = np.sum(projections**2, axis=0).reshape(len(budgets), -1)
        variance = np.maximum(prior[:, None] - explained, 0) + _noise(self.theta, budgets)[:, None]
        return (self._whitened @ projections).reshape(len(budgets), -1), np.sqrt(variance)

    def sample(self, X: np.ndarray, budgets: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Joint draws of shape (draws, budgets, points), from standard normals of that shape."""
        projections = self._projections(X, budgets)
        tiled = np.tile(X, (len(budgets), 1)), np.repeat(budgets, len(X))
        covariance = self._covariance(*tiled, *tiled) - projections.T @ projections
        factor = cholesky(covariance + np.diag(_noise(self.theta, tiled[1])))
        draws = self._whitened @ projections + normals.reshape(len(normals), -1) @ factor
        return draws.reshape(normals.shape)


def _matern(distance: np.ndarray) -> np.ndarray:
    r = np.sqrt(5) * distance
    return (1 + r + r * r / 3) * np.exp(-r)


def _coupling(theta: np.ndarray, b1: np.ndarray, b2: np.ndarray) -> np.ndarray:
    constant, linear, fading, length, _ = np.exp(theta[:_N_COUPLING])
    gap1, gap2 = 1 - b1[:, None], 1 - b2[None, :]
    decay = np.exp(theta[_N_COUPLING - 1] * (gap1 + gap2) - np.abs(gap1 - gap2) / length)
    return constant + linear * (gap1 * gap2) ** 2 + fading * decay


def _noise(theta: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.exp(theta[_NOISE] + theta[_NOISE_TILT] * (1 - b))


def _trend(b1: np.ndarray, b2: np.ndarray) -> np.ndarray:
    """Lets the mean score differ from budget to budget."""
    gap1, gap2 = 1 - b1[:, None], 1 - b2[None, :]
    return 1 + gap1 * gap2 + 0.1 * (gap1 == gap2)
