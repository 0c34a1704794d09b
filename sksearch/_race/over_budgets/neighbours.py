"""Climbing from the winner to better neighbours, which were not drawn or were misjudged."""

import heapq
import math

import numpy as np

from sksearch._papers.halving import leaders_go_on, still_improving, unjudged
from sksearch._policy import judging
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler

_SCREENED_PER_FINALIST = 2
_VALLEY_FLOOR = 0.25  # the best fraction of each rung
_FEWEST_ON_THE_FLOOR = 4
_VALLEY_CORRELATION = 0.65


class NeighbourSearch:
    """Neighbours are screened one rung below the full budget, within the given limits."""

    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        rungs: Rungs,
        resources: float,
        evaluations: float = math.inf,
    ) -> None:
        self._sampler, self._ledger, self._can_overfit = sampler, ledger, rungs.can_overfit
        self._screen, self._full = rungs.levels[-2:]
        n = resources / (self._full + _SCREENED_PER_FINALIST * self._screen)
        n = max(0, int(min(n, evaluations / (1 + _SCREENED_PER_FINALIST))))
        self.bracket = Bracket((_SCREENED_PER_FINALIST * n, n), (self._screen, self._full))
        self._left = list(self.bracket.sizes)

    def batches(self, account: Account) -> Batches:
        ledger, centre = self._ledger, None
        self._account, self._number = account, ledger.open_bracket()
        while self._left[1] and (best := ledger.best_at(self._full)) not in (None, centre):
            centre = best
            for move in (self._step, self._step_along_valleys, self._follow_slow_learners):
                if centre is not None and ledger.best_at(self._full) == centre:
                    yield from move(centre)

    def _step(self, centre: int) -> Batches:
        yield from self._try(self._unfinished(self._sampler.neighbours(centre)))

    def _step_along_valleys(self, centre: int) -> Batches:
        """Diagonally, in those pairs of parameters that go together among the best settings."""
        points, floor = self._sampler.candidates.points, {centre}
        for scores in self._ledger.scores_at.values():
            n = math.ceil(_VALLEY_FLOOR * len(scores))
            floor.update(heapq.nlargest(n, scores, key=scores.__getitem__))
        if len(floor) < _FEWEST_ON_THE_FLOOR:
            return
        best = np.array([points[each] for each in floor])
        offsets = np.nan_to_num(best - best.mean(axis=0))
        directions = offsets / np.maximum(np.linalg.norm(offsets, axis=0), 1e-9)
        correlations, batches = directions.T @ directions, []
        for point in self._sampler.diagonals(centre):
            step = np.sign(np.nan_to_num(point - points[centre]))
            first, second = np.flatnonzero(step)
            if step[first] * step[second] * correlations[first, second] > _VALLEY_CORRELATION:
                batches.append(point)
        yield from self._try(self._unfinished(batches))

    def _follow_slow_learners(self, centre: int) -> Batches:
        """Where the finalists have begun to overfit, follow what is still improving fast."""
        ledger, finals = self._ledger, self._ledger.scores_at[self._full]
        gains, bar = (
            [judging.last_gain(ledger, each, self._full) for each in finals],
            finals[centre],
        )
        if not (self._can_overfit and sum(gain for gain in gains if not math.isnan(gain)) < 0):
            return
        near = self._unfinished(self._sampler.neighbours(centre))
        for slow in still_improving(ledger, near, self._screen, -math.inf)[:1]:
            # Its neighbours learn slowly too, so the lower rungs will have dropped them.
            others = self._unfinished(self._sampler.neighbours(slow))
            ahead = [c for c in others if ledger.standing(c) > self._start_of(slow, c)]
            yield from self._evaluate(ahead, 0)
            best = still_improving(ledger, [slow, *ahead], self._screen, bar)
            yield from self._evaluate(best[:1], 1)

    def _start_of(self, candidate: int, rival: int) -> tuple[int, float]:
        """The candidate's standing when it was as far as the rival is now."""
        level = self._ledger.reached(rival)
        return level, self._ledger.scores_at[level].get(candidate, math.inf)

    def _unfinished(self, points: list[np.ndarray]) -> list[int]:
        return _unfinished(self._sampler, self._ledger, points)

    def _try(self, near: list[int]) -> Batches:
        if not judging.cannot_judge(self._ledger, self._screen):
            yield from self._evaluate(near, 0)
            near = self._within_reach(near)
        yield from self._evaluate(near, 1)

    def _evaluate(self, candidates: list[int], rung: int) -> Batches:
        level = self.bracket.levels[rung]
        trials = self._ledger.trials(candidates, level, self._number, rung)[: self._left[rung]]
        self._left[rung] -= len(trials)
        trials = trials[: self._account.overdraw(len(trials), level)]
        guess = leaders_go_on(self._ledger, candidates, trials, self._full)
        yield Batch(trials, candidates, guess)

    def _within_reach(self, near: list[int]) -> list[int]:
        """Those that would win if the last rung gave them 1.5 times what it gave the winner."""
        ledger = self._ledger
        scores, finals = ledger.scores_at[self._screen], ledger.scores_at[self._full]
        ranked = sorted(filter(scores.__contains__, near), key=scores.__getitem__, reverse=True)
        # The winner may have skipped the screening rung; then the best that did not stands in.
        leader = max(filter(scores.__contains__, finals), key=finals.__getitem__, default=None)
        if leader is not None:
            gain = finals[leader] - scores[leader]
            ranked = [
                each for each in ranked if scores[each] + max(1.5 * gain, 0) >= finals[leader]
            ]
            if gain < 0 and self._can_overfit:  # those that are declining already will go on so
                ranked = [c for c in ranked if not judging.last_gain(ledger, c, self._screen) < 0][
                    :1
                ]
        return ranked + unjudged(ledger, near, self._screen)


def leaders_neighbours(sampler: Sampler, ledger: Ledger, n_leaders: int) -> list[int]:
    """The unfinished neighbours of the best few candidates."""
    scores = ledger.scores_at[ledger.top]
    leaders = heapq.nlargest(n_leaders, scores, key=scores.__getitem__)
    points = [point for leader in leaders for point in sampler.neighbours(leader)]
    return _unfinished(sampler, ledger, points)


def _unfinished(sampler: Sampler, ledger: Ledger, points: list[np.ndarray]) -> list[int]:
    near = dict.fromkeys(map(sampler.candidates.add_point, points))
    return [candidate for candidate in near if ledger.is_unfinished(candidate, ledger.top)]
