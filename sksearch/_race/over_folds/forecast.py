"""The fits that a race is likely to ask for next, from the part of a batch that has finished."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sksearch._race.fold_order import FoldOrder
from sksearch._race.over_folds.candidate_pool import CandidatePool
from sksearch._results.ledger import Ledger
from sksearch._trials import Fit, Trial

# Fits are guessed in the order of their candidates' ranks. A challenger's second fold from now
# counts as if its rank were 2.5 times as high, its third 4 times, and so on.
_PER_FURTHER_FOLD = 1.5
_LEADERS_FOLDS_BEFORE, _LEADERS_FOLDS_IN_THE_FINISH = 4.0, 0.5  # ranks between two of its folds


@dataclass(frozen=True)
class Forecast:
    """It ranks a copy of the pool as the race will, and leaves the race as it was."""

    pool: CandidatePool
    ledger: Ledger
    fold_order: FoldOrder
    batch: list[Trial]
    level: int  # of the next batch
    is_finish_near: bool

    def __call__(self, finished: Mapping[Fit, float], n: int) -> list[Fit]:
        ledger = self.ledger.with_results(self.batch, finished)
        pool = self.pool.fork(ledger)
        if not pool.can_rank():
            return []
        pending = {fit for trial in self.batch for fit in trial.fits}
        best = ledger.best_at(ledger.top) if self.is_finish_near else None
        is_last = self.level == ledger.top
        leader, gains = pool.challengers(
            lambda each: is_last or ledger.reached(each) < self.level, n + len(self.batch), best
        )
        places: dict[Fit, float] = {}

        def line_up(candidate: int, first: float, step: float) -> None:
            groups = [
                [Fit(candidate, self.level, fold) for fold in ledger.folds.members[group]]
                for group in self.fold_order.left(candidate, self.level)
            ]
            groups = [fits for fits in groups if fits[0] not in pending]
            for n_before, fits in enumerate(groups if is_last else groups[:1]):
                for fit in fits:
                    places[fit] = min(first + step * n_before, places.get(fit, math.inf))

        for rank, candidate in enumerate(gains, start=1):
            line_up(candidate, rank, rank * _PER_FURTHER_FOLD)
        if is_last and leader is not None:
            step = _LEADERS_FOLDS_IN_THE_FINISH if self.is_finish_near else _LEADERS_FOLDS_BEFORE
            line_up(leader, step, step)
        return sorted(places, key=places.__getitem__)
