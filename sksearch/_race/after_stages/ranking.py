"""What all the fits so far, those of the stages too, say about any setting."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Candidates
from sksearch._surrogate.effects import Effects

_UPDATES_PER_KERNEL_FIT = 4
_MOST_OBSERVATIONS = 400
_SURPRISE_CARRIED_OVER = 0.3  # how much of a surprise on one fold is expected on the others


class Ranking:
    """It models ranks, so that the worst settings do not hide the differences among the best.

    The samples of the stages are ranked among themselves, and count as the smallest budget. The
    others are ranked within their fold, or else an easy fold would supply all the leaders.
    """

    def __init__(self, candidates: Candidates, ledger: Ledger, initial: list[int]) -> None:
        self._candidates, self._ledger, self._initial = candidates, ledger, initial
        self._n_from_stages, self._n_updates = len(ledger.observations), 0
        self._effects: Effects | None = None
        self._surprises: dict[int, list[float]] = {}  # by candidate

    def update(self) -> None:
        ledger, self._surprises = self._ledger, defaultdict(list)
        if not ledger.observations:
            return
        candidates, levels, groups, scores = map(np.array, zip(*ledger.observations, strict=True))
        is_late = np.arange(len(scores)) >= self._n_from_stages
        is_full = (levels == ledger.top) & (is_late | np.isin(candidates, self._initial))
        values = _normal_ranks(scores, np.where(is_full, groups, -1))
        # Of too many, the best and the latest.
        places = np.minimum(rankdata(-values, method="ordinal"), np.arange(len(values), 0, -1))
        kept = np.argsort(places, kind="stable")[:_MOST_OBSERVATIONS]
        if is_full.any() and not values[~is_full].any():
            kept = kept[is_full[kept]]  # a budget at which all tie would say that nothing matters
        candidates, is_full, values = candidates[kept], is_full[kept], values[kept]
        points = np.array([self._candidates.points[each] for each in candidates])
        had_folds = np.eye(len(ledger.folds), dtype=bool)[groups[kept]]
        earlier = self._effects if self._n_updates % _UPDATES_PER_KERNEL_FIT else None
        self._effects = Effects(
            self._candidates.space, points, 1.0 * is_full, had_folds, values, earlier
        )
        self._n_updates += 1
        surprises = values - self._effects.predict(points)
        for candidate, surprise in zip(candidates[is_full], surprises[is_full], strict=True):
            self._surprises[candidate].append(surprise)

    def of_points(self, points: np.ndarray) -> np.ndarray:
        """The higher the better."""
        return self._effects.predict(points) if self._effects else np.zeros(len(points))

    def leaders(self, n: int, among: Iterable[int]) -> list[int]:
        """The best first. A candidate's own scores count the more, the more folds it has had."""
        ledger = self._ledger
        alive = [c for c in among if ledger.standing(c)[0] == ledger.reached(c) > 0]
        if not alive:
            return []
        values = self.of_points(np.array([self._candidates.points[each] for each in alive]))
        for index, candidate in enumerate(alive):
            if surprises := self._surprises.get(candidate):
                seen = len(surprises) / len(ledger.folds)
                values[index] += np.mean(surprises) * (seen + _SURPRISE_CARRIED_OVER * (1 - seen))
        return [alive[index] for index in np.argsort(-values, kind="stable")[:n]]


def _normal_ranks(scores: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Within each kind, with failures last."""
    values = np.where(np.isnan(scores), -np.inf, scores)
    for kind in np.unique(kinds):
        here = kinds == kind
        values[here] = ndtri(rankdata(values[here]) / (here.sum() + 1))
    return values
