"""One run of HOAG over prepared folds: the shared hyperparameters, then any group penalties."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from sksearch._execution.clock import Deadline
from sksearch._execution.inputs import Fold
from sksearch._hypergradient import guard
from sksearch._hypergradient.box import Box, Limits, make_box
from sksearch._hypergradient.descent import Descent, Objective, OutOfBudget, to_visit
from sksearch._hypergradient.folds import PreparedFold, average, solve_all
from sksearch._hypergradient.groups import Groups
from sksearch._hypergradient.problem import InnerProblem, Model
from sksearch._hypergradient.record import Iteration
from sksearch._hypergradient.steps import RULES, Visit
from sksearch._hypergradient.threads import Mapper
from sksearch._hypergradient.tolerances import tolerance_at


@dataclass(frozen=True)
class Settings:
    #: Put before the model's own parameter names, as in "logisticregression__".
    prefix: str
    limits: Limits
    step: str
    tolerance_decay: str
    max_iter: int
    tol: float
    deadline: Deadline
    seed: int


@dataclass(frozen=True)
class Outcome:
    #: The argument that cut the search short, if any did.
    stopped_by: str | None
    #: Name, "lower" or "upper", and value of each bound on which the optimum lies.
    bounds_reached: list[tuple[str, str, float]]
    held_out_losses: dict[float, float]
    #: Each fold's fitted attributes at the lowest validation loss.
    solutions: list[dict[str, Any]]


class Search:
    """Hands each finished iteration to `report`."""

    def __init__(
        self,
        model: Model,
        folds: list[PreparedFold],
        groups: Groups | None,
        settings: Settings,
        mapper: Mapper,
        report: Callable[[Iteration], None],
    ) -> None:
        self._model, self._folds, self._groups = model, folds, groups
        self._settings, self._mapper, self._report = settings, mapper, report
        self._names = [settings.prefix + name for name in model.names]
        self._problems = list(
            mapper(lambda fold: model.problem(fold.train, fold.validation), folds)
        )
        self._n_iter = 0
        self._lowest = np.inf
        self._solutions: list[dict[str, Any]] = []
        self._held_out_losses: dict[float, float] = {}

    def run(self, splits: list[Fold]) -> Outcome:
        settings, stopped_by, bounds = self._settings, None, []
        start = np.mean([problem.start() for problem in self._problems], axis=0)
        floor = np.max([problem.floor() for problem in self._problems], axis=0)
        box = make_box(settings.limits, self._names, start, floor)
        try:
            descent = Descent(RULES[settings.step], box, settings.tol)
            end = descent.run_past_plateaus(self._iterate, start).point
            if self._groups is not None and self._groups.count > 1:
                end = self._tune_groups(descent, np.repeat(end, self._groups.count), splits)
            bounds = self._bounds_reached(end, box)
        except OutOfBudget as budget:
            stopped_by = str(budget)
        if not self._solutions:
            raise ValueError("The validation loss is not finite. Scale X and y to moderate values.")
        return Outcome(stopped_by, bounds, self._held_out_losses, self._solutions)

    def _iterate(self, point: np.ndarray) -> Visit:
        if self._n_iter == self._settings.max_iter:
            raise OutOfBudget("max_iter")
        if self._n_iter:
            self._check_time()
        self._n_iter += 1
        tolerance = tolerance_at(self._settings.tolerance_decay, self._n_iter)
        params = self._params(point)
        own_params = dict(zip(self._model.names, params.values(), strict=True))
        results, solutions, splits = [], [], []
        solved = solve_all(self._problems, self._to_columns(point), tolerance, self._mapper)
        with closing(solved):
            for result, problem, fold in zip(solved, self._problems, self._folds, strict=True):
                began = time.perf_counter()
                results.append(result)
                solutions.append(problem.solution())
                scores = fold.score(own_params | solutions[-1], problem.predictions)
                times = {"fit_time": result.seconds, "score_time": time.perf_counter() - began}
                splits.append({"test_scores": scores, **times})
        loss, gradient = average(results)
        gradient = self._from_columns(gradient, point)
        if loss < self._lowest:
            self._lowest, self._solutions = loss, solutions
        self._report(Iteration(params, loss, float(np.linalg.norm(gradient)), tolerance, splits))
        return to_visit(point, loss, gradient, tolerance)

    def _tune_groups(self, descent: Descent, shared: np.ndarray, splits: list[Fold]) -> np.ndarray:
        n_rows = len(np.unique(np.concatenate([test for _, test in splits])))
        objective: Objective = self._iterate
        if n_rows < guard.ROWS_PER_FREE_PENALTY * len(shared):
            self._held_out_losses = losses = self._rehearse(descent, shared, splits)
            spread = guard.choose_spread(losses, len(splits[-1][1]))
            if spread == 0:
                return shared
            objective = guard.with_prior(objective, spread, n_rows, losses[0])
        return descent.run(objective, objective(shared), guard.PATIENCE).point

    def _rehearse(
        self, descent: Descent, shared: np.ndarray, splits: list[Fold]
    ) -> dict[float, float]:
        rows, iterations = self._folds[-1].train, count(self._n_iter)
        inner = guard.rehearsal_splits(splits, len(rows.y), self._settings.seed)
        problems = []
        for train, test in inner:
            # A cut-down fold may be left with a single class.
            with suppress(ValueError):
                problems.append(self._model.problem(rows.take(train), rows.take(test)))

        def visit(point: np.ndarray, problems: list[InnerProblem] = problems) -> Visit:
            self._check_time()
            tolerance = tolerance_at(self._settings.tolerance_decay, next(iterations))
            solved = solve_all(problems, self._to_columns(point), tolerance, self._mapper)
            loss, gradient = average(list(solved))
            return to_visit(point, loss, self._from_columns(gradient, point), tolerance)

        def judge(point: np.ndarray) -> float:
            return float(np.exp(visit(point, self._problems[-1:]).value))

        if not problems:
            return {0.0: judge(shared)}
        n_rows = len(np.unique(np.concatenate([test for _, test in inner])))
        return guard.held_out_losses(descent, visit, n_rows, judge, shared)

    def _check_time(self) -> None:
        if self._settings.deadline.has_passed():
            raise OutOfBudget("max_time")

    def _to_columns(self, point: np.ndarray) -> np.ndarray:
        return self._groups.to_columns(point) if self._groups and len(point) > 1 else point

    def _from_columns(self, gradient: np.ndarray, point: np.ndarray) -> np.ndarray:
        return self._groups.sum_columns(gradient) if self._groups and len(point) > 1 else gradient

    def _params(self, point: np.ndarray) -> dict[str, Any]:
        values = np.exp(point)
        if self._groups:
            values = np.broadcast_to(values, (1, self._groups.count))
        params = {}
        for name, value in zip(self._names, values, strict=True):
            # exp(log(bound)) can lie just outside the bound.
            value = np.clip(value, *self._settings.limits.get(name, (0, np.inf)))
            params[name] = value if self._groups else float(value)
        return params

    def _bounds_reached(self, point: np.ndarray, box: Box) -> list[tuple[str, str, float]]:
        """Single groups that are switched off or left unpenalised are no cause for a warning."""
        per_name = point.reshape(len(self._names), -1)
        return [
            (name, side, float(np.exp(bound)))
            for name, values, low, high in zip(
                self._names, per_name, box.low, box.high, strict=True
            )
            for side, bound in (("lower", low), ("upper", high))
            if low < high and np.all(values == bound)
        ]
