"""The races of a search: one by default, and more as `n_iter` asks."""

import math
from collections.abc import Iterator
from itertools import islice, repeat

import numpy as np

from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, Plan, PolicyOptions
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._race.fold_order import FoldOrder
from sksearch._race.over_folds.candidate_pool import CandidatePool
from sksearch._race.over_folds.layout import WIDEST_OPENING, RacePlan, RaceSettings, lay_out
from sksearch._race.over_folds.race import Race
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler
from sksearch._surrogate.surrogate import Surrogate

_MOST_PLANNED_RACES = 10_000


class Racing:
    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        rungs: Rungs,
        options: PolicyOptions,
        race_settings: RaceSettings,
        model: Surrogate,
        seed: int,
    ) -> None:
        self._sampler, self._ledger, self._rungs = sampler, ledger, rungs
        self._options, self._race_settings, self._model, self._seed = (
            options,
            race_settings,
            model,
            seed,
        )
        self._n_entries = options.n_drawn
        self._finishes_every_setting = options.n_iter != "auto" and self._n_entries > sampler.size
        # Hyperband opens with all the candidates that `n_iter` asks for, and then adds none.
        is_counted = math.isfinite(self._n_entries) and not self._finishes_every_setting
        self._is_closed = not race_settings.climbing or (
            is_counted and not race_settings.batch_size
        )

    def _races(self) -> Iterator[RacePlan]:
        parts = self._sampler, self._rungs, self._ledger.folds, self._race_settings
        usual = lay_out(*parts)
        if self._options.n_iter == "auto":
            yield usual
            return
        left = min(self._n_entries, self._sampler.size)
        if math.isinf(left):
            yield from repeat(usual)
        while left > 0:
            if self._is_closed:
                race = lay_out(*parts, int(min(left, WIDEST_OPENING)), is_closed=True)
                left -= race.rungs.width
            else:
                race = lay_out(*parts, math.ceil(min(usual.rungs.width, left * 0.6)))
                left -= sum(race.rungs.sizes)
            yield race

    def plan(self) -> Plan:
        races = list(islice(self._races(), _MOST_PLANNED_RACES))
        repeats = len(races) == _MOST_PLANNED_RACES
        brackets = [
            bracket for race in races[: 1 if repeats else None] for bracket in race.brackets()
        ]
        if n_initial := len(self._options.initial):
            brackets.insert(0, Bracket((n_initial,), (self._rungs.full,)))
        if self._finishes_every_setting and not repeats:
            brackets.append(Bracket((int(self._sampler.size),), (self._rungs.full,)))
        return Plan(brackets, repeats, revisits=True)

    def batches(self) -> Batches:
        ledger, sampler, full = self._ledger, self._sampler, self._rungs.full
        if initial := sampler.enter(list(self._options.initial)):
            yield Batch(ledger.trials(initial, full, ledger.open_bracket(), 0))
        most_entries = len(initial) + self._n_entries
        pool = CandidatePool(
            sampler, ledger, self._model, most_entries, self._is_closed, self._seed
        )
        rng = np.random.default_rng([self._seed, 5])
        fold_order = FoldOrder(sampler.candidates, ledger, self._seed)
        ceiling = math.inf
        if self._options.n_iter == "auto":
            ceiling = max(sampler.size - len(initial), 1) * full
        for race in self._races():
            account, n_before = Account(ledger, race.brackets(), ceiling), len(ledger.log)
            yield from Race(pool, ledger, account, fold_order, self._race_settings, rng).run(race)
            if len(ledger.log) == n_before:
                break
        if self._finishes_every_setting:
            yield from self._finish_all()

    def _finish_all(self) -> Batches:
        ledger, sampler = self._ledger, self._sampler
        sampler.draw(int(sampler.size))
        ranked = sorted(sampler.entered, key=ledger.standing, reverse=True)
        left = [each for each in ranked if ledger.is_unfinished(each, self._rungs.full)]
        left = left[: int(min(len(left), self._n_entries - sampler.size))]
        yield Batch(ledger.trials(left, self._rungs.full, ledger.open_bracket(), 0))
