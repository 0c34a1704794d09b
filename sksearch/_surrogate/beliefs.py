"""What the results so far suggest about the loss of any setting, at any budget and on any fold."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sksearch._fold_groups import FoldGroups
from sksearch._space.candidates import Candidates
from sksearch._space.space import Space
from sksearch._surrogate.cells import Cells
from sksearch._surrogate.gaussian_process import GaussianProcess, Prediction
from sksearch._surrogate.kernel import Inputs, Kernel
from sksearch._surrogate.loss_scale import LossScale
from sksearch._trials import Observation

ALL_FOLDS = -1  # in place of a group of folds: the mean over all of them
_MOST_OBSERVATIONS, _MOST_FOR_KERNEL_FIT = 250, 150
_GROWTH_BETWEEN_KERNEL_FITS, _STEPS_OF_A_KERNEL_FIT = 1.3, 8
_RATIO_OF_A_UNIT_GAP = 27  # between two budgets
_LUCK_OF_A_ROW = 1.3  # the deviation of a fit's log loss, times the root of its validation rows
_HEAVY = 1.6  # times the share in the mean that a group has by its size


def observations_needed(space: Space) -> int:
    return space.n_varying + 3  # d + 2, with the budget as a dimension


class Beliefs:
    """A Gaussian process of the log loss. Settings are given as `codes`, and known by `names`.

    A candidate's name is its number. A setting that has had no fit takes any negative one.
    """

    def __init__(
        self, candidates: Candidates, folds: FoldGroups, best_possible: float | None
    ) -> None:
        self._candidates, self._folds, self._best_possible = candidates, folds, best_possible
        self.cells = Cells(candidates.space)
        self._process = GaussianProcess(Kernel(self.cells, folds.weights))
        self._codes: dict[int, np.ndarray] = {}
        self._seen: list[Observation] = []
        self._observed = np.empty((0, 4))  # the same as an array
        self._evidence_at_kernel_fit, self.is_usable, self.full = 0.0, False, 0
        self.n_needed = observations_needed(candidates.space)
        # Each group's share in the log loss of the mean. A fold with a larger loss has more.
        self._fold_shares = folds.weights.fractions
        self.deciding_groups: list[int] = []  # with far more than their size explains, in order

    def fork(self) -> "Beliefs":
        """A copy that can learn other things."""
        beliefs = copy.copy(self)
        beliefs._process = copy.copy(self._process)
        return beliefs

    def update(self, observations: list[Observation], full: int) -> bool:
        """Take in new results. False while there is nothing that a model could be trusted with."""
        if self._seen == observations and full == self.full:
            return self.is_usable
        n_kept = len(self._seen) if self._seen == observations[: len(self._seen)] else 0
        news = np.reshape(observations[n_kept:], (-1, 4))
        self.full, self._seen = full, list(observations)
        self._observed = np.vstack([self._observed[:n_kept], news])
        try:
            self.is_usable = self._learn()
        except np.linalg.LinAlgError:
            self.is_usable = False
        return self.is_usable

    def _learn(self) -> bool:
        *numbers, scores = self._informative_observations().T
        (names, levels, groups), succeeded = np.array(numbers, dtype=int), ~np.isnan(scores)
        self.scores = scores[succeeded]
        if not len(self.scores) or self.scores.min() == self.scores.max():
            return False
        fold_rows = self._folds.typical_rows if self._folds.is_raced else None
        self.scale = LossScale(self.scores, self._best_possible, fold_rows)
        log_loss = self.scale.log_loss(scores)
        log_loss[~succeeded] = log_loss[succeeded].max()  # a failure marks a place to avoid
        self._centre, self._spread = log_loss.mean(), log_loss.std()
        if not self._spread > 0:  # the scores differ by rounding errors only
            return False
        y, order = (log_loss - self._centre) / self._spread, np.arange(len(log_loss))
        if len(y) > _MOST_FOR_KERNEL_FIT:
            order = _by_usefulness(levels, _by_setting(names, levels, groups, y))
            order = order[:_MOST_OBSERVATIONS]
        self.names_known = names = names[order]  # a model of bounded size forgets the others
        inputs = self._inputs(self.codes(names.tolist()), names, levels[order], groups[order])
        # A score counts by its budget, since the large ones show what the small ones are worth.
        evidence = np.sqrt(levels / self.full).sum()
        if evidence >= _GROWTH_BETWEEN_KERNEL_FITS * self._evidence_at_kernel_fit:
            self._evidence_at_kernel_fit, first = evidence, slice(_MOST_FOR_KERNEL_FIT)
            if fold_rows:  # or a few very bad settings would make the good ones seem noisy
                self._process.expect_luck((_LUCK_OF_A_ROW / self._spread) ** 2 / fold_rows)
            self._process.fit_kernel(inputs.take(first), y[order][first], _STEPS_OF_A_KERNEL_FIT)
        self._process.condition(inputs, y[order])
        if self._folds.is_raced:
            self._weigh_folds(inputs.take([np.argmin(y[order])]))
        return True

    def _weigh_folds(self, good: Inputs) -> None:
        n = len(self._folds)
        on_each = Inputs(good.codes.repeat(n, axis=0), np.full(n, -1), np.zeros(1), np.eye(n))
        log_losses = self._spread * self._process.mean(on_each)
        shares = self._folds.weights.fractions * np.exp(log_losses - log_losses.max())
        self._fold_shares = shares / shares.sum()
        weights = self._fold_shares / self._folds.weights.fractions
        heaviest_first = np.argsort(-weights, kind="stable")
        self.deciding_groups = heaviest_first[: np.sum(weights > _HEAVY)].tolist()

    def _informative_observations(self) -> np.ndarray:
        """A budget at which all candidates tie would pass for proof that no parameter matters."""
        _, levels, folds, scores = self._observed.T
        succeeded = ~np.isnan(scores)
        # A failure below the full budget says more about the budget than about the candidate.
        is_kept, tells_apart = succeeded | (levels == self.full), False
        for level in set(levels.tolist()):
            here = (levels == level) & succeeded
            groups = folds[here].tolist()
            if len(set(zip(groups, scores[here].tolist(), strict=True))) > len(set(groups)):
                tells_apart = True
            elif len(groups) > len(set(groups)) and level != self.full:
                is_kept &= levels != level
        return self._observed[is_kept & tells_apart]

    def codes(self, candidates: Sequence[int]) -> np.ndarray:
        if new := [candidate for candidate in candidates if candidate not in self._codes]:
            points = np.array([self._candidates.points[candidate] for candidate in new])
            self._codes.update(zip(new, self.cells.of(points), strict=True))
        return np.array([self._codes[candidate] for candidate in candidates])

    def _inputs(
        self, codes: np.ndarray, names: np.ndarray, levels: np.ndarray, groups: np.ndarray
    ) -> Inputs:
        gaps = np.maximum(np.log(self.full / levels), 0) / math.log(_RATIO_OF_A_UNIT_GAP)
        mixtures = np.vstack([np.eye(len(self._folds)), self._fold_shares])  # ALL_FOLDS is the last
        return Inputs(codes, names, gaps, mixtures[groups])

    def predict(
        self,
        codes: np.ndarray,
        names: Sequence[int] | np.ndarray,
        levels: Sequence[int] | np.ndarray | None = None,
        groups: Sequence[int] = (ALL_FOLDS,),
    ) -> Prediction:
        """Of the log loss; by default at the full budget, and over all folds."""
        where = np.asarray([self.full] if levels is None else levels), np.asarray(groups)
        inputs = self._inputs(codes, np.asarray(names), *where)
        return self._process.predict(inputs, self._centre, self._spread)


def _by_setting(
    names: np.ndarray, levels: np.ndarray, groups: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """For each observation, how its setting does at that budget, whichever folds it has had."""
    on_fold, of_setting = (
        np.unique(levels * (each.max() + 1) + each, return_inverse=True)[1]
        for each in (groups, names)
    )
    beyond_fold = y - ndimage.median(y, on_fold, np.arange(on_fold.max() + 1))[on_fold]
    return (np.bincount(of_setting, beyond_fold) / np.bincount(of_setting))[of_setting]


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
