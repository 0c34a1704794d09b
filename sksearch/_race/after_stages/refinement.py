"""The default base search: rounds that vary the best settings, and may free any fixed bit."""

import heapq
import math
from collections.abc import Generator, Iterable
from itertools import islice

import numpy as np

from sksearch._papers.harmonica.policy import StageSummary
from sksearch._policy import judging
from sksearch._policy.protocol import Batch, Batches, Plan, PolicyOptions
from sksearch._policy.rungs import Bracket
from sksearch._race.after_stages import drift
from sksearch._race.after_stages.ranking import Ranking
from sksearch._race.fold_order import FoldOrder
from sksearch._results.ledger import Ledger
from sksearch._space.bits import BitCode
from sksearch._space.candidates import Sampler
from sksearch._space.variation import offspring
from sksearch._trials import Trial

_CANDIDATES_PER_BIT, _MOST_CANDIDATES = 3.5, 200
_N_NEW, _N_PROMOTED = 12, 4  # in a round
_N_PARENTS, _N_PROPOSALS = 16, 400
_ROUNDS_BEFORE_THE_CHECK = 2
_N_SCREENED, _N_SCREENING_BATCHES, _N_PASSING = 48, 3, 3
_N_FINALISTS = 8
_MOST_PLANNED = 100_000


