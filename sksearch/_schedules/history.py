"""What a schedule asks for, what it is told, and its memory of both."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Trial:
    """One candidate at one budget, on all folds."""

    candidate: int
    resources: int
    bracket: int
    rung: int
    stage: int = 0


@dataclass(frozen=True, slots=True)
class Result:
    """`score` is NaN for a failure, which is `excused` if a larger budget might cure it."""

    score: float
    excused: bool = False
    continuable: bool = False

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


class History:
    """Shared by all parts of a schedule, so that none repeats another's evaluation."""

    def __init__(self) -> None:
        self.results: dict[int, dict[int, Result]] = defaultdict(dict)
        self.scores_at: dict[int, dict[int, float]] = defaultdict(dict)  # successes, by budget
        self.log: list[tuple[Trial, Result]] = []
        self.jumps: list[Jump] = []
        self.waiting: set[int] = set()  # not in the current batch, but not eliminated either
        self.stage = 0
        self.can_continue = False  # whether any model has been paused for later
        self._n_brackets = 0

    def add(self, trial: Trial, result: Result) -> None:
        self.results[trial.candidate][trial.resources] = result
        self.log.append((trial, result))
        self.can_continue |= result.continuable
        if not result.failed:
            self.scores_at[trial.resources][trial.candidate] = result.score

    def open_bracket(self) -> int:
        self._n_brackets += 1
        return self._n_brackets - 1

    def reached(self, candidate: int) -> int:
        return max(self.results.get(candidate) or [0])

    def _last_result(self, candidate: int) -> Result:
        return self.results.get(candidate, {}).get(self.reached(candidate), Result(0.0))

    def is_owed_a_chance(self, candidate: int) -> bool:
        """Whether its last evaluation failed in a way that may be the budget's fault."""
        return self._last_result(candidate).excused

    def is_unfinished(self, candidate: int, full: int) -> bool:
        """Whether it has neither had the full budget nor failed for good."""
        last = self._last_result(candidate)
        return self.reached(candidate) < full and (last.excused or not last.failed)

    def trials(self, candidates: Iterable[int], level: int, bracket: int, rung: int) -> list[Trial]:
        """Trials for those candidates that have not yet been to this budget or beyond."""
        return [
            Trial(candidate, level, bracket, rung, self.stage)
            for candidate in dict.fromkeys(candidates)
            if self.reached(candidate) < level
        ]

    def best_at(self, level: int) -> int | None:
        scores = self.scores_at[level]
        return max(scores, key=scores.__getitem__, default=None)

    def standing(self, candidate: int) -> tuple[int, float]:
        """A key that orders candidates by the budget of their last success, then its score."""
        results = self.results.get(candidate, {}).items()
        return max(((level, r.score) for level, r in results if not r.failed), default=(0, 0.0))
