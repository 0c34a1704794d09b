"""The loss of the generalised linear models with a logarithmic link."""

import numpy as np
from scipy.special import xlogy

from sksearch._hypergradient.losses.base import Curvature, DiagonalCurvature, ExpectedCurvature


def is_in_range(y: np.ndarray, power: float) -> bool:
    return bool(power <= 0 or (y.min() >= 0 if power < 2 else y.min() > 0))


class TweedieLoss:
    """Half the deviance. Power 1 is Poisson's, and power 2 the gamma distribution's."""

    n_outputs = 1
    is_shift_invariant = is_quadratic = has_margin = False

    def __init__(self, y: np.ndarray, weights: np.ndarray, power: float) -> None:
        self.weights, self._y, self._power = weights, y, power
        if power == 1:
            constants = xlogy(y, y) - y
        elif power == 2:
            constants = -np.log(y) - 1
        else:
            base = np.maximum(y, 0) if power else y
            constants = base ** (2 - power) / ((1 - power) * (2 - power))
        self._constant = float(constants @ weights)

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        power, weights = self._power, self.weights
        # A trial step may overflow. Its value is then not finite, and the step is shortened.
        with np.errstate(over="ignore", invalid="ignore"):
            of_mean = weights * np.exp((2 - power) * scores)
            of_y = weights * self._y * np.exp((1 - power) * scores)
            value = self._constant
            value += float(scores[0] @ weights if power == 2 else of_mean.sum() / (2 - power))
            value -= float(np.vdot(scores, of_y) if power == 1 else of_y.sum() / (1 - power))
            exact = (2 - power) * of_mean - (1 - power) * of_y
            gradient = of_mean - of_y
        is_convex = 1 <= power <= 2
        curvature = DiagonalCurvature(exact) if is_convex else ExpectedCurvature(of_mean, exact)
        return max(value, 0.0) if np.isfinite(value) else np.inf, gradient, curvature
