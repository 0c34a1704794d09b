"""All the descents and plain fits of one search, and the refit of its winner."""

import traceback
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from sksearch._budgets.configuring import configured
from sksearch._budgets.training import seeded_fit
from sksearch._budgets.wrappers import final_model
from sksearch._hypergradient.combinations import Combinations
from sksearch._hypergradient.fold_steps import SharedSteps, steps_key
from sksearch._hypergradient.iterations import DescentOptions, Iterations
from sksearch._hypergradient.log import SearchLog, Visit
from sksearch._hypergradient.preparation import prepared_iterations
from sksearch._hypergradient.real_scores import RealScores
from sksearch._hypergradient.refit import refit
from sksearch._hypergradient.search import Findings, run_search
from sksearch._hypergradient.tuning import Tuning
from sksearch._inputs import Fold, Inputs
from sksearch._results.outcome import Outcome


@dataclass
class Ended:
    """A descent, without its folds."""

    iterations: Iterations
    findings: Findings
    solver_warning: str | None

    def warnings(self) -> list[str]:
        if self.solver_warning:  # then the descent's own winner does not count
            return [self.solver_warning]
        tuning = self.iterations.tuning
        return [
            f"The best {tuning.prefix + name} lies on its {side} bound, {value:.3g}. To search "
            f"beyond it, widen its range in {tuning.source}. If that seems extreme, check the "
            "scale of the features and whether they predict y perfectly or not at all."
            for name, side, value in self.findings.bounds_reached
        ]


@dataclass(kw_only=True)
class WholeSearch:
    estimator: Any
    combinations: Combinations
    settings: DescentOptions
    inputs: Inputs
    splits: list[Fold]
    log: SearchLog
    feature_groups: Any
    n_jobs: int | None

    def __post_init__(self) -> None:
        #: The argument that cut any part of the search short.
        self.stopped_by: str | None = None
        #: The best descent.
        self.best: Ended | None = None

    def run(self) -> None:
        """Settings with the same earlier steps run in a row, so that these are fitted once."""
        steps = SharedSteps(self.inputs, self.splits, self.settings.seed)
        by_steps: dict[Hashable, list[Tuning | dict[str, Any]]] = {}
        for tuning in self.combinations.descents:
            by_steps.setdefault(steps_key(tuning.estimator, tuning.fixed), []).append(tuning)
        for point in self.combinations.points:
            key = steps_key(configured(self.estimator, point), point)
            by_steps.setdefault(key, []).append(point)
        work = [each for alike in by_steps.values() for each in alike]
        is_alone = len(work) == 1
        while work:
            if self.log.leader and self.settings.deadline.has_passed():
                self.stopped_by = "max_time"
                return
            if isinstance(each := work.pop(0), Tuning):
                work[:0] = self._descend(each, steps, is_alone)
            else:
                self._fit_plainly(each, steps)

    def _descend(self, tuning: Tuning, steps: SharedSteps, is_alone: bool) -> list[dict[str, Any]]:
        """Returns the settings that it leaves to plain fits, which may fail as in a grid."""
        log = self.log
        with ExitStack() as stack:
            preparing = prepared_iterations(
                tuning, self.settings, steps, log, self.feature_groups, self.n_jobs
            )
            try:
                iterations = stack.enter_context(preparing)
            except (ValueError, TypeError):
                if is_alone or self.feature_groups is not None:
                    raise
                return tuning.grid_points()
            findings = run_search(iterations, log.scores(log.leader) if log.leader else None)
            warning = RealScores(iterations, log, may_be_invalid=not is_alone).confirm()
        iterations.folds.clear()
        self.stopped_by = findings.stopped_by or self.stopped_by
        if log.leader and log.leader.tuning is tuning:
            self.best = Ended(iterations, findings, warning)
        return []

    def _fit_plainly(self, params: dict[str, Any], steps: SharedSteps) -> None:
        estimator, outcomes = configured(self.estimator, params), []
        for number in range(len(self.splits)):
            try:
                fitted = steps.on_fold(number, estimator, params)
            except Exception:
                if self.settings.scoring.error_score == "raise":
                    raise
                outcomes.append(Outcome(fit_error=traceback.format_exc()))
            else:
                model = final_model(estimator)[1]
                outcomes.append(fitted.fit_plainly(model, self.settings.scoring)[1])
        self.log.add(Visit(params, outcomes))

    def descent_of(self, visit: Visit) -> Ended | None:
        """If it is the best one."""
        return self.best if self.best and self.best.iterations.tuning is visit.tuning else None

    def refit(self, winner: Visit, seed: int) -> Any:
        """From the descent's solutions, unless the estimator's solver would not get there."""
        ended, inputs = self.descent_of(winner), self.inputs
        if ended and winner.iteration and not winner.is_estimate:
            return refit(ended.iterations, inputs, winner.iteration.values, seed)
        estimator = configured(self.estimator, winner.params)
        with seeded_fit(estimator, seed, owns_globals=False):
            estimator.fit(inputs.X, inputs.y, **inputs.fit_params)
        return estimator
