"""The outer iterations: solving and scoring all folds at a point, and keeping what was found."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sksearch._execution.driver.clock import Deadline
from sksearch._hypergradient.descent.loop import LimitReached, to_evaluation
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.descent.tolerances import tolerance_at
from sksearch._hypergradient.folds import PreparedFold
from sksearch._hypergradient.groups.columns import Groups
from sksearch._hypergradient.scoring.options import ScoringOptions
from sksearch._hypergradient.solving import average, solve_all
from sksearch._hypergradient.standing import Standing, mean_of, standing_of
from sksearch._hypergradient.threads import Mapper
from sksearch._hypergradient.tuning import Tuning
from sksearch._results.outcome import Outcome

_SAMPLED_ROWS = 200


@dataclass(frozen=True)
class DescentOptions:
    """The search's arguments that are not about what to tune."""

    step: str
    tolerance_decay: str
    max_iter: int
    tol: float
    deadline: Deadline
    seed: int
    scoring: ScoringOptions


class Solution(NamedTuple):
    point: np.ndarray
    #: Each fold's fitted attributes.
    by_fold: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Iteration:
    number: int
    point: np.ndarray
    #: By the model's own names.
    values: dict[str, Any]
    tolerance: float
    loss: float
    gradient: np.ndarray
    by_loss: bool
    # The rest is by fold.
    outcomes: list[Outcome]
    #: Of the deciding metric, with NaN for a failure.
    scores: np.ndarray
    losses: list[float]
    #: The outputs on the validation rows and their slopes, where the slopes are known.
    outputs_and_slopes: list[tuple[np.ndarray, np.ndarray]]
    #: The outputs on a few validation rows of the last fold, to see when the model stops changing.
    sampled_outputs: np.ndarray

    @cached_property
    def score(self) -> float:
        return mean_of(self.scores)

    @cached_property
    def standing(self) -> Standing:
        return standing_of(self.scores, self.loss, self.by_loss)


class Iterations:
    """Hands each finished iteration to `report`, again if it is solved more precisely."""

    def __init__(
        self,
        tuning: Tuning,
        folds: list[PreparedFold],
        groups: Groups | None,
        settings: DescentOptions,
        mapper: Mapper,
        report: Callable[[Iteration], None],
    ) -> None:
        self.tuning, self.folds, self.groups = tuning, folds, groups
        self.settings, self.mapper, self._report = settings, mapper, report
        self.done: list[Iteration] = []
        #: Each fold's fitted attributes at the leader, or at a recent one.
        self.solutions: list[dict[str, Any]] = []
        #: At the lowest validation loss.
        self.lowest: Solution | None = None

    @property
    def leader(self) -> Iteration:
        """Of equals the latest, since later solves are more precise."""
        return min(reversed(self.done), key=lambda iteration: iteration.standing)

    def start_from(self, other: Solution) -> None:
        """The first solves begin at another combination's solutions on the same folds."""
        for fold, attributes in zip(self.folds, other.by_fold, strict=False):
            fold.problem.start_from(attributes)

    def release(self) -> None:
        """Free what only a running search needs."""
        self.folds.clear()
        for iteration in self.done:
            iteration.outputs_and_slopes.clear()

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """One more iteration, as a descent sees it."""
        new = self.add(point)
        return to_evaluation(point, new.loss, new.gradient, new.tolerance)

    def add(self, point: np.ndarray, loosest: float = math.inf) -> Iteration:
        """One more iteration, at the tolerance that is due or at `loosest` if that is tighter."""
        if len(self.done) == self.settings.max_iter:
            raise LimitReached("max_iter")
        if self.done:
            self.check_time()
        tolerance = tolerance_at(self.settings.tolerance_decay, len(self.done) + 1)
        return self._solve(len(self.done), point, min(tolerance, loosest))

    def repeat(self, iteration: Iteration, tolerance: float) -> None:
        self.check_time()
        self._solve(iteration.number, iteration.point, tolerance)

    def check_time(self) -> None:
        if self.settings.deadline.has_passed():
            raise LimitReached("max_time")

    def to_columns(self, point: np.ndarray) -> np.ndarray:
        return self.groups.to_columns(point) if self.groups and len(point) > 1 else point

    def from_columns(self, gradient: np.ndarray, point: np.ndarray) -> np.ndarray:
        return self.groups.sum_columns(gradient) if self.groups and len(point) > 1 else gradient

    def _solve(self, number: int, point: np.ndarray, tolerance: float) -> Iteration:
        values, problems = self.values_at(point), [fold.problem for fold in self.folds]
        results, outcomes = [], []
        with closing(solve_all(problems, self.to_columns(point), tolerance, self.mapper)) as solved:
            for result, fold in zip(solved, self.folds, strict=True):
                results.append(result)
                outcomes.append(fold.outcome(values))
                outcomes[-1].fit_time = result.seconds
        loss, gradient = average(results)
        outputs = problems[-1].outputs
        iteration = Iteration(
            number=number,
            point=point,
            values=values,
            tolerance=tolerance,
            loss=loss,
            gradient=self.from_columns(gradient, point),
            by_loss=self.settings.scoring.by_loss,
            outcomes=outcomes,
            scores=np.array([self.settings.scoring.deciding(each.test) for each in outcomes]),
            losses=[result.loss for result in results],
            outputs_and_slopes=[
                (p.outputs, p.output_slopes) for p in problems if p.output_slopes is not None
            ],
            sampled_outputs=outputs[:, :: 1 + outputs.shape[1] // _SAMPLED_ROWS].copy(),
        )
        self.done[number : number + 1] = [iteration]
        self._keep_solutions(iteration)
        self._report(iteration)
        return iteration

    def _keep_solutions(self, new: Iteration) -> None:
        leads = self.leader is new
        is_lowest = new.loss <= min(each.standing.loss for each in self.done)
        if (leads or is_lowest) and all(fold.problem.starts_warm for fold in self.folds):
            solutions = [fold.problem.solution() for fold in self.folds]
            self.solutions = solutions if leads else self.solutions
            self.lowest = Solution(new.point, solutions) if is_lowest else self.lowest

    def values_at(self, point: np.ndarray) -> dict[str, Any]:
        positions = np.broadcast_to(point, (1, self.groups.count)) if self.groups else point
        model = self.tuning.model
        named = zip(model.names, positions, strict=True)
        return {name: model.value_at(name, position) for name, position in named}
