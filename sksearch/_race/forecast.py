"""The fits that a race is likely to ask for next, for workers that would be idle."""

import math

from sksearch._race.entrants import Entrants
from sksearch._race.outlook import Outlook
from sksearch._trials import Fit, Trial

# Fits are guessed in the order of their candidates' ranks. A challenger's second fold from now
# counts as if its rank were 5 times as high, its third 9 times, and so on.
_PER_FURTHER_FOLD = 4.0
_PER_FOLD_OF_THE_LEADER = 2.0


def line_up(
    outlook: Outlook, entrants: Entrants, batch: list[Trial], n: int, price: float
) -> list[Fit]:
    """`outlook` has the scores of the part of the `batch` that has finished."""
    ledger, field, beliefs = outlook.ledger, outlook.field, outlook.beliefs
    pending, places = {fit for trial in batch for fit in trial.fits}, dict[Fit, float]()
    candidates = entrants.sampler.candidates

    def queue(candidate: int, level: int, first: float, step: float) -> None:
        def groups_left(at: int) -> list[int]:
            point = candidates.points[candidate]
            return outlook.fold_order.left(ledger, candidate, point, at, beliefs.deciding_groups)

        steps = [(level, groups_left(level)[0])] if level < ledger.top else []
        steps += [(ledger.top, group) for group in groups_left(ledger.top)]
        fits = [[Fit(candidate, at, f) for f in ledger.folds.members[group]] for at, group in steps]
        for n_before, group in enumerate(each for each in fits if each[0] not in pending):
            for fit in group:
                places[fit] = min(first + step * n_before, places.get(fit, math.inf))

    moves, leader = outlook.moves(n + len(batch)), field.tried[outlook.leader]
    wanted = [(field.candidate(each.place, candidates), each.level) for each in moves]
    n_paying = sum(each.worth > price for each in moves)
    near = entrants.unseen_neighbours(ledger, beliefs, leader)
    wanted[n_paying:n_paying] = [(each, ledger.top) for each in near]
    for rank, (candidate, level) in enumerate(wanted, start=1):
        queue(candidate, level, rank, rank * _PER_FURTHER_FOLD)
    queue(leader, ledger.top, _PER_FOLD_OF_THE_LEADER, _PER_FOLD_OF_THE_LEADER)
    return sorted(places, key=places.__getitem__)
