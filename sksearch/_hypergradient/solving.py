"""Solving the problems of all folds at one point."""

import time
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.threads import Mapper


@dataclass(frozen=True)
class Solved:
    loss: float
    gradient: np.ndarray
    seconds: float


def solve_all(
    problems: list[InnerProblem], point: np.ndarray, tolerance: float, mapper: Mapper
) -> Generator[Solved, None, None]:
    """Each problem's result, in order and as soon as it is ready."""

    def solve(problem: InnerProblem) -> Solved:
        began = time.perf_counter()
        loss, gradient = problem.evaluate(point, tolerance)
        return Solved(loss, gradient, time.perf_counter() - began)

    try:
        yield from mapper(solve, problems)
    except BaseException:  # Ctrl-C, too: the other threads must not run on.
        for problem in problems:
            problem.cancelled.set()
        raise


def average(results: list[Solved]) -> tuple[float, np.ndarray]:
    """The mean loss and its gradient."""
    loss = sum(result.loss for result in results) / len(results)
    return loss, np.mean([result.gradient for result in results], axis=0)
