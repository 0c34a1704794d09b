"""All the descents and plain fits of one search, and the refit of its winner."""

import traceback
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from sksearch._budgets.configuring import configured
from sksearch._budgets.training import seeded_fit
from sksearch._budgets.wrappers import final_model
from sksearch._compat import only_reads_predictions
from sksearch._hypergradient.combinations import Combinations
from sksearch._hypergradient.fold_steps import SharedSteps, steps_key
from sksearch._hypergradient.iterations import DescentOptions, Iterations, Solution
from sksearch._hypergradient.log import SearchLog, Visit
from sksearch._hypergradient.preparation import prepare_model, prepared_iterations
from sksearch._hypergradient.problem import SolverFailure
from sksearch._hypergradient.real_scores import RealScores
from sksearch._hypergradient.refit import refit
from sksearch._hypergradient.search import Findings, run_search
from sksearch._hypergradient.tuning import Tuning
from sksearch._hypergradient.twins import grouped_by, model_key, objective_key
from sksearch._inputs import Fold, Inputs
from sksearch._results.outcome import Outcome
from sksearch._space.space import Params


@dataclass(frozen=True)
class _Point:
    """A setting that is fitted plainly, and the estimator with it."""

    fixed: Params
    estimator: Any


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
        self.findings: dict[Tuning, Findings] = {}
        self._solver_warnings: dict[Tuning, str] = {}
        #: The leading descent, without its folds.
        self._best: Iterations | None = None

    def run(self) -> None:
        """Settings with the same earlier steps run in a row, so that these are fitted once."""
        for tuning in self.combinations.descents:
            prepare_model(tuning.model, self.settings, self.inputs, self.splits, self.n_jobs)
        steps = SharedSteps(self.inputs, self.splits, self.settings.seed)
        work = [*self.combinations.descents, *self._points(self.combinations.points)]
        for alike in grouped_by(lambda each: steps_key(each.estimator, each.fixed), work):
            leader = self.log.leader
            self._run_behind_same_steps(alike, steps)
            steps.release(keep=self.log.leader is not leader)
        if self.feature_groups is None:
            real_scores = RealScores(self.log, steps, self.settings)
            real_scores.confirm()
            self._solver_warnings = real_scores.warnings

    def _points(self, settings: list[Params]) -> list[_Point]:
        return [_Point(each, configured(self.estimator, each)) for each in settings]

    def _run_behind_same_steps(self, work: list[Tuning | _Point], steps: SharedSteps) -> None:
        # A scorer of the user's may look at the parameters by which twins differ.
        has_twins = only_reads_predictions(self.inputs.scorer)
        descents = [each for each in work if isinstance(each, Tuning)]
        points = [each for each in work if isinstance(each, _Point)]
        latest: dict[Hashable, Solution] = {}
        for twins in grouped_by(objective_key if has_twins else id, descents):
            if not self._is_late():
                points += self._points(self._descend(twins, steps, latest))
        outcomes: dict[Hashable, list[Outcome]] = {}
        for point in points:
            if self._is_late():
                return
            key = model_key(final_model(point.estimator)[1]) if has_twins else object()
            if key not in outcomes:
                outcomes[key] = self._fit_plainly(point, steps)
            self.log.add(Visit(point.fixed, outcomes[key]))

    def _is_late(self) -> bool:
        if is_late := bool(self.log.leader and self.settings.deadline.has_passed()):
            self.stopped_by = "max_time"
        return is_late

    def _descend(
        self, twins: list[Tuning], steps: SharedSteps, latest: dict[Hashable, Solution]
    ) -> list[Params]:
        """Returns the settings that it leaves to plain fits, which may fail as in a grid.

        `latest` has the solutions of earlier descents, by the kind of model, and gets this one's.
        """
        log, can_fall_back = self.log, twins[0].is_grid and self.feature_groups is None
        refused = [each for each in twins if can_fall_back and not self._is_valid(each, steps)]
        valid = [each for each in twins if each not in refused]
        if not valid:
            return _grid_points(twins)
        tuning, *others = sorted(valid, key=lambda each: each.model.doubt_of_solver)
        model, rival = tuning.model, log.scores(log.leader) if log.leader else None
        kind = type(model), model.names, model.is_smooth
        with ExitStack() as stack:
            preparing = prepared_iterations(
                tuning, self.settings, steps, log, self.feature_groups, self.n_jobs
            )
            try:
                iterations = stack.enter_context(preparing)
            except (ValueError, TypeError):
                if not can_fall_back:
                    raise
                return _grid_points(twins)
            try:
                findings = run_search(iterations, rival, latest.get(kind))
            except SolverFailure:
                if not can_fall_back:
                    raise
                return _grid_points(twins)
        iterations.release()
        if iterations.lowest and not iterations.groups:
            latest[kind] = iterations.lowest
        for twin in others:
            log.copy_rows(tuning, twin)
        self.findings |= dict.fromkeys(valid, findings)
        self.stopped_by = findings.stopped_by or self.stopped_by
        if log.leader and log.leader.tuning is tuning:
            self._best = iterations
        return _grid_points(refused)

    def _is_valid(self, tuning: Tuning, steps: SharedSteps) -> bool:
        """Whether a descent can stand in for the estimator, and its `fit` takes these values."""
        if tuning.model.predicts_from_its_own_fit:
            return False
        try:
            tuning.model.try_out(steps.on_fold(0, tuning.estimator, tuning.fixed).rows[0])
        except Exception:
            return False
        return True

    def _fit_plainly(self, point: _Point, steps: SharedSteps) -> list[Outcome]:
        model, outcomes = final_model(point.estimator)[1], []
        for number in range(len(self.splits)):
            try:
                fitted = steps.on_fold(number, point.estimator, point.fixed)
            except Exception:
                if self.settings.scoring.error_score == "raise":
                    raise
                outcomes.append(Outcome(fit_error=traceback.format_exc()))
            else:
                outcomes.append(fitted.fit_plainly(model, self.settings.scoring)[1])
        return outcomes

    def scanned(self) -> list[tuple[Params, float]]:
        """Settings that were fitted on few rows only, with their deciding scores."""
        return [
            (tuning.params(values), score)
            for tuning, findings in self.findings.items()
            for values, score in findings.scanned
        ]

    def warnings_about(self, leader: Visit) -> list[str]:
        if (tuning := leader.tuning) is None or tuning not in self.findings:
            return []
        if tuning in self._solver_warnings:  # then the descent's own winner does not count
            return [self._solver_warnings[tuning]]
        return [
            f"The best {tuning.prefix + name} lies on its {side} bound, {value:.3g}. To search "
            f"beyond it, widen its range in {tuning.source}. If that seems extreme, check the "
            "scale of the features and whether they predict y perfectly or not at all."
            for name, side, value in self.findings[tuning].bounds_reached
        ]

    def refit(self, winner: Visit, seed: int) -> Any:
        """From the descent's solutions, unless the estimator's solver would not get there."""
        best, inputs = self._best, self.inputs
        if best and best.tuning is winner.tuning and winner.iteration and not winner.is_estimate:
            return refit(best, inputs, winner.iteration.values, seed)
        estimator = configured(self.estimator, winner.params)
        with seeded_fit(estimator, seed, owns_globals=False):
            estimator.fit(inputs.X, inputs.y, **inputs.fit_params)
        return estimator


def _grid_points(descents: list[Tuning]) -> list[Params]:
    return [point for each in descents for point in each.grid_points()]
