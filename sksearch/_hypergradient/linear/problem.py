"""The hypergradient of a linear model with an L2 penalty, on one fold."""

from typing import Any

import numpy as np

from sksearch._hypergradient.interpolation import cubic_between
from sksearch._hypergradient.linear.fit import LinearFit
from sksearch._hypergradient.linear.warm_starts import WarmStart, WarmStarts
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.scoring.metric import Criterion


class LinearProblem(InnerProblem):
    """With H the training Hessian, the slope in log penalty j is -∇gᵀ H⁻¹ (penalty_j w_j e_j)."""

    starts_warm = True

    def __init__(self, fit: LinearFit, X_validation: Any, criterion: Criterion, sign: int) -> None:
        """`sign` is 1 if the hyperparameter is the penalty, and -1 if it is its inverse."""
        super().__init__(criterion, fit.cancelled)
        self._fit, self._sign = fit, sign
        self._validation = fit.design.matrix(X_validation, fit.matrix.dtype.type)
        self._X_validation = X_validation
        self._adjoint: np.ndarray | None = None
        self._warm_starts = WarmStarts()
        self._first_guesses: list[np.ndarray] = []

    def start(self) -> np.ndarray:
        return self._sign * np.log([self._fit.typical_penalty])

    def start_from(self, attributes: dict[str, Any]) -> None:
        self._first_guesses = [self._fit.coefficients, *self._fit.mean_of([attributes])]

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        fit, logarithms = self._fit, self._sign * point
        penalties = fit.penalties(logarithms)
        is_shared = len(point) == 1
        known = self._warm_starts.nearest_first(logarithms) if is_shared else []
        fit.solve(penalties, tolerance, _predict(known, logarithms[0]) or self._first_guesses)
        self._first_guesses = []
        if self._validation.dtype != fit.matrix.dtype:
            self._validation = fit.design.matrix(self._X_validation, fit.matrix.dtype.type)

        self.outputs = self._validation.scores(fit.coefficients) + fit.offsets[:, None]
        loss, gradient = self.criterion.loss(self.outputs)
        pull = penalties * fit.coefficients
        if not is_shared:
            self.output_slopes = None
            return loss, self._sign * self._column_slopes(gradient, pull, tolerance)
        # H is symmetric, so either side can be solved for. This side gives a far smaller error
        # for the same work, and tells where the solution moves next.
        tangent = fit.hessian.solve(-pull, 2 * tolerance, known[0].tangents[0] if known else None)
        self._warm_starts.add(WarmStart(logarithms, fit.coefficients, tangent[None]))
        self.output_slopes = self._sign * self._validation.scores(tangent)[None]
        return loss, np.array([np.vdot(gradient, self.output_slopes[0])])

    def solution(self) -> dict[str, Any]:
        return self._fit.attributes()

    def _column_slopes(
        self, gradient: np.ndarray, pull: np.ndarray, tolerance: float
    ) -> np.ndarray:
        fit, n_columns = self._fit, self._X_validation.shape[1]
        target = self._validation.pull_back(gradient)
        self._adjoint = fit.hessian.solve(target, tolerance / 4, self._adjoint)
        per_column = -np.einsum("kj,kj->j", self._adjoint, pull)
        # A penalised intercept follows the mean of the logarithms.
        of_intercept = per_column[len(fit.design.columns) :].sum()
        slopes = np.full(n_columns, of_intercept / n_columns)
        slopes[fit.design.columns] += per_column[: len(fit.design.columns)]
        return slopes


def _predict(known: list[WarmStart], logarithm: float) -> list[np.ndarray]:
    """The nearest solution, and where the path through it and its neighbour leads."""
    if not known:
        return []
    nearest = known[0]
    ahead = logarithm - nearest.logarithms[0]
    gaps = [other.logarithms[0] - nearest.logarithms[0] for other in known]
    for gap, other in zip(gaps, known, strict=True):
        if gap * ahead > 0 and abs(ahead) <= abs(gap) < 5:
            ends = [(each.coefficients, gap * each.tangents[0]) for each in (nearest, other)]
            return [nearest.coefficients, cubic_between(*ends[0], *ends[1], ahead / gap)]
    guess = nearest.coefficients + ahead * nearest.tangents[0]
    if len(known) > 1 and abs(gaps[1]) > abs(ahead) / 3:
        bend = known[1].coefficients - nearest.coefficients - gaps[1] * nearest.tangents[0]
        guess += bend * (ahead / gaps[1]) ** 2
    return [nearest.coefficients, guess]
