"""A race: an opening on single folds, rungs that a model fills, and a finish on all folds."""

from collections.abc import Generator, Iterable
from dataclasses import replace

import numpy as np

from sksearch._policy import judging
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, expecting
from sksearch._policy.rungs import Bracket
from sksearch._race.fold_order import FoldOrder
from sksearch._race.over_folds.candidate_pool import CandidatePool
from sksearch._race.over_folds.forecast import Forecast
from sksearch._race.over_folds.layout import RacePlan, RaceSettings
from sksearch._results.ledger import Jump, Ledger
from sksearch._trials import Trial

_MOST_GROUPS_BEFORE_THE_FINISH = 2
_JUMP_TOLERANCE = 2  # times that of the finish, which gives the skipped candidates another look


class Race:
    def __init__(
        self,
        pool: CandidatePool,
        ledger: Ledger,
        account: Account,
        fold_order: FoldOrder,
        race_settings: RaceSettings,
        rng: np.random.Generator,
    ) -> None:
        self._pool, self._ledger, self._account = pool, ledger, account
        self._fold_order, self._race_settings, self._rng = fold_order, race_settings, rng
        self._full, self._folds = ledger.top, ledger.folds
        self._number = ledger.open_bracket()

    def run(self, race: RacePlan) -> Batches:
        bracket = race.rungs
        self._account.commit([*race.brackets()[:-1], Bracket((1,), (self._full,))])
        opened = yield from self._open(bracket, race.preview)
        for rung in range(opened + 1, len(bracket.levels)):
            yield self._retries(bracket.levels[rung], rung)
            yield from self._fill(bracket, rung)
        yield self._retries(self._full, len(bracket.levels))
        yield from self._finish(bracket)

    def _open(self, bracket: Bracket, preview: int | None) -> Generator[Batch, None, int]:
        """Spread settings over the space and the folds, on the first rung that can judge."""
        ledger, entrants = self._ledger, self._pool.opening(bracket.width)
        self._fold_order.deal(entrants)
        n_probes = judging.n_to_probe(len(self._folds.screening))
        for rung, level in enumerate(bracket.levels):
            if rung:
                entrants = entrants[
                    : self._account.overdraw(len(entrants), level, bracket.fold_fraction)
                ]
            trials = self._trials(entrants, level, rung)
            if preview and not rung:
                trials = [t for each in trials for t in (replace(each, resources=preview), each)]
            if level < self._full and judging.is_untested(ledger, level):
                probes = [each for each in trials if each.candidate in entrants[:n_probes]]
                trials = trials[len(probes) :]
                yield Batch(probes, entrants, expecting(trials))
            if level == self._full or not judging.cannot_judge(ledger, level):
                yield replace(self._with_forecast(trials, bracket, rung + 1), keep=entrants)
                break
        return rung

    def _retries(self, level: int, rung: int) -> Batch:
        """For those whose failure may be a smaller budget's fault."""
        ledger = self._ledger
        below = [each for each in ledger.results if ledger.reached(each) < level]
        owed = list(filter(ledger.deserves_retry, below))
        n = self._account.overdraw(len(owed), level, self._folds.group_fraction)
        return Batch(self._trials(owed[:n], level, rung), keep=below)

    def _fill(self, bracket: Bracket, rung: int) -> Batches:
        """Give the most promising candidates, new ones too, one more group of folds."""
        ledger, level, left = self._ledger, bracket.levels[rung], bracket.sizes[rung]
        may_jump = self._rng.random() >= self._race_settings.no_jump_probability
        most_groups = min(_MOST_GROUPS_BEFORE_THE_FINISH, len(self._folds) - 1)

        def is_eligible(candidate: int) -> bool:
            if level < self._full:
                return ledger.reached(candidate) < level
            return len(ledger.groups_done(candidate, level)) < most_groups

        while left > 0:
            n = min(self._race_settings.batch_size or left, left)
            _, gains = self._pool.challengers(is_eligible, n)
            if not gains:
                return
            risk = max(gains.values())
            if may_jump and risk < _JUMP_TOLERANCE * self._tolerance():
                ledger.add_jump(Jump(self._number, rung, rung + 1, risk, left))
                return
            left -= n
            trials = self._affordable(self._trials(gains, level, rung))
            yield self._with_forecast(trials, bracket, rung + (left == 0))

    def _finish(self, bracket: Bracket) -> Batches:
        """Add folds until the best has had all, and no other is expected to gain enough on it."""
        ledger, full, batch_size = self._ledger, self._full, self._race_settings.batch_size
        rung = len(bracket.levels)
        while True:
            best, n = ledger.best_at(full), batch_size or self._race_settings.n_finishing
            leader, gains = self._pool.challengers(lambda _: True, n, best)
            if leader is None:
                return
            trials = []
            if best is None:
                trials = self._trials([leader], full, rung, batch_size or len(self._folds))
                n -= len(trials[0].folds) // len(self._folds.members[0]) if batch_size else 1
            tolerance = self._tolerance()
            rivals = [each for each, gain in gains.items() if gain > tolerance and each != leader]
            trials += self._affordable(self._trials(rivals[: max(n, 0)], full, rung))
            if not trials:
                if rivals:
                    yield self._complete_leader(rung)
                return
            yield self._with_forecast(trials, bracket, rung)

    def _with_forecast(self, trials: list[Trial], bracket: Bracket, next_rung: int) -> Batch:
        is_finish = next_rung >= len(bracket.levels)
        level = self._full if is_finish else bracket.levels[next_rung]
        parts = self._pool, self._ledger, self._fold_order
        return Batch(trials, self._pool.front_runners(), Forecast(*parts, trials, level, is_finish))

    def _complete_leader(self, rung: int) -> Batch:
        """What is left of the account completes the leader, if it still lacks folds."""
        leader, _ = self._pool.challengers(lambda _: False, 0)
        trials = self._trials(
            [] if leader is None else [leader], self._full, rung, len(self._folds)
        )
        return Batch(self._affordable(trials, n_reserved=0), self._pool.front_runners())

    def _tolerance(self) -> float:
        return self._race_settings.tolerance * self._pool.standard_error()

    def _affordable(self, trials: list[Trial], n_reserved: int | None = None) -> list[Trial]:
        """As many as leave room, by default, for one candidate to have its other folds."""
        reserved = self._folds.n_folds - 1 if n_reserved is None else n_reserved
        while trials:
            sizes = (reserved, *(len(trial.folds) for trial in trials))
            levels = (self._full, *(trial.resources for trial in trials))
            if self._account.can_afford(Bracket(sizes, levels, 1 / self._folds.n_folds)):
                break
            trials = trials[:-1]
        self._pool.sampler.enter([trial.candidate for trial in trials])
        return trials

    def _trials(
        self, candidates: Iterable[int], level: int, rung: int, n_groups: int = 1
    ) -> list[Trial]:
        stage, trials = self._ledger.stage, []
        for candidate in dict.fromkeys(candidates):
            if folds := self._folds.folds_of(self._fold_order.left(candidate, level)[:n_groups]):
                trials.append(Trial(candidate, level, folds, self._number, rung, stage))
        return trials
