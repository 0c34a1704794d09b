"""One output's quadratic model of the loss on some columns, and its penalised minimum.

Both kinds call scikit-learn's coordinate descent. A free intercept is the last column.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import ElasticNet, enet_path

from sksearch._compat import unscreened_descent
from sksearch._hypergradient.linear.conjugate_gradients import Operator
from sksearch._hypergradient.linear.preconditioner import Blocks
from sksearch._warning_scope import silenced

# Coordinate descent finds the support fast but converges slowly, so it runs in short bursts.
_BURSTS = (10, 20, 40, 80, 160, 320)
_NEWTON_STEPS_PER_BURST = 3
_EPOCHS_ON_COLUMNS = 30
# This share of the diagonal keeps collinear columns solvable.
_DAMPING = 1e-11
_TINY = 1e-300
# Screening relies on the duality gap, which needs the targets themselves.
_UNSCREENED = unscreened_descent()
# Cyclic descent draws a seed that it never uses, and must not take it from the global generator.
_UNUSED_GENERATOR = np.random.RandomState(0)


@dataclass(frozen=True)
class Penalty:
    """l1 Σ|w| + ½ l2 Σ w², which may also forbid negative w."""

    l1: float
    l2: float
    positive: bool

    def __call__(self, w: np.ndarray) -> float:
        return self.l1 * float(np.abs(w).sum()) + 0.5 * self.l2 * float(np.vdot(w, w))

    def slope(self, w: np.ndarray) -> np.ndarray:
        return self.l1 * np.sign(w) + self.l2 * w

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """A coefficient leaves zero if this exceeds `l1`."""
        return -gradient if self.positive else np.abs(gradient)

    def crossed(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Which coefficients would pass a corner of the penalty."""
        return (before * after < 0) & (self.l1 > 0 or self.positive)


