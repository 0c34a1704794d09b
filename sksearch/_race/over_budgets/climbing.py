"""Hyperband, followed by a climb from its winner."""

import math
from dataclasses import replace

from sksearch._papers.halving import BracketRunner
from sksearch._papers.hyperband.policy import Hyperband
from sksearch._policy.protocol import Batches, Plan, PolicyOptions
from sksearch._policy.rungs import Rungs
from sksearch._race.over_budgets.neighbours import NeighbourSearch
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler

_FULL_EVALUATIONS_TO_CROSS_A_GRID = 40


class ClimbingHyperband(Hyperband):
    """It climbs only with default arguments, and where it has rungs to screen neighbours on."""

    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        rungs: Rungs,
        options: PolicyOptions,
        bracket_runner: BracketRunner,
    ) -> None:
        super().__init__(sampler, ledger, rungs, options, bracket_runner)
        self.neighbours = None
        if self.layout.is_default and len(rungs.levels) > 1 and not self.layout.is_exhaustive:
            planned = sum(bracket.resources() for bracket in super().plan().brackets)
            to_cross = _FULL_EVALUATIONS_TO_CROSS_A_GRID * rungs.full
            wanted = planned if math.isinf(sampler.size) else max(planned, to_cross)
            resources = min(wanted, self.layout.ceiling() - planned)
            self.neighbours = NeighbourSearch(sampler, ledger, rungs, resources)

    def plan(self) -> Plan:
        plan = super().plan()
        if self.neighbours is None:
            return plan
        revisits = plan.revisits or math.isfinite(self.sampler.size)
        return replace(plan, brackets=[*plan.brackets, self.neighbours.bracket], revisits=revisits)

    def batches(self) -> Batches:
        yield from super().batches()
        if self.neighbours:
            yield from self.neighbours.batches(self.account)
