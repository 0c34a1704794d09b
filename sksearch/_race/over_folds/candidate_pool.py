"""The settings that a race chooses among, ranked by the surrogate."""

import copy
import heapq
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from sksearch._policy import judging
from sksearch._race.over_folds.standings import Standings
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler
from sksearch._surrogate.surrogate import Surrogate

_ANCHORS = 5  # around how many leaders new settings are proposed
_MOST_TRIED = 400
_FRONT_RUNNERS = 30
_STANDARD_ERRORS = 0.015, 0.05  # the least and the most that is assumed, as fractions of the loss


class CandidatePool:
    """The candidates that have been tried, and new ones until `most_entries` have entered.

    If it `is_closed`, new ones come in only with an opening.
    """

    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        model: Surrogate,
        most_entries: float,
        is_closed: bool,
        seed: int,
    ) -> None:
        self.sampler, self._ledger, self._model = sampler, ledger, model
        self._full, self._most_entries = ledger.top, most_entries
        self._is_closed, self._seed, self._n_decisions = is_closed, seed, 0
        self._points = self._encoded = np.empty((0, 0))
        self._ranked: list[int] = []

    def fork(self, ledger: Ledger) -> "CandidatePool":
        """A copy that will make the same proposals, on a copy of the ledger."""
        pool = copy.copy(self)
        pool._ledger, pool._model = ledger, self._model.fork(ledger.observations)
        return pool

    def can_rank(self) -> bool:
        return bool(self._contenders()) and self._model.update(self._full)

    def _room_for(self, n: int) -> int:
        return int(max(min(n, self._most_entries - len(self.sampler.entered)), 0))

    def opening(self, width: int) -> list[int]:
        return self.sampler.spread(self._room_for(width))

    def challengers(
        self, is_eligible: Callable[[int], bool], n: int, leader: int | None = None
    ) -> tuple[int | None, dict[int, float]]:
        """The leader, and up to n unfinished candidates with their expected gains over it."""
        ledger = self._ledger

        def may_run(candidate: int) -> bool:
            return ledger.is_unfinished(candidate, self._full) and is_eligible(candidate)

        leaders = self._contenders() if leader is None else [leader]
        tried = heapq.nlargest(_MOST_TRIED, ledger.results, key=ledger.standing)
        self._ranked = list(dict.fromkeys([*filter(self.sampler.contains, tried), *leaders]))
        n_new = 0 if self._is_closed else self._room_for(n)
        if leaders and self._model.update(self._full):
            return self._by_model(leaders, may_run, n, n_new)
        # Where all tie, only other settings can do better.
        new = self.sampler.draw(n_new) if judging.cannot_judge(ledger, self._full) else []
        chosen = [*new, *filter(may_run, self._ranked)][:n]
        return max(leaders, key=ledger.standing, default=None), dict.fromkeys(chosen, math.inf)

    def _contenders(self) -> list[int]:
        """Those with a score at the largest budget where any has not failed since."""
        ledger = self._ledger
        for level in sorted(ledger.scores_at, reverse=True):
            scored = ledger.scores_at[level]
            if alive := [c for c in scored if ledger.standing(c)[0] == ledger.reached(c)]:
                return alive
        return []

    def _by_model(
        self, leaders: list[int], may_run: Callable[[int], bool], n: int, n_new: int
    ) -> tuple[int, dict[int, float]]:
        candidates, tried = self.sampler.candidates, self._ranked
        features = self._model.features(tried)
        if n_new > 0:
            self._n_decisions += 1
            rng = np.random.default_rng([self._seed, self._n_decisions])
            points = self.sampler.proposals(tried[:_ANCHORS], rng)
            if points is not self._points:
                self._points, self._encoded = points, self.sampler.space.encode(points)
            features = np.vstack([features, self._encoded])

        def is_open(index: int) -> bool:
            if index < len(tried):
                return may_run(tried[index])
            # By its setting, which may have been tried under another point.
            return not self._ledger.reached(candidates.add_point(self._points[index - len(tried)]))

        standings = Standings(self._model, features)
        place = {candidate: index for index, candidate in enumerate(tried)}
        leader = standings.leader([place[each] for each in leaders])
        gains: dict[int, float] = {}
        for index, gain in standings.challengers(leader, is_open, n):
            if index < len(tried):
                gains[tried[index]] = gain
            elif (n_new := n_new - 1) >= 0:
                gains.setdefault(candidates.add_point(self._points[index - len(tried)]), gain)
        self._ranked = [tried[index] for index in np.argsort(standings.mean[: len(tried)])]
        return tried[leader], {each: gain for each, gain in gains.items() if may_run(each)}

    def front_runners(self) -> set[int]:
        """Those whose paused models are worth keeping in memory."""
        return set(self._ranked[:_FRONT_RUNNERS])

    def standard_error(self) -> float:
        """Of a mean over folds, as a fraction of the loss; pooled over the candidates."""
        if not self._model.update(self._full):
            return 0.0
        scores = defaultdict(list)
        for candidate, level, _, score in self._ledger.observations:
            if level == self._full and not math.isnan(score):
                scores[candidate].append(score)
        several = [each for each in scores.values() if len(each) > 1]
        if not several:
            return _STANDARD_ERRORS[0]
        owner = np.repeat(np.arange(len(several)), list(map(len, several)))
        losses = self._model.scale.log_loss(np.concatenate(several))
        deviations = losses - (np.bincount(owner, losses) / np.bincount(owner))[owner]
        variance = deviations @ deviations / (len(losses) - len(several))
        return float(np.clip(math.sqrt(variance / len(self._ledger.folds)), *_STANDARD_ERRORS))
