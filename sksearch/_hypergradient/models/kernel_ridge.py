"""Kernel ridge regression."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import euclidean_distances, manhattan_distances

from sksearch._compat import kernel_matrix
from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.steps import Evaluation, StepScales
from sksearch._hypergradient.kernel.memory import require_memory
from sksearch._hypergradient.kernel.problem import KernelProblem
from sksearch._hypergradient.kernel.scan import promising_starts
from sksearch._hypergradient.models.base import Model
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.threads import Mapper
from sksearch._hypergradient.unit_starts import has_unlike_units

# The kernels of the form exp(-gamma * distance).
_DISTANCES = {"rbf": partial(euclidean_distances, squared=True), "laplacian": manhattan_distances}


class KernelRidgeModel(Model):
    estimator_classes = (KernelRidge,)
    description = "KernelRidge (alpha, and gamma for the rbf and laplacian kernels)"
    solves_exactly = True

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        has_width = isinstance(estimator.kernel, str) and estimator.kernel in _DISTANCES
        self.names = ("alpha", "gamma") if has_width else ("alpha",)

    @property
    def step_scales(self) -> StepScales:
        # The loss bends more with the width, which the scan has also placed more closely.
        return np.array([1.0, 0.3])[: len(self.names)]

    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        has_width, estimator = "gamma" in self.names, self.estimator
        pairwise = _DISTANCES[estimator.kernel] if has_width else partial(kernel_matrix, estimator)
        return KernelProblem(
            train, validation, self.criterion(train, validation), pairwise, has_width
        )

    def outputs_of(self, fitted: Any, X: Any) -> np.ndarray:
        return np.atleast_2d(fitted.predict(X).T)

    def starts(
        self, problems: list[Any], box: Box, mapper: Mapper, lowest: Callable[[], Evaluation]
    ) -> Iterator[np.ndarray]:
        if "gamma" in self.names and box.low[1] < box.high[1]:
            return promising_starts(problems, self.criterion, box, mapper, lowest)
        return super().starts(problems, box, mapper, lowest)

    def work(self, rows: Rows) -> int:
        return len(rows.y) ** 2

    def check_memory(self, fold_sizes: list[tuple[int, int]], n_threads: int, n_refit: int) -> None:
        cached = [n_train * (n_train + n_validation) for n_train, n_validation in fold_sizes]
        # A running fold also holds its kernel, the system, the factor and LAPACK's copy.
        n_entries = max(sum(cached) + 4 * n_threads * max(cached), 3 * n_refit**2)
        require_memory(
            8 * n_entries, "Use an approximation, as in make_pipeline(Nystroem(), Ridge())"
        )

    def may_stop_short(self, estimator: Any, rows: Rows) -> bool:
        # Products of columns in unlike units drown the small ones in rounding.
        is_rounded = estimator.kernel not in _DISTANCES and has_unlike_units(rows)
        return is_rounded or rows.is_single_precision() or not self.is_unmodified
