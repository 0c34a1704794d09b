"""What the results so far suggest about the loss of any candidate at any budget."""

import math
from collections.abc import Sequence

import numpy as np

from sksearch._schedules.history import History
from sksearch._schedules.hyperjump.risk import expected_improvement
from sksearch._space.candidates import Candidates
from sksearch._surrogate.gaussian_process import GaussianProcess

_LEADERS = 5
_FINEST_UNIT = 0.1  # of the lowest loss
_INFERRED_LOSS = 0.25  # of the median distance from the best score, where no bound is known
_MOST_OBSERVATIONS = 200
_MOST_FOR_KERNEL_FIT = 120
_GROWTH_BETWEEN_KERNEL_FITS = 1.2
_DECIMALS = 7  # hides the rounding errors by which a rescaled target differs


class Surrogate:
    """Models the logarithm of a loss, shifted and scaled to be free of the scorer's units."""

    def __init__(
        self, candidates: Candidates, history: History, lowest: int, best_possible: float | None
    ) -> None:
        self._candidates, self._history = candidates, history
        self._lowest, self._best_possible = lowest, best_possible
        self._process = GaussianProcess(candidates.space.feature_groups)
        self._features: dict[int, np.ndarray] = {}
        self._observed = np.empty((0, 3))  # candidate, budget, score
        self._n_at_kernel_fit = 0
        self.n_needed = candidates.space.n_varying + 3  # d + 2, with the budget as a dimension
        self._is_usable = False
        self.full = lowest

    @property
    def n_missing(self) -> int:
        """How many more observations it takes before the model is first used."""
        return self.n_needed - len(self._history.log)

    def update(self, full: int) -> bool:
        """Take in new results. False while there is nothing that a model could be trusted with."""
        news = self._history.log[len(self._observed) :]
        if not news and full == self.full:
            return self._is_usable
        self.full = full
        rows = [(trial.candidate, trial.resources, result.score) for trial, result in news]
        self._observed = np.vstack([self._observed, *rows])
        try:
            self._is_usable = self._learn()
        except np.linalg.LinAlgError:
            self._is_usable = False
        return self._is_usable

    def _learn(self) -> bool:
        candidates, levels, scores = self._informative_observations().T
        succeeded = ~np.isnan(scores)
        if len(np.unique(scores[succeeded])) < 2:
            return False
        self._choose_loss_scale(scores[succeeded])
        log_loss = self.log_loss(scores)
        log_loss[~succeeded] = log_loss[succeeded].max()  # a failure marks a place to avoid
        self._centre, self._spread = log_loss.mean(), log_loss.std()
        if not self._spread > 0:  # the scores differ by rounding errors only
            return False
        y = (log_loss - self._centre) / self._spread
        order = _by_usefulness(levels, y)[:_MOST_OBSERVATIONS]
        data = self.features(candidates[order].astype(int)), self._budgets(levels[order]), y[order]
        if len(y) >= _GROWTH_BETWEEN_KERNEL_FITS * self._n_at_kernel_fit:
            self._n_at_kernel_fit = len(y)
            self._process.fit_kernel(*(part[:_MOST_FOR_KERNEL_FIT] for part in data))
        self._process.condition(*data)
        return True

    def _informative_observations(self) -> np.ndarray:
        """A budget at which all candidates tie would pass for proof that no parameter matters."""
        _, levels, scores = self._observed.T
        # A failure below the full budget says more about the budget than about the candidate.
        is_kept, tells_apart = ~np.isnan(scores) | (levels == self.full), False
        for level in np.unique(levels):
            here = scores[(levels == level) & ~np.isnan(scores)]
            if len(here) and np.ptp(here):
                tells_apart = True
            elif len(here) != 1 and level != self.full:
                is_kept &= levels != level
        is_enough = tells_apart and is_kept.sum() >= self.n_needed
        return self._observed[is_kept & is_enough]

    def _choose_loss_scale(self, scores: np.ndarray) -> None:
        self._top = scores.max()
        gaps = np.sort(self._top - scores)
        gaps_above_zero = gaps[gaps > 0]
        typical_gap = float(np.median(gaps_above_zero))
        if self._best_possible is None or self._best_possible < self._top:
            self._best_loss = _INFERRED_LOSS * typical_gap
        else:
            self._best_loss = max(self._best_possible - self._top, 1e-3 * typical_gap)
        # Plain log loss at first. As the leaders close up, the origin moves towards them, which
        # keeps them apart.
        leaders_gap = gaps_above_zero[:_LEADERS][-1]
        self._unit = np.clip(1.5 * leaders_gap, _FINEST_UNIT * self._best_loss, self._best_loss)
        lower, upper = np.quantile(np.log1p(gaps_above_zero / self._unit), [0.25, 0.75])
        self._worst = max(upper + 2 * (upper - lower), 1.0)
        self._typical_score = float(np.median(scores))

    def log_loss(self, scores: np.ndarray) -> np.ndarray:
        """Zero for the best score so far. Diverged fits are capped, lest they own the model."""
        log_loss = np.minimum(np.log1p(np.maximum(self._top - scores, 0) / self._unit), self._worst)
        return np.round(log_loss, _DECIMALS)

    def incumbent(self) -> float | None:
        """The log loss of the best result at the full budget."""
        best = self._best_full_score()
        return None if best is None else float(self.log_loss(np.array(best)))

    def reference_loss(self) -> float:
        """What a regret is compared with: the incumbent's loss, or else a typical one."""
        best = self._best_full_score()
        score = self._typical_score if best is None else best
        return round((self._best_loss + self._top - score) / self._unit, _DECIMALS)

    def _best_full_score(self) -> float | None:
        return max(self._history.scores_at[self.full].values(), default=None)

    def _budgets(self, levels: Sequence[int] | np.ndarray) -> np.ndarray:
        if self.full <= self._lowest:
            return np.ones(len(levels))
        return np.log(np.asarray(levels) / self._lowest) / math.log(self.full / self._lowest)

    def features(self, candidates: Sequence[int] | np.ndarray) -> np.ndarray:
        if new := [candidate for candidate in candidates if candidate not in self._features]:
            points = np.array([self._candidates.points[candidate] for candidate in new])
            self._features.update(zip(new, self._candidates.space.encode(points), strict=True))
        return np.array([self._features[candidate] for candidate in candidates])

    def predict(self, features: np.ndarray, levels: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = self._process.predict(features, self._budgets(levels))
        return self._centre + self._spread * mean, self._spread * sd

    def expected_gains(self, features: np.ndarray) -> np.ndarray:
        """Each point's expected improvement at the full budget, in units of the leaders' gap."""
        (mean,), (sd,) = self.predict(features, [self.full])
        incumbent = self.incumbent()
        best = mean.min() if incumbent is None else incumbent
        return expected_improvement(mean, sd, best)

    def beliefs(
        self, candidates: list[int], levels: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `predict`, but certain wherever a score is known."""
        mean, sd = self.predict(self.features(candidates), levels)
        known = self._known(candidates, levels)
        return np.where(np.isnan(known), mean, known), np.where(np.isnan(known), sd, 0)

    def imagine(
        self, candidates: list[int], levels: Sequence[int], normals: np.ndarray
    ) -> np.ndarray:
        """Joint draws of log losses, shaped like `normals`: (draws, levels, candidates)."""
        draws = self._process.sample(self.features(candidates), self._budgets(levels), normals)
        known = self._known(candidates, levels)
        return np.where(np.isnan(known), self._centre + self._spread * draws, known)

    def _known(self, candidates: list[int], levels: Sequence[int]) -> np.ndarray:
        scores = self._history.scores_at
        table = [[scores[level].get(c, math.nan) for c in candidates] for level in levels]
        return self.log_loss(np.array(table))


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
