"""Support vector classification and regression with a kernel."""

import copy
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.svm import SVC, SVR

from sksearch._execution.driver.paused import memory_limit
from sksearch._hypergradient.kernel.memory import require_memory
from sksearch._hypergradient.losses.classes import Classes
from sksearch._hypergradient.models.base import Model, UnsupportedSetting
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import Criterion
from sksearch._hypergradient.svm.criteria import pairwise_criterion
from sksearch._hypergradient.svm.problem import SvmProblem
from sksearch._hypergradient.svm.self_test import is_reproduced
from sksearch._sharing.known_models import is_calibrated
from sksearch._sharing.libsvm_kernels import MATRICES_OF_A_FOLD

_KERNELS = "linear", "poly", "rbf"


class SvmModel(Model):
    estimator_classes = (SVC, SVR)
    description = "SVC and SVR with the linear, poly or rbf kernel (C, gamma, epsilon)"
    penalty_power = -1
    solves_exactly = needs_whole_fits = True

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        if (kernel := estimator.kernel) not in _KERNELS:
            raise UnsupportedSetting(f"its kernel is {kernel!r}, not one of {_KERNELS}")
        self.names = ("C", "gamma") if kernel == "rbf" else ("C",)
        # Without coef0, a polynomial's gamma does nothing that C does not.
        self.optional_names = ("gamma",) * (kernel == "poly")
        self.optional_names += ("epsilon",) * (not is_classifier(estimator))

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def step_scales(self) -> np.ndarray:
        return np.array([0.6 if name == "gamma" else 1.0 for name in self.names])

    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        if not is_classifier(self.estimator):
            return super().criterion(train, validation)
        classes = Classes(self.estimator, train, balance_counts_weights=False)
        if not np.bincount(classes.labels, train.weights).all():
            raise ValueError(
                "All training rows of a class have a sample weight of zero. Leave these rows out."
            )
        return pairwise_criterion(self.metric, classes, validation, self.estimator.break_ties)

    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        criterion, estimator = self.criterion(train, validation), copy.copy(self.estimator)
        if is_calibrated(vars(estimator)) and not self._calibrates:
            estimator.probability = SVC().probability
        return SvmProblem(estimator, self.names, self.value_at, train, validation, criterion)

    @property
    def _calibrates(self) -> bool:
        """That takes five further fits, which change neither labels nor decisions."""
        return self.needs_probabilities and is_calibrated(vars(self.estimator))

    def outputs_of(self, fitted: Any, X: Any) -> np.ndarray:
        if not is_classifier(fitted):
            return fitted.predict(X)[None]
        fitted = copy.copy(fitted)
        fitted.decision_function_shape = "ovo"
        return np.atleast_2d(fitted.decision_function(X).T)

    def work(self, rows: Rows) -> int:
        # Probabilities draw from libsvm's one generator, which threads would share.
        return 0 if self._calibrates else len(rows.y) ** 2

    def check_memory(self, fold_sizes: list[tuple[int, int]], n_threads: int, n_refit: int) -> None:
        cached = [n_train * (n_train + n_validation) for n_train, n_validation in fold_sizes]
        if (needed := int(MATRICES_OF_A_FOLD * 8 * max(cached))) > memory_limit():
            raise MemoryError(
                f"The kernel of a fold with {max(fold_sizes)[0]:,} training rows needs "
                f"{needed // 2**20 + 1:,} MB, and the limit is {memory_limit() // 2**20:,} MB. Use "
                "HyperbandSearchCV, which needs no kernel matrix, or raise the "
                "environment variable SKSEARCH_MEMORY_MB."
            )
        # A running fold also holds its kernel, and parts of it for the slopes.
        require_memory(8 * (sum(cached) + 4 * n_threads * max(cached)), "Use HyperbandSearchCV")

    def may_stop_short(self, estimator: Any, rows: Rows) -> bool:
        return not self.is_unmodified or self._calibrates or not is_reproduced(estimator, rows)
