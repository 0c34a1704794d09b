"""The loss of linear support vector classifiers."""

import numpy as np

from sksearch._hypergradient.losses.base import Curvature, DiagonalCurvature
from sksearch._hypergradient.losses.classes import one_against_the_rest


class SquaredHingeLoss:
    """`signs` are 1 or -1 by output and row. `weights` are by row, or by output and row."""

    is_shift_invariant = is_quadratic = False
    has_margin = True

    def __init__(self, signs: np.ndarray, weights: np.ndarray) -> None:
        self.n_outputs, self.weights, self.targets = len(signs), weights, signs

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        errors = scores - self.targets
        curvature = (errors * self.targets < 0) * (2 * self.weights)
        gradient = curvature * errors
        return 0.5 * float(np.vdot(gradient, errors)), gradient, DiagonalCurvature(curvature)


def squared_hinge_loss(labels: np.ndarray, weights: np.ndarray, n_classes: int) -> SquaredHingeLoss:
    return SquaredHingeLoss(one_against_the_rest(labels, n_classes), weights)
