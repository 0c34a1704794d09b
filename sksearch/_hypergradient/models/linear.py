"""What the linear models share. Each has only to say what it is trained on and judged by."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.dual.problem import DualProblem, is_better_solved_by_rows
from sksearch._hypergradient.linear.fit import LinearFit
from sksearch._hypergradient.linear.problem import LinearProblem
from sksearch._hypergradient.linear.training import Coefficients, Training
from sksearch._hypergradient.models.base import Model
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.sparse.fit import SparseFit
from sksearch._hypergradient.sparse.problem import SparseProblem, split_penalty
from sksearch._hypergradient.sparse.starts import elastic_net_starts
from sksearch._hypergradient.threads import Mapper, blas_threads
from sksearch._warning_scope import silenced, warning_scope

_REFIT_TOLERANCE = 0.01
_STOCHASTIC_SOLVERS = "sag", "saga"
_TRIAL_SIZE = 8  # rows and columns
_NEWTON_STEPS = 30  # that are enough for any usual problem
_DEFAULT_TOL = 1e-4


class LinearModel(Model):
    """The first name is the penalty or its inverse. A second one is `l1_ratio`."""

    solver_parameters = (
        *("copy_X", "dual", "max_iter", "n_jobs", "precompute", "random_state", "selection"),
        *("solver", "tol", "verbose", "warm_start"),
    )

    @abstractmethod
    def training(self, rows: Rows) -> Training:
        """The objective of the estimator's `fit`, before the penalty."""

    @property
    def is_smooth(self) -> bool:
        return not (self.l1_ratio or "l1_ratio" in self.names or self._is_positive)

    @property
    def _is_positive(self) -> bool:
        return getattr(self.estimator, "positive", False)

    @property
    def has_column_penalties(self) -> bool:
        return self.is_smooth

    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        training, criterion = self.training(train), self.criterion(train, validation)
        if self.is_smooth and is_better_solved_by_rows(training):
            return DualProblem(training, validation.X, criterion, self.penalty_power)
        if self.is_smooth:
            return LinearProblem(LinearFit(training), validation.X, criterion, self.penalty_power)
        fixed_ratio = None if "l1_ratio" in self.names else self.l1_ratio
        fit = SparseFit(training, positive=self._is_positive)
        return SparseProblem(fit, validation.X, criterion, self.penalty_power, fixed_ratio)

    def outputs_of(self, fitted: Any, X: Any) -> np.ndarray:
        return (safe_sparse_dot(X, np.atleast_2d(fitted.coef_).T) + fitted.intercept_).T

    def starts(
        self, problems: list[Any], box: Box, mapper: Mapper, lowest: Callable[[], Evaluation]
    ) -> Iterator[np.ndarray]:
        if "l1_ratio" in self.names:
            return elastic_net_starts(problems, box, lowest)
        return super().starts(problems, box, mapper, lowest)

    @property
    def _solver(self) -> str | None:
        return getattr(self.estimator, "solver", None)

    @property
    def doubt_of_solver(self) -> tuple[float, ...]:
        estimator = self.estimator
        return self._solver in _STOCHASTIC_SOLVERS, -(estimator.max_iter or np.inf), estimator.tol

    def try_out(self, rows: Rows) -> None:
        """One step on a corner of the data, with a row of each class."""
        few = np.flatnonzero(rows.weights)[:_TRIAL_SIZE]
        if is_classifier(self.estimator) and rows.y.size == len(rows.y):
            few = np.union1d(few, np.unique(rows.classes[1], return_index=True)[1])
        trial = clone(self.estimator).set_params(max_iter=1)
        if getattr(trial, "verbose", 0):
            trial.verbose = 0
        if hasattr(trial, "random_state"):  # or it would draw from the caller's generator
            trial.random_state = 0
        with warning_scope(), silenced():
            trial.fit(rows.X[few][:, :_TRIAL_SIZE], rows.y[few])

    def may_stop_short(self, estimator: Any, rows: Rows) -> bool:
        solver = self._solver
        if not self.is_unmodified:
            return True
        if solver == "newton-cholesky":
            is_cut_short = estimator.max_iter < _NEWTON_STEPS or estimator.tol > _DEFAULT_TOL
            return bool(is_cut_short) or rows.is_single_precision()
        if solver != "lbfgs" or estimator.max_iter is None:
            return True
        # Its error shrinks by e about every half root of the condition number.
        training = self.training(rows)
        trace = (row_norms(rows.X, squared=True) + training.intercept**2) @ training.loss.weights
        condition = trace * training.stiffness / self._penalty(estimator)
        return bool(2 * np.sqrt(condition) > estimator.max_iter or estimator.tol > _DEFAULT_TOL)

    @contextmanager
    def started_from(
        self, solutions: list[dict[str, Any]], estimator: Any, rows: Rows
    ) -> Iterator[None]:
        """Solve from the folds' mean, so that the estimator's own solver has only to confirm."""
        if not hasattr(estimator, "warm_start") or getattr(estimator, "solver", "") == "liblinear":
            yield
            return
        warm_start, estimator.warm_start = estimator.warm_start, True
        with blas_threads(self.work(rows)):
            attributes = self._solve(solutions, estimator, rows).attributes()
            estimator.coef_ = np.asarray(attributes["coef_"], dtype=rows.X.dtype)
            estimator.intercept_ = np.asarray(attributes["intercept_"], dtype=rows.X.dtype)
            yield
        estimator.warm_start = warm_start

    def _solve(self, solutions: list[dict[str, Any]], estimator: Any, rows: Rows) -> Coefficients:
        training, penalty = self.training(rows), self._penalty(estimator)
        if self.is_smooth:
            fit = LinearFit(training)
            fit.solve(fit.penalties(np.log([penalty])), _REFIT_TOLERANCE, fit.mean_of(solutions))
            return fit
        ratio = estimator.l1_ratio if "l1_ratio" in self.names else self.l1_ratio
        l1_fit = SparseFit(training, positive=self._is_positive)
        l1_fit.solve(*split_penalty(penalty, ratio), _REFIT_TOLERANCE, l1_fit.mean_of(solutions))
        return l1_fit

    def _penalty(self, estimator: Any) -> float:
        return float(getattr(estimator, self.names[0])) ** self.penalty_power
