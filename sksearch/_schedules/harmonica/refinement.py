"""The default base search: rounds that vary the best settings, and may free any fixed bit."""

import heapq
import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from sksearch._schedules.harmonica.ranking import Ranking
from sksearch._schedules.history import History, Steps, Trial
from sksearch._schedules.racing.turns import Turns
from sksearch._schedules.rungs import Bracket
from sksearch._schedules.schedule import Plan, Settings
from sksearch._space.bits import BitCode
from sksearch._space.candidates import Sampler
from sksearch._space.variation import offspring

_CANDIDATES_PER_BIT, _MOST_CANDIDATES = 3.5, 200
_N_NEW, _N_PROMOTED = 12, 4  # in a round
_N_PARENTS, _N_PROPOSALS = 16, 400
_ROUNDS_BEFORE_THE_CHECK = 2
_N_SCREENED, _N_PASSING = 81, 4
_N_FINALISTS = 8
_MOST_PLANNED = 100_000


@dataclass(frozen=True)
class Handover:
    """What the stages leave to the base search."""

    resources: int  # their budget
    fixed: tuple[int, ...] = ()  # the dimensions of which they fixed bits
    is_sparse: bool = False  # whether a few terms explained nearly everything


class Refinement:
    """`sampler` draws from the region that the stages left."""

    def __init__(
        self, sampler: Sampler, history: History, settings: Settings, handover: Handover, seed: int
    ) -> None:
        self._sampler, self._history, self._handover = sampler, history, handover
        self._initial, self._is_left_to_us = list(settings.initial), settings.n_iter == "auto"
        n_new = math.inf
        if settings.n_iter == "auto":
            n_new = min(_CANDIDATES_PER_BIT * BitCode(sampler.space).n_bits, _MOST_CANDIDATES)
        elif settings.n_iter is not None:
            n_new = max(settings.n_iter - len(self._initial), 0)
        self._n_left = min(n_new, sampler.space.size)  # candidates that may still enter
        self._full, self._rung = history.top, 0
        self._rng = np.random.default_rng([seed, 6])
        self._ranking = Ranking(sampler.candidates, history, self._initial)
        self._turns = Turns(sampler.candidates, history, seed)

    def plan(self) -> Plan:
        repeats, full, share = self._n_left > _MOST_PLANNED, self._full, self._history.folds.share
        n_new = _N_NEW if repeats else int(self._n_left)
        brackets = [
            Bracket((len(self._initial),), (full,)),
            Bracket((self._n_to_screen(), _N_PASSING), (self._handover.resources, full), share),
            Bracket((n_new + _N_PROMOTED * math.ceil(n_new / _N_NEW),), (full,), share),
            Bracket((_N_FINALISTS,), (full,)),
        ]
        return Plan([each for each in brackets if each.width], repeats, revisits=True)

    def steps(self) -> Steps:
        history = self._history
        self._bracket = history.open_bracket()
        yield history.trials(self._initial, self._full, self._bracket, 0)
        if self._handover.is_sparse:
            yield from self._screen()
            was_misled = yield from self._check_fixed_bits()
            if was_misled or not self._is_left_to_us:
                yield from self._rounds(math.inf)
        else:
            yield from self._rounds(_ROUNDS_BEFORE_THE_CHECK)
            yield from self._check_fixed_bits()
            yield from self._rounds(math.inf)
        for n in np.linspace(_N_FINALISTS / 2, _N_FINALISTS, len(history.folds))[::-1]:
            yield self._next_folds(self._unfinished(self._leaders(round(n))))
        yield history.trials(self._leaders(1), self._full, self._bracket, self._rung)

    def _n_to_screen(self) -> int:
        return _N_SCREENED if self._is_left_to_us else int(min(_N_SCREENED, self._n_left / 2))

    def _screen(self) -> Steps:
        """Halve within the region, on one group of folds."""
        history, level = self._history, self._handover.resources
        drawn = [c for c in self._sampler.draw(self._n_to_screen()) if not history.reached(c)]
        self._n_left -= 0 if self._is_left_to_us else len(drawn)
        self._turns.start_together(drawn)
        yield self._next_folds(drawn, level)
        scores = history.scores_at[level]
        best = heapq.nlargest(_N_PASSING, filter(scores.__contains__, drawn), scores.__getitem__)
        yield self._next_folds(self._unfinished(best))

    def _check_fixed_bits(self) -> Generator[list[Trial], None, bool]:
        """Whether the leader loses to a neighbour that differs where the stages fixed bits.

        The model would not propose these, since it has learnt from the same small budget.
        """
        history, candidates, full = self._history, self._sampler.candidates, self._full
        scored = [c for c in self._leaders(_N_PARENTS) if c in history.scores_at[full]]
        if not scored:
            return True
        centre, fixed = candidates.points[scored[0]], list(self._handover.fixed)
        points = [
            point
            for point in self._sampler.space.neighbours(centre)
            if not np.array_equal(point[fixed], centre[fixed], equal_nan=True)
        ]
        near = self._best_untried(points, int(min(len(points), self._n_left)))
        self._n_left -= len(near)
        self._turns.start_together(near, min(history.groups_done(scored[0], full)))
        yield self._next_folds(near)
        own = history.results[scored[0]][full].scores
        rivals = (history.results[each][full].scores for each in near)
        return any(sum(each[fold] - own[fold] for fold in each.keys() & own) > 0 for each in rivals)

    def _rounds(self, most: float) -> Steps:
        """Each tries the leaders' best-looking offspring, and gives some leaders more folds."""
        sampler, n_done = self._sampler, 0
        while n_done < most and (n := int(min(_N_NEW, self._n_left))):
            leaders, new = self._leaders(_N_PARENTS), []
            if not leaders or not self._rung:
                points = sampler.random_points(_N_PROPOSALS, self._rng)
                new = self._best_untried(list(points), n // 2 if leaders else n)
            if leaders:
                parents = np.array([sampler.candidates.points[each] for each in leaders])
                points = offspring(sampler.space, parents, _N_PROPOSALS, self._rng)
                new = self._best_untried(list(points), n, new)
            if not new:
                return
            self._n_left, n_done = self._n_left - n, n_done + 1
            self._turns.deal(new)
            yield self._next_folds(self._unfinished(leaders)[:_N_PROMOTED] + new)

    def _leaders(self, n: int) -> list[int]:
        self._ranking.update()
        leaders = self._ranking.leaders(n)
        self._history.waiting = set(leaders)
        return leaders

    def _unfinished(self, candidates: list[int]) -> list[int]:
        return [each for each in candidates if self._history.is_unfinished(each, self._full)]

    def _best_untried(
        self, points: list[np.ndarray], n: int, taken: list[int] | None = None
    ) -> list[int]:
        """Those that are taken, filled up to n."""
        chosen = dict.fromkeys(taken or [])
        values = self._ranking.of_points(np.array(points)) if points else np.empty(0)
        for index in np.argsort(-values, kind="stable"):
            if len(chosen) == n:
                break
            candidate = self._sampler.candidates.add_point(points[index])
            if not self._history.reached(candidate):
                chosen[candidate] = None
        return list(chosen)

    def _next_folds(self, candidates: list[int], level: int | None = None) -> list[Trial]:
        level, history = level or self._full, self._history
        groups = (history.folds.members[self._turns.left(each, level)[0]] for each in candidates)
        trials = [
            Trial(candidate, level, folds, self._bracket, self._rung, history.stage)
            for candidate, folds in zip(candidates, groups, strict=True)
        ]
        self._rung += bool(trials)
        return trials
