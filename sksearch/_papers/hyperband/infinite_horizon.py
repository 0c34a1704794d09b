"""Hyperband without a maximum budget: each round doubles the last one's."""

import math
from collections.abc import Iterator
from itertools import islice

from sksearch._papers.halving import BracketRunner
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, Plan, PolicyOptions
from sksearch._policy.rungs import Bracket, doubling_round
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler

_ROUNDS_IN_AN_ENDLESS_PLAN = 5
_LARGEST_BUDGET = 2**31 - 1  # what compiled code takes as an integer


class InfiniteHorizon:
    """The winners of a round meet the best so far at its largest budget.

    The paper gives that budget to two random candidates only, and a search's winner must come
    from the largest budget.
    """

    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        unit: int,
        options: PolicyOptions,
        bracket_runner: BracketRunner,
    ) -> None:
        self._bracket_runner = bracket_runner
        self._sampler, self._ledger, self._unit, self._options = sampler, ledger, unit, options
        is_counted = math.isfinite(options.n_drawn)
        self._n_entries = min(options.n_drawn, sampler.size) if is_counted else math.inf

    def _rounds(self) -> Iterator[tuple[list[Bracket], int]]:
        """Each round's brackets and its largest budget."""
        left, kept = self._n_entries, self._options.n_brackets
        for k in range(1, max(2, (_LARGEST_BUDGET // self._unit).bit_length() + 1)):
            brackets = []
            for bracket in doubling_round(k, self._unit)[: kept if isinstance(kept, int) else None]:
                if left > 0:
                    sizes = tuple(int(min(size, left)) for size in bracket.sizes)
                    brackets.append(Bracket(sizes, bracket.levels))
                    left -= sizes[0]
            yield brackets, self._unit * 2 ** (k - 1)
            if left <= 0:
                return

    def plan(self) -> Plan:
        endless = math.isinf(self._n_entries)
        planned = []
        for brackets, top in islice(
            self._rounds(), _ROUNDS_IN_AN_ENDLESS_PLAN if endless else None
        ):
            n_finalists = len(brackets) + len(self._options.initial) + 1
            planned += [*brackets, Bracket((n_finalists,), (top,))]
        return Plan(planned, repeats=endless, revisits=True)

    def batches(self) -> Batches:
        ledger = self._ledger
        initial = self._sampler.enter(list(self._options.initial))
        holders, account = initial, Account(ledger)
        for brackets, top in self._rounds():
            # The title holders go first, so that a round cut short still has a worthy winner.
            final = ledger.open_bracket()
            ledger.raise_top(top)
            yield Batch(ledger.trials(holders, top, final, 0))
            fields = yield from self._bracket_runner.run_round(
                brackets, self._sample, account, False
            )
            winners = [max(field, key=ledger.standing) for field in fields if field]
            yield Batch(ledger.trials(winners, top, final, 0))
            best = ledger.best_at(top)
            holders = initial if best is None else [best, *initial]
            if best is None and len(self._sampler.entered) >= self._sampler.size:
                return

    def _sample(self, n: int, taken: list[int]) -> list[int]:
        """New candidates, or earlier ones once a finite space has run out."""
        entrants = self._sampler.draw(n)
        earlier = list(self._sampler.entered)
        return entrants + self._sampler.redraw(n - len(entrants), earlier, taken + entrants)
