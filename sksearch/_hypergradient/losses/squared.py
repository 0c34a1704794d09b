"""The loss of least squares."""

import numpy as np

from sksearch._hypergradient.losses.base import Curvature, DiagonalCurvature


class SquaredLoss:
    """Half the squared error. `targets` have a row per output."""

    is_shift_invariant, is_quadratic, has_margin = False, True, False

    def __init__(self, targets: np.ndarray, weights: np.ndarray) -> None:
        self.n_outputs = len(targets)
        self.weights = weights
        self.targets = np.ascontiguousarray(targets)

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        errors = scores - self.targets
        gradient = errors * self.weights
        value = 0.5 * float(np.vdot(errors, gradient))
        return value, gradient, DiagonalCurvature(self.weights[None])
