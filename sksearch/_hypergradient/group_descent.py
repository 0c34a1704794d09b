"""Freeing the penalties of the groups, from the best shared one."""

from contextlib import suppress
from itertools import count

import numpy as np

from sksearch._hypergradient import guard
from sksearch._hypergradient.descent import Descent, Objective, to_visit
from sksearch._hypergradient.iterations import Iterations
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.solving import average, solve_all
from sksearch._hypergradient.steps import Visit
from sksearch._hypergradient.tolerances import tolerance_at


class GroupDescent:
    """It enters what a rehearsal finds in `held_out_losses`, which outlasts a time limit."""

    def __init__(
        self, iterations: Iterations, descent: Descent, held_out_losses: dict[float, float]
    ) -> None:
        self._iterations, self._descent, self._losses = iterations, descent, held_out_losses
        self._splits = [fold.split for fold in iterations.folds]

    def run(self, shared: np.ndarray) -> None:
        n_rows = len(np.unique(np.concatenate([test for _, test in self._splits])))
        objective: Objective = self._iterations.visit
        if n_rows < guard.ROWS_PER_FREE_PENALTY * len(shared):
            self._losses.update(self._rehearse(shared))
            spread = guard.choose_spread(self._losses, len(self._splits[-1][1]))
            if spread == 0:
                return
            objective = guard.with_prior(objective, spread, n_rows, self._losses[0])
        self._descent.run(objective, objective(shared), guard.PATIENCE)

    def _rehearse(self, shared: np.ndarray) -> dict[float, float]:
        iterations, settings = self._iterations, self._iterations.settings
        last, numbers = iterations.folds[-1], count(len(iterations.done))
        rows = last.train
        inner = guard.rehearsal_splits(self._splits, len(rows.y), settings.seed)
        problems = []
        for train, test in inner:
            # A cut-down fold may be left with a single class, or without weight.
            if rows.weights[train].any() and rows.weights[test].any():
                with suppress(ValueError):
                    problems.append(
                        iterations.tuning.model.problem(rows.take(train), rows.take(test))
                    )

        def visit(point: np.ndarray, problems: list[InnerProblem] = problems) -> Visit:
            iterations.check_time()
            tolerance = tolerance_at(settings.tolerance_decay, next(numbers))
            solved = solve_all(problems, iterations.to_columns(point), tolerance, iterations.mapper)
            loss, gradient = average(list(solved))
            return to_visit(point, loss, iterations.from_columns(gradient, point), tolerance)

        def judge(point: np.ndarray) -> float:
            return float(np.exp(visit(point, [last.problem]).value))

        if not problems:
            return {0.0: judge(shared)}
        n_rows = len(np.unique(np.concatenate([test for _, test in inner])))
        return guard.held_out_losses(self._descent, visit, n_rows, judge, shared)
