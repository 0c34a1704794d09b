"""The inner solver of the linear models: Newton's method with inexact steps."""

from typing import NamedTuple

import numpy as np

from sksearch._hypergradient.linear.design import Matrix
from sksearch._hypergradient.linear.hessian import HessianSolver
from sksearch._hypergradient.losses.base import Curvature, ExpectedCurvature, Loss

_MAX_STEPS = 100
# Far from the solution, a rough direction is as good as an exact one.
_LOOSEST_STEP = 0.6


class Iterate(NamedTuple):
    objective: float
    coefficients: np.ndarray
    scores: np.ndarray
    score_gradient: np.ndarray
    curvature: Curvature


def minimise(
    matrix: Matrix,
    loss: Loss,
    penalties: np.ndarray,
    hessian: HessianSolver,
    starts: list[np.ndarray],
    tolerance: float,
) -> np.ndarray:
    """The coefficients, from the best of `starts`. `hessian` is left at the solution.

    It ends after a step whose Newton decrement, relative to the objective, is within
    `tolerance`. Unlike the norm of the gradient, that does not depend on the data's scale.
    """

    def at(coefficients: np.ndarray, scores: np.ndarray) -> Iterate:
        value, gradient, curvature = loss.at(scores)
        value += 0.5 * float(np.vdot(coefficients * penalties, coefficients))
        return Iterate(value, coefficients, scores, gradient, curvature)

    candidates = (at(start, matrix.scores(start).astype(np.float64)) for start in starts)
    current = min(candidates, key=lambda iterate: iterate.objective)
    rounding = 100 * float(np.finfo(matrix.dtype).eps)
    distance = np.inf
    hessian.move_to(matrix, current.curvature, penalties)
    for _ in range(_MAX_STEPS):
        gradient = matrix.pull_back(current.score_gradient) + penalties * current.coefficients
        step = hessian.solve(-gradient, min(_LOOSEST_STEP, max(3 * tolerance, distance)))
        gain, score_step = -float(np.vdot(gradient, step)), matrix.scores(step)
        for length in 0.5 ** np.arange(30):
            trial = at(current.coefficients + length * step, current.scores + length * score_step)
            if trial.objective <= current.objective * (1 + rounding) - 0.1 * length * gain:
                break
        else:
            break
        current = trial
        if not loss.is_quadratic:
            hessian.move_to(matrix, current.curvature, penalties)
        previous, distance = distance, np.sqrt(max(gain, 0) / max(current.objective, 1e-300))
        is_rounding_noise = previous <= distance < np.sqrt(rounding)
        if distance <= tolerance or is_rounding_noise:
            break
    if isinstance(current.curvature, ExpectedCurvature):
        hessian.move_to(matrix, current.curvature.exact, penalties)
    return current.coefficients
