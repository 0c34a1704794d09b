"""What the results so far suggest about the loss of any candidate at any budget."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from sksearch._fold_groups import FoldWeights
from sksearch._space.candidates import Candidates
from sksearch._surrogate.gaussian_process import GaussianProcess, Prediction
from sksearch._surrogate.kernel import ALL_FOLDS, ONE_FOLD, Kernel, KernelInputs
from sksearch._surrogate.loss_scale import LossScale
from sksearch._trials import Observation

_MOST_OBSERVATIONS = 200
_MOST_FOR_KERNEL_FIT = 120
# By how much the observations grow between fits of the kernel, and the steps that a fit takes.
_THOROUGH_FITS, _QUICK_FITS = (1.2, 25), (1.5, 8)


class Surrogate:
    """Models log loss. It reads `observations`, which its owner extends and revises."""

    def __init__(
        self,
        candidates: Candidates,
        observations: list[Observation],
        lowest: int,
        best_possible: float | None,
        folds: FoldWeights = ONE_FOLD,
    ) -> None:
        self._candidates, self.observations = candidates, observations
        self._lowest, self._best_possible = lowest, best_possible
        self._has_folds = len(folds.fractions) > 1
        self._process = GaussianProcess(Kernel(candidates.space.feature_groups, folds))
        self._features: dict[int, np.ndarray] = {}
        self._seen: list[Observation] = []
        self._observed = np.empty((0, 4))  # the same as an array
        self._n_at_kernel_fit = 0
        self.n_needed = candidates.space.n_varying + 3  # d + 2, with the budget as a dimension
        self._is_usable = False
        self.full = lowest

    @property
    def n_missing(self) -> int:
        """How many more observations it takes before the model is first used."""
        return self.n_needed - len(self.observations)

    def fork(self, observations: list[Observation]) -> "Surrogate":
        """A copy that goes on with these observations, which begin with its own."""
        model = copy.copy(self)
        model.observations, model._process = observations, copy.copy(self._process)
        return model

    def update(self, full: int) -> bool:
        """Take in new results. False while there is nothing that a model could be trusted with."""
        if self._seen == self.observations and full == self.full:
            return self._is_usable
        n_kept = len(self._seen) if self._seen == self.observations[: len(self._seen)] else 0
        news = np.reshape(self.observations[n_kept:], (-1, 4))
        self.full, self._seen = full, list(self.observations)
        self._observed = np.vstack([self._observed[:n_kept], news])
        try:
            self._is_usable = self._learn()
        except np.linalg.LinAlgError:
            self._is_usable = False
        return self._is_usable

    def _learn(self) -> bool:
        candidates, levels, folds, scores = self._informative_observations().T
        succeeded = ~np.isnan(scores)
        if len(np.unique(scores[succeeded])) < 2:
            return False
        self.scale = LossScale(scores[succeeded], self._best_possible, self._has_folds)
        self.scores = scores[succeeded]
        log_loss = self.scale.log_loss(scores)
        log_loss[~succeeded] = log_loss[succeeded].max()  # a failure marks a place to avoid
        self._centre, self._spread = log_loss.mean(), log_loss.std()
        if not self._spread > 0:  # the scores differ by rounding errors only
            return False
        y = (log_loss - self._centre) / self._spread
        order = np.arange(len(y))
        if len(y) > _MOST_FOR_KERNEL_FIT:
            order = _by_usefulness(levels, y)[:_MOST_OBSERVATIONS]
        features = self.features(candidates[order].astype(int).tolist())
        inputs = KernelInputs(features, self._budgets(levels[order]), folds[order].astype(int))
        # Single fits are often cheap, so that thinking about them must be too.
        growth, n_steps = _QUICK_FITS if self._has_folds else _THOROUGH_FITS
        if len(y) >= growth * self._n_at_kernel_fit:
            self._n_at_kernel_fit = len(y)
            first = slice(_MOST_FOR_KERNEL_FIT)
            self._process.fit_kernel(inputs.take(first), y[order][first], n_steps)
        self._process.condition(inputs, y[order])
        return True

    def _informative_observations(self) -> np.ndarray:
        """A budget at which all candidates tie would pass for proof that no parameter matters."""
        _, levels, folds, scores = self._observed.T
        succeeded = ~np.isnan(scores)
        # A failure below the full budget says more about the budget than about the candidate.
        is_kept, tells_apart = succeeded | (levels == self.full), False
        for level in np.unique(levels):
            here = (levels == level) & succeeded
            n_folds = len(set(folds[here]))
            if len(set(zip(folds[here], scores[here], strict=True))) > n_folds:
                tells_apart = True
            elif here.sum() > n_folds and level != self.full:
                is_kept &= levels != level
        is_enough = tells_apart and is_kept.sum() >= self.n_needed
        return self._observed[is_kept & is_enough]

    def _budgets(self, levels: Sequence[int] | np.ndarray) -> np.ndarray:
        if self.full <= self._lowest:
            return np.ones(len(levels))
        return np.log(np.asarray(levels) / self._lowest) / math.log(self.full / self._lowest)

    def features(self, candidates: Sequence[int]) -> np.ndarray:
        if new := [candidate for candidate in candidates if candidate not in self._features]:
            points = np.array([self._candidates.points[candidate] for candidate in new])
            self._features.update(zip(new, self._candidates.space.encode(points), strict=True))
        return np.array([self._features[candidate] for candidate in candidates])

    def predict(self, features: np.ndarray, levels: Sequence[int]) -> Prediction:
        """The log loss over all folds, for each setting at the first level, then the next."""
        budgets = np.repeat(self._budgets(levels), len(features))
        folds = np.full(len(budgets), ALL_FOLDS)
        inputs = KernelInputs(np.tile(features, (len(levels), 1)), budgets, folds)
        return self._process.predict(inputs).rescale(self._centre, self._spread)


def _by_usefulness(levels: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Observations in the order in which they deserve a place in a model of bounded size.

    It deals from three piles: the best of each budget, the latest, and an even spread.
    """
    n = len(y)
    by_level = np.lexsort((y, -levels))
    _, starts, counts = np.unique(-levels, return_index=True, return_counts=True)
    place = np.empty(n)
    place[by_level] = np.arange(n) - np.repeat(starts, counts)
    best = place * np.where(levels == levels.max(), 1, 2 * len(starts))
    latest = 2.0 * np.arange(n)[::-1]
    spread = 2.0 * n * (np.arange(n) * 0.6180339887 % 1)
    return np.argsort(np.minimum.reduce([best, latest, spread]), kind="stable")
