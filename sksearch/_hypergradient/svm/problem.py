"""The hypergradient of a support vector machine on one fold (Keerthi and others, 2006)."""

import copy
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.svm import SVC, SVR

from sksearch._compat.svm import KernelFits, adopt_solution
from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.kernel.problem import typical_distances
from sksearch._hypergradient.problem import InnerProblem, SolverFailure
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import Criterion
from sksearch._hypergradient.svm.kernels import FoldProducts, kernel_of
from sksearch._hypergradient.svm.machines import held_on_margin, machines_of, weighted_sums
from sksearch._sharing.known_models import is_calibrated
from sksearch._sharing.libsvm_kernels import Kernel
from sksearch._warning_scope import silenced

_SAMPLED_ROWS = 200
_AT_THE_BOUND = 1 - 1e-10
_ROUGH, _STEPS_PER_ROW = 0.02, 30
_FARTHEST = 1e10  # a squared length times gamma, up to which the kernel has five digits
# An evaluation without its steps, in units of what one step spends on one row.
_WORK_PER_ENTRY, _OVERHEAD = 10, 3e6
# Around the start, in the logarithm of C. Above that range libsvm can take hours.
_BELOW, _ABOVE = 7.0, 7.0


class SvmProblem(InnerProblem):
    """The outputs are a regressor's predictions, or the decisions between all pairs of classes.

    libsvm solves each point as it would in a plain fit. A looser tolerance would save it little.
    """

    def __init__(
        self,
        estimator: Any,
        names: tuple[str, ...],
        value_at: Callable[[str, float], float],
        train: Rows,
        validation: Rows,
        criterion: Criterion,
    ) -> None:
        """`value_at` turns a position into the very number that the results will show."""
        super().__init__(criterion)
        self._value_at = value_at
        self._estimator, self.names, self.validation = estimator, names, validation
        self.has_classes, self._kernel = is_classifier(estimator), kernel_of(estimator, train.X)
        products = train.once("products", lambda: FoldProducts(train, validation, self.has_classes))
        self.train, self.within, self.across = products.train, products.within, products.across
        self._fits = self.fits_on(self.train)
        #: At each point so far, of libsvm's steps beside the rest of an evaluation.
        self.costs_of_steps: dict[bytes, float] = {}
        self._unit = 1.0 if self.has_classes else float(self.train.targets().std()) or 1.0

    @cached_property
    def widths(self) -> np.ndarray:
        """The logarithms of the least, a typical and the largest gamma that make sense."""
        if self._kernel.name != "rbf":
            return -np.log(self.within.squares[0].mean() or 1) + np.array([-5, 0, 2])
        n_rows = len(self.train.y)
        sample = self.within.take(np.arange(0, n_rows, 1 + n_rows // _SAMPLED_ROWS))
        nearest, typical, farthest = np.log(typical_distances(sample.distances()))
        return np.array([-farthest - 3, -typical, -nearest + 2])

    def start(self) -> np.ndarray:
        C = self._unit / self.train.weights.mean()
        if self._kernel.name == "linear":
            C /= self.within.squares[0].mean() or 1
        typical = {"C": np.log(C), "epsilon": np.log(0.1 * self._unit), "gamma": self.widths[1]}
        return np.array([typical[name] for name in self.names])

    def span(self) -> Box:
        span = Box(self.start() - _BELOW, self.start() + _ABOVE)
        # Small columns beside a large one need a larger C, which the estimator's own often is.
        span.high[0] = max(span.high[0], np.log(min(self._estimator.C, 1e100)))
        if "gamma" in self.names:
            span.low[1], span.high[1] = self.widths[[0, 2]]
        if "epsilon" in self.names:
            span.high[-1] = np.log(3 * self._unit)
        return span

    def default_box(self, span: Box) -> Box:
        return span

    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        kernel = self._last_kernel = self.kernel_at(point)
        if kernel.name == "rbf" and kernel.gamma * self.within.squares[0].max() > _FARTHEST:
            raise SolverFailure(
                "The rows lie so far from the origin that their distances drown in rounding. "
                "Centre the features, as StandardScaler does."
            )
        within = self.within.kernel(kernel, is_exact=True)
        solved = self._solved = self.solve(point, within, self._fits)
        cost = np.sum(solved.n_iter_) * len(within) / (_WORK_PER_ENTRY * within.size + _OVERHEAD)
        self.costs_of_steps[point.tobytes()] = float(cost)
        products = self.across.take(solved.support_)
        across = products.kernel(kernel)
        self.outputs = weighted_sums(solved, solved.dual_coef_, across) + solved.intercept_[:, None]
        coefficients, intercepts = self._slopes(within)
        slopes = np.array([weighted_sums(solved, each, across) for each in coefficients])
        slopes += intercepts[..., None]
        if "gamma" in self.names:
            slopes[1] += weighted_sums(solved, solved.dual_coef_, products.slope(kernel, across))
        loss, gradient = self.criterion.loss(self.outputs)
        return loss, np.tensordot(slopes, gradient)

    def is_bounded(self, solved: Any, rows: Rows) -> np.ndarray:
        """Which entries of `dual_coef_` are as large as C allows."""
        of_class = np.repeat(solved.class_weight_, solved.n_support_) if self.has_classes else 1
        bounds = solved.C * rows.weights[solved.support_] * of_class
        return np.abs(solved.dual_coef_) >= _AT_THE_BOUND * bounds

    def kernel_at(self, point: np.ndarray) -> Kernel:
        if "gamma" not in self.names:
            return self._kernel
        return self._kernel._replace(gamma=self._value_at("gamma", point[1]))

    def fits_on(self, rows: Rows, is_rough: bool = False) -> KernelFits:
        model = SVC() if self.has_classes else SVR()
        own = {name: getattr(self._estimator, name) for name in vars(model)} | {"verbose": False}
        if is_rough:
            own["tol"] = max(own["tol"], _ROUGH * self._unit)
            own |= {"max_iter": _STEPS_PER_ROW * len(rows.y), "probability": model.probability}
        # Only calibration reads the seed, and no fit may draw from the caller's generators.
        if not is_calibrated(own) or not isinstance(own["random_state"], Integral):
            own["random_state"] = np.random.RandomState(0)
        vars(model).update(own)
        return KernelFits(model, rows.y, rows.weights)

    def solve(self, point: np.ndarray, kernel: np.ndarray, fits: KernelFits) -> Any:
        """scikit-learn's class, fitted on a precomputed kernel."""
        values = dict(zip(self.names, map(self._value_at, self.names, point), strict=True))
        with config_context(skip_parameter_validation=True), silenced():
            try:
                return fits.fit(kernel, **values)
            except ValueError as error:  # as when a polynomial overflows
                raise SolverFailure(f"{self._estimator!r} fails in its range: {error}") from error

    def _slopes(self, within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of `dual_coef_` and of `intercept_`, in each position."""
        solved, is_bounded = self._solved, self.is_bounded(self._solved, self.train)
        coefficients = np.zeros((len(self.names), *is_bounded.shape))
        intercepts = np.zeros((len(self.names), len(solved.intercept_)))
        for number, at in enumerate(machines_of(solved)):
            own, rows, is_free = solved.dual_coef_[at], solved.support_[at[1]], ~is_bounded[at]
            if not len(own):
                continue
            if not is_free.any():  # The one nearest to the margin is the next to become free.
                outputs = within[rows[:, None], rows] @ own + solved.intercept_[number]
                is_free[np.argmin(np.abs(outputs - self._margins(rows, own)))] = True
            slopes, intercepts[:, number] = self._machine_slopes(within, rows, own, is_free)
            coefficients[:, at[0], at[1]] = slopes.T
        return coefficients, intercepts

    def _margins(self, rows: np.ndarray, own: np.ndarray) -> np.ndarray:
        signs = np.sign(own)
        return signs if self.has_classes else self.train.y[rows] - self._solved.epsilon * signs

    def _machine_slopes(
        self, within: np.ndarray, rows: np.ndarray, own: np.ndarray, is_free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bounded coefficients grow with C. The free ones keep their vectors on the margin."""
        kernel = within[rows[is_free, None], rows]
        slopes = np.zeros((len(own), len(self.names)))
        slopes[:, 0] = own * ~is_free
        drifts = kernel @ slopes
        if "gamma" in self.names:
            products = self.within.take(rows[is_free], rows)
            drifts[:, 1] = products.slope(self._last_kernel, kernel) @ own
        if "epsilon" in self.names:
            drifts[:, -1] = self._solved.epsilon * np.sign(own[is_free])
        slopes[is_free], intercepts = held_on_margin(kernel[:, is_free], drifts, slopes.sum(axis=0))
        return slopes, intercepts

    def solution(self) -> dict[str, Any]:
        model = copy.copy(self._estimator)
        adopt_solution(model, self._solved, self.train.X, self._last_kernel.gamma)
        own = vars(self._estimator)
        return {name: each for name, each in vars(model).items() if each is not own.get(name)}

    def predictions(self) -> np.ndarray | None:
        return None if self.has_classes else self.outputs[0]
