"""What a schedule is told, and its memory of that."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass

from sksearch._schedules.folds import FoldGroups
from sksearch._surrogate.surrogate import Observation
from sksearch._trials import Fit, Trial, finite_mean

_TIES_THAT_SHOW_BLINDNESS = 5


@dataclass(frozen=True, slots=True)
class Result:
    """Scores by fold. NaN is a failure, which is `excused` if a larger budget might cure it."""

    scores: dict[int, float]
    excused: bool = False
    continuable: bool = False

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


Steps = Generator[list[Trial], None, None]
# From the scores of a batch that are in, and a number of workers, to the fits likely to follow.
Guess = Callable[[Mapping[Fit, float], int], list[Fit]]


class History:
    """Shared by all parts of a schedule, so that none repeats another's fit."""

    def __init__(self, folds: FoldGroups, full: int | None) -> None:
        self.folds, self.full = folds, full
        self.top = full or 0  # the infinite horizon raises it with each round
        self.results: dict[int, dict[int, Result]] = defaultdict(dict)  # over the folds so far
        self.scores_at: dict[int, dict[int, float]] = defaultdict(dict)  # successes, by budget
        self.observations: list[Observation] = []  # a score per group of folds
        self.log: list[Trial] = []
        self.jumps: list[Jump] = []
        self.waiting: set[int] = set()  # not in the current batch, but not eliminated either
        self.guess: Guess | None = None  # for the current batch
        self.stage = 0
        self.can_continue = False  # whether any model has been paused for later
        self._n_brackets = 0
        self._standings: dict[int, tuple[int, float]] = {}

    def add(self, trial: Trial, result: Result) -> None:
        candidate, level = trial.candidate, trial.resources
        self.log.append(trial)
        self.observations += self._as_observations(candidate, level, result.scores)
        if earlier := self.results[candidate].get(level):
            result = Result(earlier.scores | result.scores, result.excused, result.continuable)
        self.results[candidate][level] = result
        self.can_continue |= result.continuable
        if result.failed:
            self.scores_at[level].pop(candidate, None)
        else:
            self.scores_at[level][candidate] = result.score
        levels = [each for each in self.results[candidate] if candidate in self.scores_at[each]]
        top = max(levels, default=0)
        self._standings[candidate] = top, self.scores_at[top][candidate] if top else 0.0

    def with_results(self, batch: list[Trial], finished: Mapping[Fit, float]) -> "History":
        """A copy that has been told the finished trials of a batch."""
        history = copy.copy(self)
        history.results = defaultdict(dict, {k: dict(v) for k, v in self.results.items()})
        history.scores_at = defaultdict(dict, {k: dict(v) for k, v in self.scores_at.items()})
        history.observations, history.log = list(self.observations), list(self.log)
        history._standings = dict(self._standings)
        for trial in batch:
            if all(fit in finished for fit in trial.fits):
                history.add(trial, Result({fit.fold: finished[fit] for fit in trial.fits}))
        return history

    def _as_observations(
        self, candidate: int, level: int, scores: Mapping[int, float]
    ) -> list[Observation]:
        by_group = defaultdict(list)
        for fold, score in scores.items():
            by_group[self.folds.group_of[fold]].append(score)
        return [Observation(candidate, level, g, finite_mean(each)) for g, each in by_group.items()]

    def open_bracket(self) -> int:
        self._n_brackets += 1
        return self._n_brackets - 1

    def reached(self, candidate: int) -> int:
        return max(self.results.get(candidate) or [0])

    def groups_done(self, candidate: int, level: int) -> set[int]:
        result = self.results.get(candidate, {}).get(level)
        return {self.folds.group_of[fold] for fold in result.scores} if result else set()

    def _last_result(self, candidate: int) -> Result | None:
        return self.results.get(candidate, {}).get(self.reached(candidate))

    def is_owed_a_chance(self, candidate: int) -> bool:
        """Whether its last evaluation failed in a way that may be the budget's fault."""
        last = self._last_result(candidate)
        return last is not None and last.excused

    def is_unfinished(self, candidate: int, full: int) -> bool:
        """Whether it has neither had every fold at the full budget nor failed for good."""
        last = self._last_result(candidate)
        if last is None or self.reached(candidate) < full:
            return last is None or last.excused or not last.failed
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

    def last_gain(self, candidate: int, level: int) -> float:
        """By how much its score rose from its previous budget to this one."""
        results = self.results[candidate]
        previous = max((each for each in results if each < level), default=None)
        return _difference(results[level].scores, results[previous].scores if previous else {})

    def lead(self, candidate: int, other: int, level: int) -> float:
        return _difference(*(self.results[each][level].scores for each in (candidate, other)))

    def expecting(self, trials: list[Trial]) -> Guess:
        """A guess that needs no scores."""
        return lambda *_: [fit for trial in trials for fit in trial.fits]

    def is_untested(self, level: int) -> bool:
        """Whether it is still open if this budget can judge."""
        return len(set(self.scores_at[level].values())) < 2 and not self.cannot_judge(level)

    def n_to_probe(self, n_groups: int = 1) -> int:
        """How many trials, spread over so many groups, show whether a budget can judge."""
        return n_groups + _TIES_THAT_SHOW_BLINDNESS

    def cannot_judge(self, level: int) -> bool:
        """Whether several candidates have had this budget, and all failed or tied on each fold."""
        scores: dict[int, set[float]] = defaultdict(set)
        n_tried = 0
        for _, resources, group, score in self.observations:
            if resources == level:
                n_tried += 1
                scores[group] |= set() if math.isnan(score) else {score}
                if len(scores[group]) > 1:
                    return False
        return n_tried >= self.n_to_probe(max(len(scores), 1))


def _difference(first: Mapping[int, float], second: Mapping[int, float]) -> float:
    """On the folds of both; NaN if there are none."""
    return finite_mean(
        [first[fold] - second[fold] for fold in first if fold in second] or [math.nan]
    )
