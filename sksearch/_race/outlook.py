"""Who leads a race, and which fits promise the most for their cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sksearch._policy.rungs import Rungs
from sksearch._race.entrants import Field
from sksearch._race.fold_order import FoldOrder
from sksearch._race.gains import expected_gain, gain_per_cost
from sksearch._results.ledger import Ledger
from sksearch._surrogate.beliefs import ALL_FOLDS, Beliefs
from sksearch._surrogate.costs import RelativeCosts

_SHORTLIST = 14  # settings whose fits are weighed, beyond those that a batch takes


class Move(NamedTuple):
    """One group of folds for a setting."""

    place: int  # in the field
    level: int
    worth: float  # the share of the loss that it is expected to gain, per full evaluation of cost


@dataclass
class Outlook:
    """`levels` are the budgets that may be used. Costs are in typical full evaluations."""

    ledger: Ledger
    beliefs: Beliefs
    field: Field
    rungs: Rungs
    levels: list[int]
    fold_order: FoldOrder

    def __post_init__(self) -> None:
        ledger, tried = self.ledger, self.field.tried
        self._names = self.field.names
        prediction = self.beliefs.predict(self.field.codes, self._names)
        self.mean, sd = prediction.mean, prediction.sd()
        self._is_open = np.ones(len(self.mean), dtype=bool)
        self._is_open[: len(tried)] = [ledger.is_unfinished(each, ledger.top) for each in tried]
        # Among those that have had every fold the true scores decide.
        best, may_lead = ledger.best_at(ledger.top), self._is_open[: len(tried)].copy()
        if (is_known := may_lead & np.isin(tried, self.beliefs.names_known)).any():
            may_lead = is_known
        if best in tried:
            may_lead[tried.index(best)] = True
        self.leader = int(np.argmin(np.where(may_lead, self.mean[: len(tried)], np.inf)))
        apart = sd**2 + sd[self.leader] ** 2 - 2 * prediction.covariance([self.leader])[0]
        self._slope = self.beliefs.scale.slope(self.mean[self.leader])
        self.gains = self._slope * expected_gain(
            self.mean[self.leader] - self.mean, np.sqrt(np.maximum(apart, 0))
        )
        self.costs = RelativeCosts(self.beliefs, ledger.work)(self.field.codes)

    def groups_left(self, index: int, level: int) -> list[int]:
        name, point = int(self._names[index]), self.field.points[index]
        return self.fold_order.left(self.ledger, name, point, level, self.beliefs.deciding_groups)

    def _options(self, index: int, may_jump: bool) -> Iterator[tuple[int, int, float, float]]:
        """Each budget that a setting may get next, with the group, its cost and the rest's."""
        ledger, name, effort = self.ledger, int(self._names[index]), self.rungs.effort
        reached, fraction = ledger.reached(name), 1 / len(ledger.folds)
        to_finish = len(ledger.folds) - len(ledger.groups_done(name, ledger.top))
        for level in (each for each in self.levels if each >= reached):
            if not (groups := self.groups_left(index, level)):
                continue
            goes_on = ledger.can_continue and groups[0] in ledger.groups_done(name, reached)
            cost = effort(level - reached * goes_on)
            if level == ledger.top:
                yield level, groups[0], fraction * cost, fraction * (to_finish - 1)
                return
            next_cost = effort(ledger.top - level * ledger.can_continue)
            rest = next_cost + (to_finish - 1)
            yield level, groups[0], fraction * cost, fraction * rest
            if level > reached and not may_jump:
                return

    def moves(self, n: int, may_jump: bool = True, only_new: bool = False) -> list[Move]:
        """Up to n, the best first. Each counts as made, which makes its like less interesting."""
        is_open = self._is_open.copy()
        is_open[: len(self.field.tried) * only_new] = False
        ranked = np.argsort(np.where(is_open, -self.gains / self.costs, np.inf), kind="stable")
        rivals = [i for i in ranked[: _SHORTLIST + n].tolist() if is_open[i] and i != self.leader]
        shortlist = [self.leader, *rivals]
        options = [
            (place, *option)
            for place, index in enumerate(shortlist)
            if is_open[index]
            for option in self._options(index, may_jump)
        ]
        if not options:
            return []
        places, budgets, groups, costs, rests = map(np.array, zip(*options, strict=True))
        indices, n_listed = np.array(shortlist)[places], len(shortlist)
        rows = np.append(shortlist, indices)
        covariance = self.beliefs.predict(
            self.field.codes[rows],
            self._names[rows],
            [*[self.ledger.top] * n_listed, *budgets],
            [*[ALL_FOLDS] * n_listed, *groups],
        ).covariance()
        costs, rests = costs * self.costs[indices], rests * self.costs[indices]
        lead, fits = self.mean[self.leader] - self.mean[indices], n_listed + np.arange(len(places))
        is_leader, is_left, moves = places == 0, np.ones(len(places), dtype=bool), list[Move]()
        while len(moves) < n and is_left.any():
            variance = np.maximum(np.diag(covariance), 1e-12)
            # The leader is compared with what is expected of it now.
            apart = variance[places] + ~is_leader * (variance[0] - 2 * covariance[0, places])
            shared = covariance[places, fits] - ~is_leader * covariance[0, fits]
            sd, revealed = np.sqrt(np.maximum(apart, 0)), np.abs(shared) / np.sqrt(variance[fits])
            worths = self._slope * gain_per_cost(lead, sd, revealed, costs, rests)
            best = int(np.argmax(np.where(is_left, worths, -1)))
            moves.append(Move(int(indices[best]), int(budgets[best]), worths[best]))
            is_left &= places != places[best]
            seen = covariance[fits[best]]
            covariance = covariance - np.outer(seen, seen) / variance[fits[best]]
        return moves
