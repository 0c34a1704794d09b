"""The prior covariance of scores over setting x, budget b and fold f.

    k = similarity(x, x') * coupling(b, b') + trend(b, b') + fold terms

`similarity` is a Matérn kernel, an effect of each parameter by itself, and a nugget. Budgets run
from 0 to 1. `coupling` is the HyperJump paper's linear kernel on (1, (1 - b)^2) plus a term that
fades with the distance between budgets, so that the data can show a small budget to be useless.
The fold terms say that a fold is easy or hard, that it favours some settings, and that each fit
has its own luck. The first two cancel in the mean over folds.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sksearch._fold_groups import FoldWeights

ALL_FOLDS = -1  # in place of a fold: the mean over all of them

# Each parameter's prior mean and deviation, on a log scale.
_PRIORS = {
    "constant": (-1.5, 1.5),
    "linear": (-2.0, 1.0),
    "fading": (-0.7, 1.0),
    "fading_length": (1.0, 1.5),
    "fading_tilt": (0.0, 0.5),
    "nugget": (-4.0, 1.5),
    "noise": (-6.0, 2.0),
    "noise_tilt": (1.5, 2.0),
    "additive": (-30.0, 0.1),  # off
    "fold": (-1.5, 1.2),
    "fold_by_setting": (-3.0, 1.2),
    "luck": (-3.0, 1.2),
}
_LENGTH_PRIOR = -1.2, 0.8
# Single folds are too noisy to show fine detail, and few enough to need main effects.
_PRIORS_WITH_FOLDS = {
    "linear": (-1.0, 1.0),
    "additive": (0.0, 1.2),
    "luck": (-2.6, 1.2),
    "nugget": (-3.5, 1.5),
    "noise": (-8.0, 0.5),
}
_LENGTH_PRIOR_WITH_FOLDS = -0.6, 0.8
_N_COUPLING = 5
_NUGGET, _NOISE, _NOISE_TILT, _ADDITIVE, _FOLD, _FOLD_BY_SETTING, _LUCK = range(5, 12)


class KernelInputs(NamedTuple):
    """A row per score."""

    features: np.ndarray
    budgets: np.ndarray
    folds: np.ndarray

    def take(self, rows: Any) -> "KernelInputs":
        return KernelInputs(self.features[rows], self.budgets[rows], self.folds[rows])


ONE_FOLD = FoldWeights(np.ones(1), np.ones(1))


class Kernel:
    """Features in one group, such as a one-hot code, share a length scale."""

    def __init__(self, groups: np.ndarray, folds: FoldWeights) -> None:
        self._groups, self._n_groups = groups, max(int(groups.max(initial=0)) + 1, 1)
        has_folds = len(folds.fractions) > 1
        # A race must carry a learning curve on to the full budget; the paper lets it flatten.
        self._power = 1 if has_folds else 2
        priors = _PRIORS | (_PRIORS_WITH_FOLDS if has_folds else {})
        length, spread = _LENGTH_PRIOR_WITH_FOLDS if has_folds else _LENGTH_PRIOR
        # Distances grow with the dimension, and so must the length over which scores agree.
        lengths = [(length + np.log(self._n_groups) / 2, spread)] * self._n_groups
        self.prior_mean, self.prior_sd = np.array([*priors.values(), *lengths]).T
        mixtures = np.vstack(
            [np.eye(len(folds.fractions)), folds.fractions]
        )  # ALL_FOLDS is the last
        self._contrast = (mixtures - folds.fractions) @ (mixtures - folds.fractions).T
        self._overlap = has_folds * (mixtures * folds.noise) @ mixtures.T

    def __call__(self, theta: np.ndarray, a: KernelInputs, b: KernelInputs) -> np.ndarray:
        return _Terms(self, theta, a, b).total

    def variance(self, theta: np.ndarray, a: KernelInputs) -> np.ndarray:
        """The diagonal, which does not depend on the setting."""
        scale, gap = np.exp(theta), 1 - a.budgets
        constant, linear, fading, _, tilt = scale[:_N_COUPLING]
        coupling = constant + linear * gap ** (2 * self._power) + fading * tilt ** (2 * gap)
        slope = scale[_ADDITIVE] / np.sqrt(self._n_groups)
        similarity = 1 + scale[_NUGGET] + slope * np.sum(0.5 / scale[len(_PRIORS) :][self._groups])
        by_fold = (scale[_FOLD] + similarity * scale[_FOLD_BY_SETTING]) * self._contrast
        by_fold += scale[_LUCK] * self._overlap
        return similarity * coupling + 1.1 + gap**2 + np.diag(by_fold)[a.folds]

    def noise(self, theta: np.ndarray, a: KernelInputs) -> np.ndarray:
        """It may grow towards small budgets."""
        return np.exp(theta[_NOISE] + theta[_NOISE_TILT] * (1 - a.budgets))

    def terms(self, theta: np.ndarray, a: KernelInputs) -> "_Terms":
        return _Terms(self, theta, a, a)


class _Terms:
    """The parts of a covariance matrix, which its gradient needs again."""

    def __init__(self, kernel: Kernel, theta: np.ndarray, a: KernelInputs, b: KernelInputs) -> None:
        self._kernel, self._theta, self._a = kernel, theta, a
        scale = np.exp(theta)
        lengths = scale[len(_PRIORS) :][kernel._groups]
        self._scaled, other = a.features / lengths, b.features / lengths
        self._r = np.sqrt(5) * cdist(self._scaled, other)
        self._decay, same = np.exp(-self._r), self._r == 0
        self._nugget = scale[_NUGGET] * same
        self._slope = scale[_ADDITIVE] / np.sqrt(kernel._n_groups)
        self._additive = self._slope * (
            np.sum(0.5 / lengths) - cdist(self._scaled, other, "cityblock")
        )
        matern = (1 + self._r + self._r**2 / 3) * self._decay
        self._similarity = matern + self._additive + self._nugget
        self._lengths = lengths

        self._budgets, self._rung = _distinct(a.budgets)
        budgets, rung = _distinct(b.budgets)
        coupling = _coupling(theta, self._budgets, budgets, kernel._power)[self._rung][:, rung]
        trend = _trend(self._budgets, budgets)[self._rung][:, rung]
        contrast = kernel._contrast[a.folds][:, b.folds]
        self._fold = scale[_FOLD] * contrast
        self._fold_by_setting = scale[_FOLD_BY_SETTING] * contrast
        same_fit = same & (a.budgets[:, None] == b.budgets)
        self._luck = scale[_LUCK] * same_fit * kernel._overlap[a.folds][:, b.folds]
        self._weight = coupling + self._fold_by_setting
        self.total = self._similarity * self._weight + trend + self._fold + self._luck

    def gradient(self, by_entry: np.ndarray) -> np.ndarray:
        """By theta, given a function's derivative by each entry of `total` plus the noise."""
        theta, budgets, Z = self._theta, self._budgets, self._scaled
        gradient = np.empty_like(theta)
        by_weight, by_similarity = by_entry * self._similarity, by_entry * self._weight
        membership = np.eye(len(budgets))[self._rung]
        by_coupling = membership.T @ by_weight @ membership
        # A complex step differentiates this small table exactly.
        steps = (theta[:_N_COUPLING, None] + 1e-20j * np.eye(_N_COUPLING))[..., None, None]
        stepped = _coupling(steps, budgets, budgets, self._kernel._power).imag * 1e20
        gradient[:_N_COUPLING] = np.sum(by_coupling * stepped, axis=(1, 2))
        by_noise = np.diag(by_entry) * self._kernel.noise(theta, self._a)
        gradient[_NOISE], gradient[_NOISE_TILT] = by_noise.sum(), by_noise @ (1 - self._a.budgets)
        gradient[_NUGGET] = np.vdot(by_similarity, self._nugget)
        gradient[_ADDITIVE] = np.vdot(by_similarity, self._additive)
        gradient[_FOLD] = np.vdot(by_entry, self._fold)
        gradient[_FOLD_BY_SETTING] = np.vdot(by_weight, self._fold_by_setting)
        gradient[_LUCK] = np.vdot(by_entry, self._luck)
        pull = by_similarity * (5 / 3) * (1 + self._r) * self._decay
        by_feature = 2 * (pull.sum(axis=1) @ Z**2 - np.sum(Z * (pull @ Z), axis=0))
        apart = np.tensordot(by_similarity, np.abs(Z[:, None] - Z), 2)
        by_feature += self._slope * (apart - 0.5 / self._lengths * by_similarity.sum())
        n_lengths = len(theta) - len(_PRIORS)
        gradient[len(_PRIORS) :] = np.bincount(self._kernel._groups, by_feature, n_lengths)
        return gradient


def _distinct(budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with its inverse, which takes longer on so few values."""
    values = np.array(sorted(set(budgets.tolist())))
    return values, values.searchsorted(budgets)


def _coupling(theta: np.ndarray, b1: np.ndarray, b2: np.ndarray, power: int) -> np.ndarray:
    constant, linear, fading, length, _ = np.exp(theta[:_N_COUPLING])
    gap1, gap2 = 1 - b1[:, None], 1 - b2[None, :]
    decay = np.exp(theta[_N_COUPLING - 1] * (gap1 + gap2) - np.abs(gap1 - gap2) / length)
    return constant + linear * (gap1 * gap2) ** power + fading * decay


def _trend(b1: np.ndarray, b2: np.ndarray) -> np.ndarray:
    """Lets the mean score differ from budget to budget."""
    gap1, gap2 = 1 - b1[:, None], 1 - b2[None, :]
    return 1 + gap1 * gap2 + 0.1 * (gap1 == gap2)
