"""Freeing the penalties of the groups, from the best shared one."""

from contextlib import suppress
from itertools import count

import numpy as np

from sksearch._hypergradient.descent.loop import Descent, Objective, to_evaluation
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.descent.tolerances import tolerance_at
from sksearch._hypergradient.groups import prior
from sksearch._hypergradient.iterations import Iterations
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.solving import average, solve_all
from sksearch._inputs import Fold


class GroupDescent:
    """It fills the caller's `held_out_losses`, so that these outlast a limit that ends it."""

    def __init__(
        self, iterations: Iterations, descent: Descent, held_out_losses: dict[float, float]
    ) -> None:
        self._iterations, self._descent, self._losses = iterations, descent, held_out_losses
        self._splits = [fold.split for fold in iterations.folds]

    def run(self, shared: np.ndarray) -> None:
        n_rows = _count_validation_rows(self._splits)
        objective: Objective = self._iterations.evaluate
        if n_rows < prior.ROWS_PER_FREE_PENALTY * len(shared):
            self._losses.update(self._cross_validate_spreads(shared))
            spread = prior.choose_spread(self._losses, len(self._splits[-1][1]))
            if spread == 0:
                return
            objective = prior.with_prior(objective, spread, n_rows, self._losses[0])
        self._descent.run(objective, objective(shared), prior.PATIENCE)

    def _cross_validate_spreads(self, shared: np.ndarray) -> dict[float, float]:
        iterations, settings = self._iterations, self._iterations.settings
        last, numbers = iterations.folds[-1], count(len(iterations.done))
        rows = last.train
        inner = prior.inner_splits(self._splits, len(rows.y), settings.seed)
        model, problems = iterations.tuning.model, []
        for train, test in inner:
            # A cut-down fold may be left with a single class, or without weight.
            if rows.weights[train].any() and rows.weights[test].any():
                with suppress(ValueError):
                    problems.append(model.problem(rows.take(train), rows.take(test)))

        def evaluate(point: np.ndarray, problems: list[InnerProblem] = problems) -> Evaluation:
            iterations.check_time()
            tolerance = tolerance_at(settings.tolerance_decay, next(numbers))
            solved = solve_all(problems, iterations.to_columns(point), tolerance, iterations.mapper)
            loss, gradient = average(list(solved))
            return to_evaluation(point, loss, iterations.from_columns(gradient, point), tolerance)

        def judge(point: np.ndarray) -> float:
            return float(np.exp(evaluate(point, [last.problem]).value))

        if not problems:
            return {0.0: judge(shared)}
        n_rows = _count_validation_rows(inner)
        return prior.held_out_losses(self._descent, evaluate, n_rows, judge, shared)


def _count_validation_rows(splits: list[Fold]) -> int:
    return len(np.unique(np.concatenate([test for _, test in splits])))
