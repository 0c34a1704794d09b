"""Hyperband: rounds of successive halving, and by default a look around the winner."""

import math
from itertools import islice

from sksearch._schedules.account import Account
from sksearch._schedules.halving import BracketRunner
from sksearch._schedules.history import History, Steps
from sksearch._schedules.hyperband.layout import Layout
from sksearch._schedules.neighbours import NeighbourSearch
from sksearch._schedules.rungs import Bracket, Rungs
from sksearch._schedules.schedule import Plan, Settings
from sksearch._space.candidates import Sampler

_FULL_EVALUATIONS_TO_CROSS_A_GRID = 40


class Hyperband:
    def __init__(
        self,
        sampler: Sampler,
        history: History,
        rungs: Rungs,
        settings: Settings,
        bracket_runner: BracketRunner,
    ) -> None:
        self.sampler, self.history, self.rungs, self.settings = sampler, history, rungs, settings
        self.layout = Layout(sampler, rungs, settings)
        self._bracket_runner = bracket_runner
        self._may_return = self.layout.n_entries > sampler.size
        self._brackets = self._plan_brackets()
        planned = sum(bracket.resources() for bracket in self._brackets)
        self.neighbours = None
        if self.layout.is_default and len(rungs.levels) > 1:
            to_cross = _FULL_EVALUATIONS_TO_CROSS_A_GRID * rungs.full
            wanted = planned if math.isinf(sampler.size) else max(planned, to_cross)
            resources = min(wanted, self.layout.ceiling() - planned)
            self.neighbours = NeighbourSearch(sampler, history, rungs, resources)

    def _plan_brackets(self) -> list[Bracket]:
        n_initial, size = len(self.settings.initial), self.sampler.size
        if self.layout.is_exhaustive:
            return [self.rungs.bracket(int(size) + n_initial, n_rungs=1)]
        brackets = [self.rungs.bracket(n_initial, n_rungs=1)] if n_initial else []
        n_finalists = 0
        for round_ in islice(self.layout.rounds(), 1 if self.layout.is_endless else None):
            brackets += round_
            n_finalists += sum(bracket.sizes[-1] for bracket in round_)
            if n_finalists >= size:
                break
        return brackets

    def plan(self) -> Plan:
        if self.layout.is_exhaustive:
            return Plan(self._brackets, is_exhaustive=True)
        return Plan(
            self._brackets + ([self.neighbours.bracket] if self.neighbours else []),
            repeats=self.layout.is_endless,
            revisits=self._may_return or bool(self.neighbours and math.isfinite(self.sampler.size)),
        )

    def steps(self) -> Steps:
        if self.layout.is_exhaustive:
            yield from self.evaluate_initial(and_also=self._whole_space())
            return
        account = Account(self.history, ceiling=self.layout.ceiling())
        yield from self.evaluate_initial(and_also=[])
        for round_ in self.layout.rounds():
            account.commit(round_)
            play = self._bracket_runner.run_round(round_, self.sample, account, self._may_return)
            if not any((yield from play)):
                break
        if self.neighbours:
            yield from self.neighbours.steps(account)

    def evaluate_initial(self, and_also: list[int]) -> Steps:
        """The user's own settings go straight to the full budget."""
        if candidates := self.sampler.enter([*self.settings.initial, *and_also]):
            yield self.history.trials(candidates, self.rungs.full, self.history.open_bracket(), 0)

    def _whole_space(self) -> list[int]:
        if self.sampler.is_whole_grid:
            return self.sampler.candidates.add_grid()
        return self.sampler.draw(int(self.sampler.size))

    def sample(self, n: int, taken: list[int]) -> list[int]:
        """New candidates. When a finite space has none left, dropped ones get another chance."""
        entrants = self.sampler.draw(n)
        if len(entrants) < n and self._may_return:
            full = self.rungs.full
            unfinished = [
                each for each in self.sampler.entered if self.history.is_unfinished(each, full)
            ]
            entrants += self.sampler.redraw(n - len(entrants), unfinished, taken + entrants)
        return entrants
