"""Hyperband: rounds of successive halving."""

from itertools import islice

from sksearch._papers.halving import BracketRunner
from sksearch._papers.hyperband.layout import Layout
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, Plan, PolicyOptions
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler


class Hyperband:
    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        rungs: Rungs,
        options: PolicyOptions,
        bracket_runner: BracketRunner,
    ) -> None:
        self.sampler, self.ledger, self.rungs, self.options = sampler, ledger, rungs, options
        self.layout = Layout(sampler, rungs, options)
        self._bracket_runner = bracket_runner
        self._may_return = self.layout.n_entries > sampler.size
        self._brackets = self._plan_brackets()
        self.account = Account(ledger, ceiling=self.layout.ceiling())

    def _plan_brackets(self) -> list[Bracket]:
        n_initial, size = len(self.options.initial), self.sampler.size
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
        return Plan(self._brackets, repeats=self.layout.is_endless, revisits=self._may_return)

    def batches(self) -> Batches:
        if self.layout.is_exhaustive:
            yield from self.evaluate_initial(and_also=self._whole_space())
            return
        account = self.account
        yield from self.evaluate_initial(and_also=[])
        for round_ in self.layout.rounds():
            account.commit(round_)
            play = self._bracket_runner.run_round(round_, self.sample, account, self._may_return)
            if not any((yield from play)):
                break

    def evaluate_initial(self, and_also: list[int]) -> Batches:
        """The user's own settings go straight to the full budget."""
        if candidates := self.sampler.enter([*self.options.initial, *and_also]):
            yield Batch(
                self.ledger.trials(candidates, self.rungs.full, self.ledger.open_bracket(), 0)
            )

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
                each for each in self.sampler.entered if self.ledger.is_unfinished(each, full)
            ]
            entrants += self.sampler.redraw(n - len(entrants), unfinished, taken + entrants)
        return entrants
