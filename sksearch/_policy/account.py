"""What a schedule has spent, and may spend."""

import math
from collections import Counter
from collections.abc import Sequence

from sksearch._policy.rungs import Bracket
from sksearch._results.ledger import Ledger


class Account:
    """It counts evaluations on all folds, and their resources, from its opening on.

    A schedule keeps within its `plan`, if it has one. Only candidates that a rung could not judge
    may overdraw that, and nothing passes the `ceiling` on resources.
    """

    def __init__(
        self, ledger: Ledger, plan: Sequence[Bracket] | None = None, ceiling: float = math.inf
    ) -> None:
        self._ledger, self._n_booked, self._ceiling = ledger, len(ledger.log), ceiling
        self._fits: Counter[int] = Counter()  # by budget
        self._planned_evaluations = self._planned_resources = math.inf
        if plan is not None:
            self._planned_evaluations = sum(bracket.evaluations() for bracket in plan)
            self._planned_resources = sum(bracket.resources() for bracket in plan)
        self._committed = 0.0

    def _spent(self) -> list[tuple[int, float]]:
        for trial in self._ledger.log[self._n_booked :]:
            self._fits[trial.resources] += len(trial.folds)
        self._n_booked = len(self._ledger.log)
        return [(level, n / self._ledger.folds.n_folds) for level, n in self._fits.items()]

    def _resources(self) -> float:
        return sum(level * n for level, n in self._spent())

    def share_spent(self) -> float:
        return self._resources() / self._planned_resources

    def evaluations_left(self) -> float:
        return self._planned_evaluations - sum(n for _, n in self._spent())

    def resources_left(self) -> float:
        return min(self._planned_resources, self._ceiling) - self._resources()

    def can_afford(self, bracket: Bracket) -> bool:
        has_evaluations = bracket.evaluations() <= self.evaluations_left() + 1e-6
        return has_evaluations and bracket.resources() <= self.resources_left() + 1e-6

    def commit(self, brackets: Sequence[Bracket]) -> None:
        """Set aside what is about to run, so that overdrafts leave room for it."""
        self._committed = self._resources() + sum(bracket.resources() for bracket in brackets)

    def release(self, n: int, level: int) -> None:
        """Give back what was set aside for evaluations that will not run."""
        self._committed -= n * level

    def overdraw(self, n_wanted: int, level: int, fold_fraction: float = 1.0) -> int:
        """Add trials on a fraction of the folds to the plan; return how many the ceiling allows."""
        room = max(self._ceiling - self._committed, 0)
        n = int(min(n_wanted, room / (level * fold_fraction) + 1e-9))
        self._committed += n * level * fold_fraction
        self.add_to_plan(n * fold_fraction, level)
        return n

    def add_to_plan(self, n_evaluations: float, level: int) -> None:
        self._planned_evaluations += n_evaluations
        self._planned_resources += n_evaluations * level
