"""Every score of a search: policies decide by it, and it becomes `cv_results_`."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sksearch._fold_groups import FoldGroups
from sksearch._results.outcome import SINGLE_METRIC, Outcome, Scores
from sksearch._results.rows import Row, mean_score
from sksearch._trials import Fit, Observation, Trial, finite_mean


@dataclass(frozen=True, slots=True)
class Result:
    """One setting's scores by fold. NaN is a failure."""

    scores: dict[int, float]
    may_be_budgets_fault: bool = False  # whether a larger budget might cure the failure
    continuable: bool = False
    has_stopped: bool = False  # on its latest folds
    work: float | None = None  # that the model counted
    served: tuple[tuple[int, int], ...] = ()  # the rows that its fits gave

    @property
    def score(self) -> float:
        return finite_mean(list(self.scores.values()))

    @property
    def failed(self) -> bool:
        return math.isnan(self.score)


@dataclass(slots=True)
class Jump:
    """Rungs that were skipped. A `to_rung` past the bracket's last rung ended the bracket."""

    bracket: int
    from_rung: int
    to_rung: int
    risk: float
    evaluations_saved: int


class Ledger:
    """Fits are `add`ed as they finish, in any order. A batch's trials are `settle`d in its order.

    Policies read only what is settled, so their decisions do not depend on which worker is fastest.
    """

    def __init__(
        self,
        folds: FoldGroups,
        full: int | None,
        refit: Any = True,
        check_metrics: Callable[[Scores], None] | None = None,
    ) -> None:
        self.folds, self.full = folds, full
        self.n_splits = folds.n_folds + len(folds.unusable)
        self._refit, self._check_metrics = refit, check_metrics
        self._rows: dict[tuple[int, int], Row | None] = {}
        self.metrics: list[str] = []  # known once a scorer has answered
        self.leader: Row | None = None  # among the complete rows
        self.top = full or 0  # the largest budget for now
        self.results: dict[int, dict[int, Result]] = defaultdict(dict)  # by candidate and budget
        self.scores_at: dict[int, dict[int, float]] = defaultdict(dict)  # successes, by budget
        self.observations: list[Observation] = []  # a score per group of folds
        self.work: dict[tuple[int, int], float] = {}  # by candidate and budget
        self.log: list[Trial] = []
        self.jumps: list[Jump] = []
        self.stage = 0
        self.can_continue = False  # whether any model has been paused for later
        self._n_brackets = 0
        self._standings: dict[int, tuple[int, float]] = {}

    # Rows

    @property
    def driving_metric(self) -> str:
        named = isinstance(self._refit, str) and self._refit in self.metrics
        return self._refit if named else next(iter(self.metrics), SINGLE_METRIC)

    def reserve(self, trial: Trial) -> None:
        """Fix the place of a row, so that it does not depend on which worker is fastest."""
        self._rows.setdefault((trial.candidate, trial.resources), None)

    def add(self, trial: Trial, outcomes: dict[int, Outcome]) -> Row:
        scored = next((outcome.test for outcome in outcomes.values() if outcome.test), None)
        if scored and not self.metrics:
            if SINGLE_METRIC not in scored and self._check_metrics:
                self._check_metrics(scored)
            self.metrics = list(scored)
        if earlier := self.find(trial.candidate, trial.resources):
            trial, outcomes = earlier.trial, dict(sorted((earlier.outcomes | outcomes).items()))
        usable = [each for fold, each in outcomes.items() if fold not in self.folds.unusable]
        score = mean_score(usable, self.driving_metric)
        row = Row(trial, outcomes, score, len(usable) == self.folds.n_folds)
        self._rows[trial.candidate, trial.resources] = row
        is_ahead = self.leader is None or row.standing > self.leader.standing
        if row.is_complete and not row.failed and is_ahead:
            self.leader = row
        return row

    def find(self, candidate: int, resources: int) -> Row | None:
        return self._rows.get((candidate, resources))

    def rows(self) -> list[Row]:
        return [row for row in self._rows.values() if row]

    # Settling trials

    def best_scores(
        self, served: Iterable[tuple[int, int]], folds: Iterable[int], metric: str
    ) -> dict[int, float]:
        """Of the rows that the same fits gave, the scores of the best on these folds."""
        rows = (row for key in served if (row := self._rows[key]))
        found = [{f: mean_score([row.outcomes[f]], metric) for f in folds} for row in rows]
        return max(found, key=lambda scores: _lowest_if_nan(finite_mean([*scores.values()])))

    def settle(self, trial: Trial, result: Result) -> None:
        """`result` replaces the candidate's earlier one at this budget, so it has its folds too."""
        candidate, level = trial.candidate, trial.resources
        self.log.append(trial)
        earlier = self.results[candidate].get(level)
        if earlier and any(result.scores[f] != score for f, score in earlier.scores.items()):
            self._revise_observations(candidate, level, earlier.scores, result.scores)
        self.observations += self._as_observations(candidate, level, trial.folds, result.scores)
        self.results[candidate][level] = result
        if result.work:
            self.work.setdefault((candidate, level), result.work)
        self.can_continue |= result.continuable
        if result.failed:
            self.scores_at[level].pop(candidate, None)
        else:
            self.scores_at[level][candidate] = result.score
        levels = [each for each in self.results[candidate] if candidate in self.scores_at[each]]
        top = max(levels, default=0)
        self._standings[candidate] = top, self.scores_at[top][candidate] if top else 0.0

    def _as_observations(
        self, candidate: int, level: int, folds: Iterable[int], scores: Mapping[int, float]
    ) -> list[Observation]:
        by_group = defaultdict(list)
        for fold in folds:
            by_group[self.folds.group_of[fold]].append(scores[fold])
        return [Observation(candidate, level, g, finite_mean(each)) for g, each in by_group.items()]

    def _revise_observations(
        self, candidate: int, level: int, folds: Iterable[int], scores: Mapping[int, float]
    ) -> None:
        """Another of the settings that its fits serve has become the best."""
        revised = {new[:3]: new for new in self._as_observations(candidate, level, folds, scores)}
        self.observations[:] = [revised.get(old[:3], old) for old in self.observations]

    def with_results(self, trials: list[Trial], finished: Mapping[Fit, float]) -> "Ledger":
        """A copy in which those of the trials that have finished are settled."""
        ledger = copy.copy(self)
        ledger.results = defaultdict(dict, {k: dict(v) for k, v in self.results.items()})
        ledger.scores_at = defaultdict(dict, {k: dict(v) for k, v in self.scores_at.items()})
        ledger.observations, ledger.log = list(self.observations), list(self.log)
        ledger._standings, ledger.work = dict(self._standings), dict(self.work)
        for trial in (each for each in trials if all(fit in finished for fit in each.fits)):
            earlier = ledger.results[trial.candidate].get(trial.resources, Result({}))
            new = {fit.fold: finished[fit] for fit in trial.fits}
            ledger.settle(trial, Result(earlier.scores | new))
        return ledger

    # What a policy enters

    def open_bracket(self) -> int:
        self._n_brackets += 1
        return self._n_brackets - 1

    def close_stage(self) -> None:
        self.stage += 1

    def raise_top(self, resources: int) -> None:
        """For a search without a full budget."""
        self.top = resources

    def add_jump(self, jump: Jump) -> Jump:
        self.jumps.append(jump)
        return jump

    # What a policy reads

    def scores_of(self, candidate: int, metric: str, level: int | None = None) -> dict[int, float]:
        result = self.results[candidate][level or self.top]
        return self.best_scores(result.served, result.scores, metric)

    def observations_of(self, metric: str) -> list[Observation]:
        return [
            each
            for candidate, results in self.results.items()
            for level, result in results.items()
            for each in self._as_observations(
                candidate, level, result.scores, self.scores_of(candidate, metric, level)
            )
        ]

    def reached(self, candidate: int) -> int:
        return max(self.results.get(candidate) or [0])

    def groups_done(self, candidate: int, level: int) -> set[int]:
        result = self.results.get(candidate, {}).get(level)
        return {self.folds.group_of[fold] for fold in result.scores} if result else set()

    def _last_result(self, candidate: int) -> Result | None:
        return self.results.get(candidate, {}).get(self.reached(candidate))

    def deserves_retry(self, candidate: int) -> bool:
        """Whether its last evaluation failed in a way that may be the budget's fault."""
        last = self._last_result(candidate)
        return last is not None and last.may_be_budgets_fault

    def has_stopped(self, candidate: int) -> bool:
        """Whether its last evaluation ended early, and would be the same at any larger budget."""
        last = self._last_result(candidate)
        return last is not None and last.has_stopped and not last.failed

    def is_unfinished(self, candidate: int, full: int) -> bool:
        """Whether it has neither had every fold at the full budget nor failed for good."""
        last = self._last_result(candidate)
        if last is None or self.reached(candidate) < full:
            return last is None or last.may_be_budgets_fault or not last.failed
        return not last.failed and len(last.scores) < self.folds.n_folds

    def trials(self, candidates: Iterable[int], level: int, bracket: int, rung: int) -> list[Trial]:
        """For the folds that each candidate lacks at this budget, unless it is past it."""
        wanted = self.folds.below_full if level < self.top else self.folds.all
        trials = []
        for candidate in dict.fromkeys(candidates):
            folds = wanted
            if known := self.results.get(candidate, {}).get(level):
                folds = () if known.failed else tuple(f for f in wanted if f not in known.scores)
            if folds and self.reached(candidate) <= level:
                trials.append(Trial(candidate, level, folds, bracket, rung, self.stage))
        return trials

    def finalists(self, level: int) -> dict[int, float]:
        """The scores of the candidates that succeeded on every fold."""
        return {
            candidate: score
            for candidate, score in self.scores_at[level].items()
            if len(self.results[candidate][level].scores) == self.folds.n_folds
        }

    def best_at(self, level: int) -> int | None:
        scores = self.finalists(level)
        return max(scores, key=scores.__getitem__, default=None)

    def standing(self, candidate: int) -> tuple[int, float]:
        """A key that orders candidates by the budget of their last success, then its score."""
        return self._standings.get(candidate, (0, 0.0))


def _lowest_if_nan(score: float) -> float:
    return -math.inf if math.isnan(score) else score
