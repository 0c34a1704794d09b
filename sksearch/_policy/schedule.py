"""Taking batches from a policy, and stepping in when it is left without a winner."""

from collections.abc import Mapping

from sksearch._policy.judging import unusable_folds
from sksearch._policy.protocol import Batch, Batches, Policy
from sksearch._results.ledger import Ledger
from sksearch._thread_limits import blas_limit
from sksearch._trials import Fit, Trial

_FAILED_CANDIDATES_COMPLETED = 2


class UnusableFoldsError(Exception):
    """Every setting fails on these folds, so the search must begin again without them."""

    def __init__(self, folds: set[int]) -> None:
        self.folds = folds


class Schedule:
    def __init__(self, policy: Policy, ledger: Ledger) -> None:
        self.plan, self.ledger = policy.plan(), ledger
        self._batches = self._with_rescue(policy)

    def next(self) -> Batch | None:
        """Call it once the batch before is settled. None ends the search."""
        is_stuck = self.ledger.leader is None and not self.plan.is_exhaustive
        if is_stuck and (folds := unusable_folds(self.ledger)):
            raise UnusableFoldsError(folds)
        # Threads only slow such small matrices down, and would make rounding depend on the cores.
        with blas_limit(1):
            return next((batch for batch in self._batches if batch.trials), None)

    def likely_next(self, batch: Batch, finished: Mapping[Fit, float], n: int) -> list[Fit]:
        """Fits for n idle workers, likeliest first. `finished` has the batch's scores so far."""
        with blas_limit(1):
            return batch.likely_next(finished, n) if batch.likely_next else []

    def _with_rescue(self, policy: Policy) -> Batches:
        """If every finalist fails, fall back on the runners-up until one succeeds."""
        yield from policy.batches()
        ledger, full = self.ledger, self.ledger.full
        if full is None or ledger.finalists(full):
            return
        bracket, ranked = (
            ledger.open_bracket(),
            sorted(ledger.results, key=ledger.standing, reverse=True),
        )
        for candidate in ranked:
            yield Batch(ledger.trials([candidate], full, bracket, 0))
            if ledger.finalists(full):
                return
        # Their other folds show whether the fault lies with the settings or with some folds.
        for candidate in ranked[:_FAILED_CANDIDATES_COMPLETED]:
            had = ledger.results[candidate].get(full)
            if had and (folds := tuple(f for f in ledger.folds.all if f not in had.scores)):
                yield Batch([Trial(candidate, full, folds, bracket, 0, ledger.stage)])
