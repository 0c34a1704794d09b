"""Climbing from the winner to better neighbours, which were not drawn or were misjudged."""

import heapq
import math

from sksearch._schedules.halving import Allowance, unjudged
from sksearch._schedules.history import History, Steps
from sksearch._schedules.rungs import Bracket, Rungs
from sksearch._space.candidates import Sampler

_SCREENED_PER_FINALIST = 2


class NeighbourSearch:
    """Neighbours are screened one rung below the full budget, within the given limits."""

    def __init__(
        self,
        sampler: Sampler,
        history: History,
        rungs: Rungs,
        resources: float,
        evaluations: float = math.inf,
    ) -> None:
        self._sampler, self._history = sampler, history
        self._screen, self._full = rungs.levels[-2:]
        n = resources / (self._full + _SCREENED_PER_FINALIST * self._screen)
        n = max(0, int(min(n, evaluations / (1 + _SCREENED_PER_FINALIST))))
        self.bracket = Bracket((_SCREENED_PER_FINALIST * n, n), (self._screen, self._full))

    def steps(self, allowance: Allowance) -> Steps:
        history, number = self._history, self._history.open_bracket()
        left = list(self.bracket.sizes)

        def evaluate(candidates: list[int], rung: int) -> Steps:
            level = self.bracket.levels[rung]
            trials = history.trials(candidates, level, number, rung)[: left[rung]]
            left[rung] -= len(trials)
            yield trials[: allowance.take(len(trials), level)]

        centre = None
        while left[1] and (best := history.best_at(self._full)) is not None and best != centre:
            centre = best
            near = unfinished_neighbours(self._sampler, history, self._full, n_best=1)
            history.waiting = set(near)
            yield from evaluate(near, 0)
            history.waiting = set()
            yield from evaluate(self._within_reach(near), 1)

    def _within_reach(self, near: list[int]) -> list[int]:
        """Those that would win if the last rung gave them 1.5 times what it gave the winner."""
        scores = self._history.scores_at[self._screen]
        ranked = sorted(filter(scores.__contains__, near), key=scores.__getitem__, reverse=True)
        finals = self._history.scores_at[self._full]
        # The winner may have skipped the screening rung; then the best that did not stands in.
        leader = max(filter(scores.__contains__, finals), key=finals.__getitem__, default=None)
        if leader is not None:
            # A winner that the last rung made worse says nothing about what others will lose.
            bar = min(scores[leader], finals[leader]) - abs(finals[leader] - scores[leader]) / 2
            ranked = [each for each in ranked if scores[each] >= bar]
        return ranked + unjudged(self._history, near, self._screen)


def unfinished_neighbours(sampler: Sampler, history: History, full: int, n_best: int) -> list[int]:
    """The neighbours of the best few candidates that have no result at the full budget."""
    scores = history.scores_at[full]
    leaders = heapq.nlargest(n_best, scores, key=scores.__getitem__)
    points = [point for leader in leaders for point in sampler.neighbours(leader)]
    near = dict.fromkeys(map(sampler.candidates.add_point, points))
    return [candidate for candidate in near if history.is_unfinished(candidate, full)]