class Refinement:
    """`sampler` draws from the region that the stages left."""

    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        settings: PolicyOptions,
        summary: StageSummary,
        seed: int,
    ) -> None:
        self._sampler, self._ledger, self._summary = sampler, ledger, summary
        self._initial, self._is_auto = list(settings.initial), settings.n_iter == "auto"
        n_new = settings.n_drawn
        if self._is_auto:
            n_new = min(_CANDIDATES_PER_BIT * BitCode(sampler.space).n_bits, _MOST_CANDIDATES)
        self._n_left = min(n_new, sampler.space.size)  # candidates that may still enter
        self._full, self._rung = ledger.top, 0
        self._latest_leaders: list[int] = []
        self._rng = np.random.default_rng([seed, 6])
        self._ranking = Ranking(sampler.candidates, ledger, self._initial)
        self._fold_order = FoldOrder(sampler.candidates, ledger, seed)

    def plan(self) -> Plan:
        repeats, full, fold_fraction = (
            self._n_left > _MOST_PLANNED,
            self._full,
            self._ledger.folds.group_fraction,
        )
        n_new = _N_NEW if repeats else int(self._n_left)
        n_passing = _N_PASSING + drift.N_DRIFT_PROBES
        brackets = [
            Bracket((len(self._initial),), (full,)),
            Bracket(
                (self._n_to_screen(), n_passing), (self._summary.resources, full), fold_fraction
            ),
            Bracket((n_new + _N_PROMOTED * math.ceil(n_new / _N_NEW),), (full,), fold_fraction),
            Bracket((_N_FINALISTS,), (full,)),
        ]
        return Plan([each for each in brackets if each.width], repeats, revisits=True)

    def batches(self) -> Batches:
        ledger = self._ledger
        self._bracket = ledger.open_bracket()
        yield Batch(ledger.trials(self._initial, self._full, self._bracket, 0))
        is_settled = False
        if self._summary.is_sparse:
            yield from self._screen()
            was_misled = yield from self._check_fixed_bits()
            is_settled = self._is_auto and not was_misled
        else:
            yield from self._rounds(_ROUNDS_BEFORE_THE_CHECK)
            yield from self._check_fixed_bits()
        if not is_settled:
            yield from self._rounds(math.inf)
        finalists = ledger.scores_at[self._full] if is_settled else ledger.results
        for n in np.linspace(_N_FINALISTS / 2, _N_FINALISTS, len(ledger.folds))[::-1]:
            yield self._batch(
                self._next_folds(self._unfinished(self._leaders(round(n), finalists)))
            )
        yield Batch(
            ledger.trials(self._leaders(1, finalists), self._full, self._bracket, self._rung)
        )

    def _n_to_screen(self) -> int:
        return _N_SCREENED if self._is_auto else int(min(_N_SCREENED, self._n_left / 2))

    def _screen(self) -> Batches:
        """Climb within the region at the stages' budget, on one group of folds."""
        ledger, level, n = self._ledger, self._summary.resources, self._n_to_screen()
        self._n_left -= 0 if self._is_auto else n
        scores, screened = ledger.scores_at[level], list(self._initial)
        best: list[int] = []
        for batch in range(_N_SCREENING_BATCHES):
            new = self._new_in_region(len(range(batch, n, _N_SCREENING_BATCHES)), best)
            self._fold_order.start_together(new)
            yield self._batch(self._next_folds(new, level))
            screened += new
            scored = filter(scores.__contains__, screened)
            best = heapq.nlargest(_N_PASSING, scored, scores.__getitem__)
        yield self._batch(self._next_folds(self._unfinished(best)))

    def _new_in_region(self, n: int, parents: list[int]) -> list[int]:
        """Offspring, or else random settings."""
        sampler, reached = self._sampler, self._ledger.reached
        children = map(sampler.candidates.add_point, sampler.inside(self._offspring(parents)))
        new = list(islice((each for each in dict.fromkeys(children) if not reached(each)), n))
        sampler.enter(new)
        return new + [each for each in sampler.draw(n - len(new)) if not reached(each)]

    def _offspring(self, parents: list[int]) -> list[np.ndarray]:
        if not parents:
            return []
        points = np.array([self._sampler.candidates.points[each] for each in parents])
        return list(offspring(self._sampler.space, points, _N_PROPOSALS, self._rng))

    def _check_fixed_bits(self) -> Generator[Batch, None, bool]:
        """Whether the leader loses to a neighbour that differs where the stages fixed bits.

        The model would not propose these, since it has learnt from the same small budget.
        """
        ledger, candidates, full = self._ledger, self._sampler.candidates, self._full
        scored = self._leaders(_N_PARENTS, among=ledger.scores_at[full])
        if not scored:
            return True
        leader, fixed = scored[0], list(self._summary.fixed)
        centre = candidates.points[leader]
        points = [
            point
            for point in self._sampler.space.neighbours(centre)
            if not np.array_equal(point[fixed], centre[fixed], equal_nan=True)
        ]
        near = self._best_untried(points, int(min(len(points), self._n_left)))
        self._n_left -= len(near)
        self._fold_order.start_together(near, min(ledger.groups_done(leader, full)))
        if self._summary.is_sparse and drift.N_DRIFT_PROBES < len(near) <= self._n_left:
            near = yield from self._doubtful(leader, near)
        yield self._batch(self._next_folds(near))
        return any(judging.lead(ledger, each, leader, full) > 0 for each in near)

    def _doubtful(self, leader: int, near: list[int]) -> Generator[Batch, None, list[int]]:
        """Those of its neighbours that the stages' budget cannot rule out."""
        ledger, level, fold_order = self._ledger, self._summary.resources, self._fold_order
        groups = ledger.groups_done(leader, level) & ledger.groups_done(leader, self._full)
        samples = {c: s for c, s in ledger.scores_at[level].items() if ledger.reached(c) == level}
        if level == self._full or not groups or not samples:
            return near
        points = self._sampler.candidates.points
        drift_probes, unseen = drift.choose_drift_probes(points, samples, leader, near)
        seen = [each for each in near if each not in unseen]
        for probe in drift_probes:
            fold_order.start_together([probe], min(ledger.groups_done(probe, level)))
        fold_order.start_together(near, min(groups))
        yield self._batch(self._next_folds(drift_probes) + self._next_folds(seen, level))
        reachable = drift.within_reach(ledger, leader, seen, drift_probes, level)
        self._n_left -= len(reachable)
        return unseen + reachable

    def _rounds(self, most: float) -> Batches:
        """Each tries the leaders' best-looking offspring, and gives some leaders more folds."""
        sampler, n_done = self._sampler, 0
        while n_done < most and (n := int(min(_N_NEW, self._n_left))):
            leaders, new = self._leaders(_N_PARENTS, self._ledger.results), []
            if not leaders or not self._rung:
                points = sampler.random_points(_N_PROPOSALS, self._rng)
                new = self._best_untried(list(points), n // 2 if leaders else n)
            if leaders:
                new = self._best_untried(self._offspring(leaders), n, new)
            if not new:
                return
            self._n_left, n_done = self._n_left - n, n_done + 1
            self._fold_order.deal(new)
            yield self._batch(self._next_folds(self._unfinished(leaders)[:_N_PROMOTED] + new))

    def _leaders(self, n: int, among: Iterable[int]) -> list[int]:
        self._ranking.update()
        self._latest_leaders = self._ranking.leaders(n, among)
        return self._latest_leaders

    def _batch(self, trials: list[Trial]) -> Batch:
        return Batch(trials, keep=self._latest_leaders)

    def _unfinished(self, candidates: list[int]) -> list[int]:
        return [each for each in candidates if self._ledger.is_unfinished(each, self._full)]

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
            if not self._ledger.reached(candidate):
                chosen[candidate] = None
        return list(chosen)

    def _next_folds(self, candidates: list[int], level: int | None = None) -> list[Trial]:
        level, ledger = level or self._full, self._ledger
        groups = (
            ledger.folds.members[self._fold_order.left(each, level)[0]] for each in candidates
        )
        trials = [
            Trial(candidate, level, folds, self._bracket, self._rung, ledger.stage)
            for candidate, folds in zip(candidates, groups, strict=True)
        ]
        self._rung += bool(trials)
        return trials
