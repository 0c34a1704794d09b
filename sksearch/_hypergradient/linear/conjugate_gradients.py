"""Preconditioned conjugate gradients that stop on the error, not on the residual."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def conjugate_gradients(
    product: Operator,
    precondition: Operator,
    target: np.ndarray,
    start: np.ndarray | None,
    accuracy: float,
    negligible_residual: float,
    max_steps: int,
) -> tuple[np.ndarray, int]:
    """The solution and the number of steps.

    SciPy's version stops on the residual, which says little when H is ill-conditioned. The
    gains of the latest steps estimate the error itself (Hestenes and Stiefel, 1952).
    """
    solution, residual, energy = np.zeros_like(target), target.copy(), 0.0
    direction = precondition(residual)
    negligible = negligible_residual**2 * float(np.vdot(residual, direction))
    if start is not None and start.any():
        start = (start / np.linalg.norm(start)).astype(target.dtype)
        energy = _line_minimum(start, product(start), solution, residual)
        direction = precondition(residual)
    size = float(np.vdot(residual, direction))
    gains: list[float] = []
    while size > negligible and len(gains) < max_steps:
        gains.append(_line_minimum(direction, product(direction), solution, residual))
        energy += gains[-1]
        if sum(gains[-max(2, len(gains) // 3) :]) <= accuracy**2 * energy:
            break
        preconditioned = precondition(residual)
        previous, size = size, float(np.vdot(residual, preconditioned))
        direction *= size / previous
        direction += preconditioned
    return solution, len(gains)


def _line_minimum(
    direction: np.ndarray, image: np.ndarray, solution: np.ndarray, residual: np.ndarray
) -> float:
    """Move `solution` and `residual` in place, and return the fall in squared error."""
    slope, bend = float(np.vdot(direction, residual)), float(np.vdot(direction, image))
    if not bend > 0:
        return 0.0
    solution += slope / bend * direction
    residual -= slope / bend * image
    return slope**2 / bend
