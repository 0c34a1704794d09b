"""Turning the fits that a schedule asks for into tasks, in which they share what they can."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace

from sksearch._budgets.resource import Resource
from sksearch._execution.inputs import Fold
from sksearch._execution.messages import Stop, Task
from sksearch._execution.paused import PausedModels
from sksearch._space.candidates import Candidates
from sksearch._space.families import Families
from sksearch._trials import Fit, Trial


@dataclass(frozen=True, kw_only=True)
class TaskMaker:
    candidates: Candidates
    families: Families
    resource: Resource
    rows_of: Callable[[int, int], Fold]  # by fold and budget
    paused: PausedModels

    def rows_for(self, trial: Trial) -> list[Trial]:
        """The trial, and those of the smaller counts that its training passes."""
        smaller = self.families.smaller(trial.candidate)
        if not self._is_budget_searched(trial.candidate):
            return [trial, *(replace(trial, candidate=each) for each in smaller)]
        passed = [
            replace(trial, candidate=each, resources=self.resource.maximum or 0)
            for each in [trial.candidate, *smaller]
            if self._count(each) <= trial.resources or trial.resources == self.resource.maximum
        ]
        is_own_passed = passed and passed[0].candidate == trial.candidate
        return passed if is_own_passed else [trial, *passed]

    def fits_for(self, row: Trial) -> list[Fit]:
        """Settings that are listed twice share their fits."""
        candidate = self.candidates.first_alike[row.candidate]
        return [Fit(candidate, row.resources, fold) for fold in row.folds]

    def _count(self, candidate: int) -> int:
        counted = self.families.count_of(candidate)
        return counted[1] if counted else 0

    def _is_budget_searched(self, candidate: int) -> bool:
        """Whether the space holds the very count that serves as the budget."""
        counted = self.families.count_of(candidate)
        return counted is not None and counted[0] == self.resource.name

    def family(self, candidate: int) -> Hashable:
        """Under which its paused models are kept."""
        return self.families.key(candidate) if self._is_budget_searched(candidate) else candidate

    def model_of(self, fit: Fit) -> Hashable:
        """The same for fits that one model can serve."""
        is_counted = self.families.count_of(fit.candidate) is not None
        has_one_count = self._is_budget_searched(fit.candidate) or not is_counted
        budget = None if has_one_count and not self.resource.is_rows else fit.resources
        return self.families.key(fit.candidate) if is_counted else fit.candidate, budget, fit.fold

    def group(self, fits: Iterable[Fit]) -> list[list[Fit]]:
        groups = defaultdict(list)
        for fit in fits:
            groups[self.model_of(fit)].append(fit)
        return list(groups.values())

    def make(self, fits: list[Fit], not_after: float, is_guess: bool = False) -> Task:
        stops = sorted(map(self._stop, fits), key=lambda stop: (stop.steps, not stop.is_full))
        candidate, resources, fold = stops[-1].fit
        counted = self.families.count_of(candidate)
        budget = None if self.resource.is_rows else self.resource.name
        train, test = self.rows_of(fold, resources)
        return Task(
            stops=tuple(stops),
            parameter=counted[0] if counted else budget,
            is_searched=counted is not None,
            choices=self.candidates.choices[candidate],
            train=train,
            test=test,
            paused=self.paused.get(self.family(candidate), fold, below=stops[-1].steps),
            not_after=not_after,
            is_guess=is_guess,
        )

    def _stop(self, fit: Fit) -> Stop:
        resource, params = self.resource, dict(self.candidates.params[fit.candidate])
        is_full = fit.resources == resource.maximum
        if not resource.is_rows and not (is_full and resource.is_own_setting):
            params[resource.name] = fit.resources
        if counted := self.families.count_of(fit.candidate):
            return Stop(fit, params, int(params[counted[0]]), counted[1], is_full)
        return Stop(fit, params, fit.resources, resource.maximum, is_full)