class GramBlock:
    """Holds the Hessian itself, with any free intercept eliminated."""

    def __init__(self, hessian: np.ndarray, has_intercept: bool) -> None:
        self._has_intercept = has_intercept
        if has_intercept:
            self._pivot = hessian[-1, -1] + _TINY
            self._means = hessian[-1, :-1] / self._pivot
            hessian = hessian[:-1, :-1] - np.outer(hessian[-1, :-1], self._means)
            np.fill_diagonal(hessian, hessian.diagonal().clip(min=0))
        self._hessian = np.ascontiguousarray(hessian)
        self._factored: tuple[Any, Blocks] | None = None

    def minimise(
        self, start: np.ndarray, gradient: np.ndarray, penalty: Penalty, negligible: float
    ) -> tuple[np.ndarray, bool]:
        """The coefficients, and whether no more than `negligible` is left to gain."""
        first = start[: len(self._hessian)]
        w, linear = first.copy(), self._hessian @ first - self._eliminate(gradient)
        is_optimal = not len(w)
        for n_epochs in _BURSTS:
            if is_optimal:
                break
            w = self._descend(w, linear, penalty, n_epochs)
            w = self._follow_support(w, linear, penalty)
            is_optimal = self._left_to_gain(w, linear, penalty) <= negligible
        return start + self._restore(w - first, -gradient), is_optimal

    def inverse(self, support: np.ndarray, l2: float) -> Operator:
        """Of the penalised Hessian on the columns of the mask `support`."""
        used = np.flatnonzero(support[: len(self._hessian)])

        def solve(target: np.ndarray) -> np.ndarray:
            result = np.zeros(len(self._hessian))
            result[used] = self._solve(used, l2, self._eliminate(target)[used])
            return self._restore(result, target)

        return solve

    def _eliminate(self, vector: np.ndarray) -> np.ndarray:
        return vector[:-1] - vector[-1] * self._means if self._has_intercept else vector

    def _restore(self, solution: np.ndarray, target: np.ndarray) -> np.ndarray:
        if not self._has_intercept:
            return solution
        return np.append(solution, target[-1] / self._pivot - self._means @ solution)

    def _solve(self, used: np.ndarray, l2: float, target: np.ndarray) -> np.ndarray:
        if not len(used):
            return target
        key = used.tobytes(), l2
        if self._factored is None or self._factored[0] != key:
            part = self._hessian.take(used, axis=0).take(used, axis=1)
            self._factored = key, Blocks([part], l2 + _DAMPING * part.diagonal())
        return self._factored[1](target[None])[0]

    def _descend(
        self, w: np.ndarray, linear: np.ndarray, penalty: Penalty, n_epochs: int
    ) -> np.ndarray:
        # Given the inner products, X and y only set the number of rows and the duality gap.
        with silenced(), config_context(skip_parameter_validation=True):
            path = enet_path(
                np.zeros((1, len(w))),
                np.ones(1),
                alphas=[penalty.l1 + penalty.l2],
                l1_ratio=penalty.l1 / (penalty.l1 + penalty.l2),
                precompute=self._hessian,
                Xy=linear,
                coef_init=w,
                positive=penalty.positive,
                check_input=False,
                max_iter=n_epochs,
                tol=0.0,
                random_state=_UNUSED_GENERATOR,
                **_UNSCREENED,
            )
        return path[1][:, 0]

    def _follow_support(self, w: np.ndarray, linear: np.ndarray, penalty: Penalty) -> np.ndarray:
        """Newton's steps with the signs held. Coefficients that reach zero stay there."""
        for _ in range(_NEWTON_STEPS_PER_BURST):
            used, step = np.flatnonzero(w), np.zeros_like(w)
            downhill = linear - self._hessian @ w - penalty.slope(w)
            step[used] = self._solve(used, penalty.l2, downhill[used])
            crossing = np.flatnonzero(penalty.crossed(w, w + step))
            if not len(crossing):
                return w + step
            corners = np.sort(-w[crossing] / step[crossing])
            quartiles = corners[np.arange(4) * len(corners) // 4]
            trials = w + np.unique([*quartiles * (1 + 1e-9), 1.0])[:, None] * step
            trials[penalty.crossed(w, trials)] = 0
            values = np.einsum("ij,ij->i", trials, trials @ self._hessian / 2 - linear)
            w = trials[np.argmin(values + [penalty(trial) for trial in trials])]
        return w

    def _left_to_gain(self, w: np.ndarray, linear: np.ndarray, penalty: Penalty) -> float:
        gradient = self._hessian @ w - linear
        at_zero = np.maximum(penalty.pull(gradient) - penalty.l1, 0)
        slopes = np.where(w == 0, at_zero, gradient + penalty.slope(w))
        bends = self._hessian.diagonal() + penalty.l2
        return float(np.sum(slopes[bends > 0] ** 2 / bends[bends > 0]))


class ColumnBlock:
    """Holds only the columns, where their Hessian would be larger or slower."""

    def __init__(self, columns: Any, curvature: np.ndarray, has_intercept: bool) -> None:
        self._columns, self._curvature, self._has_intercept = columns, curvature, has_intercept
        squares = columns.multiply(columns) if sparse.issparse(columns) else columns**2
        self._diagonal = curvature @ squares

    def minimise(self, start: np.ndarray, targets: np.ndarray, penalty: Penalty) -> np.ndarray:
        """Coefficients whose scores are nearer to `targets`, in the norm of the curvature."""
        features = slice(len(start) - self._has_intercept)
        solver = ElasticNet(
            alpha=(penalty.l1 + penalty.l2) / self._curvature.sum(),
            l1_ratio=penalty.l1 / (penalty.l1 + penalty.l2),
            fit_intercept=self._has_intercept,
            max_iter=_EPOCHS_ON_COLUMNS,
            tol=0.0,
            warm_start=True,
            positive=penalty.positive,
            random_state=_UNUSED_GENERATOR,
        )
        solver.coef_ = start[features].copy()
        with silenced():
            solver.fit(self._columns[:, features], targets, sample_weight=self._curvature)
        return np.append(solver.coef_, [solver.intercept_] * self._has_intercept)

    def inverse(self, support: np.ndarray, l2: float) -> Operator:
        """Of the diagonal of the penalised Hessian on the columns of the mask `support`."""
        factors = support / (self._diagonal + l2 + _TINY)
        return lambda target: factors * target
