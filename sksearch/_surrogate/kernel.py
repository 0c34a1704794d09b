"""The prior covariance of scores by setting x, budget and fold.

    k = lasting(x, x') * A + passing(x, x') * B + [x = x'] * N + C

`lasting` and `passing` are products over the parameters of 1 - w + w * similarity, each with its
own weights w. Small weights make effects add up, and large ones make them interact. The factors
A, B, N and C depend on the budgets and the folds alone:

- A is for what holds at every budget, and for folds that favour some settings.
- B is zero at the full budget, and takes up what holds only at small ones. It has an erratic part,
  and a steady one that carries a trend on. The larger it is, the less small budgets are trusted.
- N is what a setting's neighbours do not show, and the luck of each fit.
- C is a level for each budget, and the hardness of each fold.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from sksearch._fold_groups import FoldWeights
from sksearch._surrogate.cells import Cells

# Each parameter's prior mean and deviation. The variances and `fading` are on a log scale.
_PRIORS = {
    "lasting": (1.0, 1.0),
    "tilt": (-0.2, 0.5),
    "fold_by_setting": (-3.0, 1.2),
    "erratic": (-0.3, 1.3),
    "steady": (-0.6, 1.3),
    "passing_tilt": (0.3, 0.7),
    "noise": (-4.6, 1.5),
    "luck": (-2.6, 1.2),
    "noise_tilt": (0.5, 0.7),
    "fading": (1.25, 1.0),
    "fold": (-1.5, 1.2),
}
_OF_CHANCE = "fold_by_setting", "noise", "luck"  # which shrink together as validation sets grow
_WEIGHT_PRIOR, _LENGTH_PRIOR = (-0.2, 1.0), (-0.5, 0.5)  # of the log odds, and the logarithm
_LEVELS = 2.0


class Inputs(NamedTuple):
    """A row per score. `gaps` and `mixtures` may each have one row that holds for all."""

    codes: np.ndarray  # from `Cells.of`
    names: np.ndarray  # numbers that are equal for the same setting
    gaps: np.ndarray  # how far below the full budget
    mixtures: np.ndarray  # each fold's share in the score

    def take(self, rows: Any) -> "Inputs":
        return Inputs(*(each[rows] if len(each) > 1 else each for each in self))


class Kernel:
    def __init__(self, cells: Cells, folds: FoldWeights) -> None:
        self._folds, n = folds, len(cells.features)
        self._owners = np.repeat(np.arange(n), list(map(len, cells.features)))
        self._pairs = np.nonzero(self._owners[:, None] == self._owners)
        self._owners = self._owners[self._pairs[0]]
        distances = [cdist(each, each).ravel() for each in cells.features]
        self._distances = np.sqrt(3) * np.concatenate([[], *distances])
        # Among many parameters each must weigh less, or no two settings would be alike.
        weight = _WEIGHT_PRIOR[0] - np.log(max(n / 4, 1)), _WEIGHT_PRIOR[1]
        priors = [*_PRIORS.values(), *[weight] * 2 * n, *[_LENGTH_PRIOR] * n]
        self.prior_mean, self.prior_sd = np.array(priors).T
        self.is_on = np.ones((2, n), dtype=bool)  # for lasting and for passing effects

    def prior_mean_with(self, most_luck: float) -> np.ndarray:
        """For scores in which the luck of a fit is expected to have at most this variance."""
        mean, lower = self.prior_mean.copy(), min(np.log(most_luck) - _PRIORS["luck"][0], 0)
        mean[: len(_PRIORS)] += lower * np.isin(list(_PRIORS), _OF_CHANCE)
        return mean

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """In the shape of `is_on`."""
        return expit(theta[len(_PRIORS) :].reshape(3, -1)[:2]) * self.is_on

    def at(self, theta: np.ndarray) -> "Covariance":
        return Covariance(self, theta)


class Covariance:
    """A kernel with given parameters."""

    def __init__(self, kernel: Kernel, theta: np.ndarray) -> None:
        self._kernel, self._folds = kernel, kernel._folds
        self._theta = dict(zip(_PRIORS, theta.tolist(), strict=False))
        self._scale = dict(zip(_PRIORS, np.exp(theta).tolist(), strict=False))
        lengths = np.exp(theta[len(_PRIORS) :].reshape(3, -1)[2])
        self._w = kernel.weights(theta)[:, kernel._owners]
        self._r = kernel._distances / lengths[kernel._owners]
        self._unlike = 1 - (1 + self._r) * np.exp(-self._r)
        n_cells = kernel._pairs[0].max(initial=-1) + 1
        self._log_factors = np.zeros((2, n_cells, n_cells))
        self._log_factors[:, kernel._pairs[0], kernel._pairs[1]] = np.log1p(-self._w * self._unlike)

    def _factors(self, a: Inputs, b: Inputs, is_diagonal: bool = False) -> dict[str, Any]:
        """By the variance that scales it, each part of A, B, N and C."""
        theta, scale, folds = self._theta, self._scale, self._folds

        def inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return (first * second).sum(axis=1) if is_diagonal else first @ second.T

        gap, other = a.gaps if is_diagonal else a.gaps[:, None], b.gaps
        both, shared, apart = gap + other, np.minimum(gap, other), np.abs(gap - other)
        contrast = inner(a.mixtures - folds.fractions, b.mixtures - folds.fractions)
        overlap = inner(a.mixtures * folds.noise, b.mixtures) * (len(folds.noise) > 1)
        passing = np.exp(theta["passing_tilt"] * both)
        own = np.exp(theta["noise_tilt"] * both - scale["fading"] * apart)
        return {
            "lasting": scale["lasting"] * np.exp(theta["tilt"] * both),
            "fold_by_setting": scale["fold_by_setting"] * contrast,
            "erratic": scale["erratic"] * shared * passing,
            "steady": scale["steady"] * gap * other * passing,
            "noise": scale["noise"] * own,
            "luck": scale["luck"] * overlap * own,
            "fold": scale["fold"] * contrast,
            "levels": _LEVELS * (1 + shared),
        }

    def _similarities(self, a: Inputs, b: Inputs) -> tuple[Any, Any, Any]:
        lasting, passing = (a.codes @ table for table in self._log_factors)
        is_passing = a.gaps.any() and b.gaps.any()
        return (
            np.exp(lasting @ b.codes.T),
            np.exp(passing @ b.codes.T) if is_passing else 0.0,
            a.names[:, None] == b.names,
        )

    def __call__(self, a: Inputs, b: Inputs) -> np.ndarray:
        return _total(self._factors(a, b), *self._similarities(a, b))

    def variance(self, a: Inputs) -> np.ndarray:
        return _total(self._factors(a, a, is_diagonal=True), np.ones(len(a.names)), 1, 1)

    def with_gradient(self, a: Inputs) -> tuple[np.ndarray, Any]:
        """The matrix, and a function from a derivative by its entries to that by the parameters."""
        factors, (lasting, passing, same) = self._factors(a, a), self._similarities(a, a)

        def gradient(by_entry: np.ndarray) -> np.ndarray:
            by_lasting, by_passing, by_own = by_entry * lasting, by_entry * passing, by_entry * same
            parts = {
                name: by * factors[name]
                for names, by in [
                    (("lasting", "fold_by_setting"), by_lasting),
                    (("erratic", "steady"), by_passing),
                    (("noise", "luck"), by_own),
                    (("fold",), by_entry),
                ]
                for name in names
            }
            found = {name: part.sum() for name, part in parts.items()}
            of_passing, of_own = parts["erratic"] + parts["steady"], parts["noise"] + parts["luck"]
            tilted = {"tilt": parts["lasting"], "passing_tilt": of_passing, "noise_tilt": of_own}
            found |= {name: 2 * a.gaps @ part.sum(axis=1) for name, part in tilted.items()}
            apart = np.abs(a.gaps[:, None] - a.gaps)
            found["fading"] = -self._scale["fading"] * np.vdot(of_own, apart)
            by_logs = parts["lasting"] + parts["fold_by_setting"], of_passing
            return np.hstack([[found[name] for name in _PRIORS], *self._by_parameter(a, by_logs)])

        return _total(factors, lasting, passing, same), gradient

    def _by_parameter(self, a: Inputs, by_logs: Any) -> list[np.ndarray]:
        """By both kinds of weight and the lengths, from those by the similarities' logarithms."""
        kernel, w, r = self._kernel, self._w, self._r
        by_pair = np.array([(a.codes.T @ each @ a.codes)[kernel._pairs] for each in by_logs])
        by_pair *= w / (1 - w * self._unlike)
        by_length = by_pair.sum(axis=0) * r**2 * np.exp(-r)
        return [
            np.bincount(kernel._owners, each, kernel.is_on.shape[1])
            for each in (*(-by_pair * (1 - w) * self._unlike), by_length)
        ]


def _total(factors: dict[str, Any], lasting: Any, passing: Any, same: Any) -> np.ndarray:
    total = lasting * (factors["lasting"] + factors["fold_by_setting"])
    total += same * (factors["noise"] + factors["luck"])
    total += (
        passing * (factors["erratic"] + factors["steady"]) + factors["fold"] + factors["levels"]
    )
    return total
