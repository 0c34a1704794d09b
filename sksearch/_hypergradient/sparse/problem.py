"""The hypergradient of a linear model with an L1 or elastic-net penalty, on one fold.

Near almost every penalty the same coefficients stay zero, and the others solve a smooth problem.
"""

from typing import Any

import numpy as np

from sksearch._hypergradient.descent.coordinates import RATIO
from sksearch._hypergradient.linear.warm_starts import WarmStart, WarmStarts
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.scoring.metric import Criterion
from sksearch._hypergradient.sparse.fit import SparseFit

# The search starts at this share of the L1 penalty that leaves no weight.
_FIRST_L1 = 0.05
# With a tuned ratio, the first L2 penalty is this share of the curvature along a column.
_FIRST_L2 = 0.03


def split_penalty(penalty: float, l1_ratio: float) -> tuple[float, float]:
    return penalty * l1_ratio, penalty * (1 - l1_ratio)


class SparseProblem(InnerProblem):
    starts_warm = True

    def __init__(
        self,
        fit: SparseFit,
        X_validation: Any,
        criterion: Criterion,
        sign: int,
        fixed_ratio: float | None,
    ) -> None:
        """`sign` is 1 if the hyperparameter is the penalty, and -1 if it is its inverse."""
        super().__init__(criterion, fit.cancelled)
        self._fit, self.sign, self._fixed_ratio = fit, sign, fixed_ratio
        self._validation = fit.design.matrix(X_validation, np.float64)
        self._warm_starts = WarmStarts()
        self._first_guesses: list[np.ndarray] = []
        largest = fit.largest_useful_l1()
        self.first_l1 = _FIRST_L1 * (largest if largest > 0 else 1.0)
        self.first_l2 = _FIRST_L2 * fit.typical_curvature()

    def start(self) -> np.ndarray:
        if self._fixed_ratio is None:
            return np.array([self.start_at(1.0), RATIO.position(1.0)])
        return np.array([self.start_at(self._fixed_ratio)])

    def start_at(self, ratio: float) -> float:
        """The position of the penalty at which one of its two parts is strong enough."""
        return -self.sign * np.log(ratio / self.first_l1 + (1 - ratio) / (10 * self.first_l2))

    def start_from(self, attributes: dict[str, Any]) -> None:
        if not self._fit.is_positive:
            self._first_guesses = [self._fit.coefficients, *self._fit.mean_of([attributes])]

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        fit, fixed = self._fit, self._fixed_ratio
        ratio = RATIO.value(point[1]) if fixed is None else fixed
        penalties = np.array(split_penalty(np.exp(self.sign * point[0]), ratio))
        logarithms = np.log(penalties + 1e-12 * penalties.sum())
        fit.solve(penalties[0], penalties[1], tolerance, self._predict(logarithms))
        tangents = fit.tangents()
        self._warm_starts.add(WarmStart(logarithms, fit.coefficients, tangents))

        of_l1, of_l2 = tangents
        directions = [self.sign * (of_l1 + of_l2)]
        if fixed is None:
            # At either end one penalty is zero, and so is the slope that would lead away from it.
            is_inside = 0 < ratio < 1
            per_ratio = of_l1 / ratio - of_l2 / (1 - ratio) if is_inside else 0 * of_l1
            directions.append(per_ratio * RATIO.slope(point[1]))
        self.outputs = self._validation.scores(fit.coefficients) + fit.offsets[:, None]
        self.output_slopes = np.array([self._validation.scores(each) for each in directions])
        loss, gradient = self.criterion.loss(self.outputs)
        return loss, np.tensordot(self.output_slopes, gradient)

    def solution(self) -> dict[str, Any]:
        return self._fit.attributes()

    def _predict(self, logarithms: np.ndarray) -> list[np.ndarray]:
        """The nearest solution, and its continuation, which is linear in l1 for a lasso."""
        for nearest in self._warm_starts.nearest_first(logarithms)[:1]:
            w, changes = nearest.coefficients, np.expm1(logarithms - nearest.logarithms)
            guess = w + np.tensordot(changes, nearest.tangents, 1)
            guess[(guess * w < 0) & self._fit.penalised] = 0
            return [w, guess]
        return self._first_guesses
