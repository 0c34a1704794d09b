"""The prior covariance of mean scores, with a weight for each parameter that may be zero.

    k = lasting(x, x') * scale(b) * scale(b') + passing(x, x') * fading(b, b') + other terms

Both `lasting` and `passing` are products over the parameters of 1 - w + w * similarity, each with
its own weights w. Small weights make effects add up, and large ones make them interact. `fading`
is zero at the full budget b = 1, so `passing` takes up what holds only at small ones. It has an
erratic part, and a steady one that carries a decline on. The other terms are a level for each
budget, the hardness of folds, and noise.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

# Each parameter's prior mean and deviation, on a log scale.
_PRIORS = {
    "lasting": (1.0, 1.0),
    "passing": (-2.0, 1.5),
    "steady": (-2.0, 1.5),
    "tilt": (0.0, 0.5),
    "passing_tilt": (0.0, 1.0),
    "fold": (-3.0, 1.5),
    "fold_by_setting": (-3.0, 1.5),
    "luck": (-2.5, 1.0),
    "noise": (-4.0, 2.0),
    "noise_tilt": (0.5, 1.0),
}
_LASTING, _PASSING, _STEADY, _TILT, _PASSING_TILT = range(5)
_FOLD, _FOLD_BY_SETTING, _LUCK, _NOISE, _NOISE_TILT = range(5, 10)
_WEIGHT_PRIOR, _LENGTH_PRIOR = (-1.5, 1.0), (-0.6, 0.5)  # of the log odds, and the logarithm
_LEVELS = 2.0
_STEP = 1e-20  # a complex step differentiates the small tables exactly


class Means(NamedTuple):
    """A row per mean score."""

    cells: np.ndarray  # for each parameter, the number of its value
    budgets: np.ndarray
    contrasts: np.ndarray  # each fold's share in the mean, less its share in the mean of all


class EffectsKernel:
    """`distances` are between each parameter's values. One more cell stands for its absence."""

    def __init__(self, distances: list[np.ndarray]) -> None:
        n, sizes = len(distances), np.array([len(each) for each in distances])
        self._starts = np.cumsum([0, *(sizes + 1)])
        # Parameters with equally many values are computed as one stack.
        self._stacks = [
            (alike, np.array([distances[each] for each in alike]))
            for alike in (np.flatnonzero(sizes == size) for size in np.unique(sizes))
        ]
        # Among many parameters each must weigh less, or no two settings would be alike.
        weight = _WEIGHT_PRIOR[0] - np.log(max(n / 4, 1)), _WEIGHT_PRIOR[1]
        priors = [*_PRIORS.values(), *[weight] * 2 * n, *[_LENGTH_PRIOR] * n]
        self.prior_mean, self.prior_sd = np.array(priors).T
        self.is_on = np.ones((2, n), dtype=bool)  # for lasting and for passing effects

    def _log_factors(self, weights: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """A block on the diagonal for each parameter."""
        blocks = np.zeros((self._starts[-1],) * 2, dtype=np.result_type(weights, lengths))
        for alike, distances in self._stacks:
            r, size = np.sqrt(3) * distances / lengths[alike, None, None], distances.shape[1] + 1
            similarity = np.empty((len(alike), size, size), dtype=r.dtype)
            similarity[:, :-1, :-1] = (1 + r) * np.exp(-r)
            similarity[:, -1, :-1] = similarity[:, :-1, -1] = similarity[:, :-1, :-1].mean(axis=1)
            similarity[:, -1, -1] = similarity[:, -1, :-1].mean(axis=1)
            weight, cells = weights[alike, None, None], self._starts[alike, None] + np.arange(size)
            blocks[cells[:, :, None], cells[:, None, :]] = np.log(1 - weight + weight * similarity)
        return blocks

    def _unpack(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        per_parameter = theta[len(_PRIORS) :].reshape(3, -1)
        return expit(per_parameter[:2]) * self.is_on, np.exp(per_parameter[2])

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """In the shape of `is_on`."""
        return self._unpack(theta)[0]

    def _one_hot(self, cells: np.ndarray) -> np.ndarray:
        codes = np.zeros((len(cells), self._starts[-1]))
        np.put_along_axis(codes, cells + self._starts[:-1], 1, axis=1)
        return codes

    def _product(self, weights: np.ndarray, lengths: np.ndarray, a: Any, b: Any) -> np.ndarray:
        return np.exp(a @ self._log_factors(weights, lengths) @ b.T)

    def __call__(self, theta: np.ndarray, a: Means, b: Means) -> np.ndarray:
        return _Terms(self, theta, a, b).total

    def noise(self, theta: np.ndarray, a: Means) -> np.ndarray:
        return _noises(theta, a).sum(axis=0)

    def terms(self, theta: np.ndarray, a: Means) -> "_Terms":
        return _Terms(self, theta, a, a)


def _noises(theta: np.ndarray, a: Means) -> np.ndarray:
    """Of any mean, and of one that lacks folds."""
    tilt = np.exp(theta[_NOISE_TILT] * (1 - a.budgets))
    lack = np.sum(a.contrasts**2, axis=1)
    return np.array([np.exp(theta[_NOISE]) * tilt, np.exp(theta[_LUCK]) * lack * tilt])


class _Terms:
    """The parts of a covariance matrix, which its gradient needs again."""

    def __init__(self, kernel: EffectsKernel, theta: np.ndarray, a: Means, b: Means) -> None:
        self._kernel, self._theta, self._a = kernel, theta, a
        scale, (weights, lengths) = np.exp(theta), kernel._unpack(theta)
        self._codes = kernel._one_hot(a.cells)
        codes = self._codes, self._codes if a is b else kernel._one_hot(b.cells)
        lasting = kernel._product(weights[0], lengths, *codes)
        gap, other_gap = 1 - a.budgets[:, None], 1 - b.budgets
        self._gaps, shared_gap = gap + other_gap, np.minimum(gap, other_gap)
        contrast = a.contrasts @ b.contrasts.T
        self._lasting = scale[_LASTING] * lasting * np.exp(theta[_TILT] * self._gaps)
        passing = np.exp(theta[_PASSING_TILT] * self._gaps)
        if shared_gap.any():
            passing *= kernel._product(weights[1], lengths, *codes)
        self._steady = scale[_STEADY] * gap * other_gap * passing
        self._passing = scale[_PASSING] * shared_gap * passing + self._steady
        self._fold = scale[_FOLD] * contrast
        self._fold_by_setting = scale[_FOLD_BY_SETTING] * contrast * lasting
        levels = _LEVELS * (1 + shared_gap)
        self.total = self._lasting + self._passing + self._fold + self._fold_by_setting + levels

    def gradient(self, by_entry: np.ndarray) -> np.ndarray:
        """By theta, given a function's derivative by each entry of `total` plus the noise."""
        kernel, theta = self._kernel, self._theta
        gradient = np.zeros_like(theta)
        lasting, passing = by_entry * self._lasting, by_entry * self._passing
        by_setting = by_entry * self._fold_by_setting
        gradient[_STEADY] = np.vdot(by_entry, self._steady)
        gradient[[_LASTING, _PASSING]] = lasting.sum(), passing.sum() - gradient[_STEADY]
        gradient[_PASSING_TILT] = np.vdot(passing, self._gaps)
        gradient[_TILT] = np.vdot(lasting, self._gaps)
        gradient[[_FOLD, _FOLD_BY_SETTING]] = np.vdot(by_entry, self._fold), by_setting.sum()
        noises = _noises(theta, self._a) * np.diag(by_entry)
        gradient[[_NOISE, _LUCK]] = noises.sum(axis=1)
        gradient[_NOISE_TILT] = noises.sum(axis=0) @ (1 - self._a.budgets)
        (weights, lengths), by_parameter = (
            kernel._unpack(theta),
            np.zeros((3, kernel.is_on.shape[1])),
        )
        for kind, by_log in enumerate([lasting + by_setting, passing]):
            w, by_table = weights[kind], self._codes.T @ by_log @ self._codes
            for row, stepped in (
                (kind, (w + 1j * _STEP * w * (1 - w), lengths)),
                (2, (w, lengths * (1 + 1j * _STEP))),
            ):
                slopes = kernel._log_factors(*stepped).imag / _STEP
                by_parameter[row] += np.add.reduceat(
                    (by_table * slopes).sum(1), kernel._starts[:-1]
                )
        gradient[len(_PRIORS) :] = by_parameter.ravel()
        return gradient
