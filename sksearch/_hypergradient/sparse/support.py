"""Linear systems in the training Hessian, on the coefficients that are not zero."""

from typing import NamedTuple

import numpy as np

from sksearch._hypergradient.linear.conjugate_gradients import conjugate_gradients
from sksearch._hypergradient.linear.design import Matrix
from sksearch._hypergradient.losses.base import Curvature
from sksearch._hypergradient.sparse.blocks import ColumnBlock, GramBlock

_MAX_STEPS = 300


class WorkingSet(NamedTuple):
    """The columns that one output may use for now, and its model of the loss on them."""

    columns: np.ndarray
    block: GramBlock | ColumnBlock


class SupportSystem:
    """Conjugate gradients, with each output's own block as the preconditioner."""

    def __init__(
        self,
        matrix: Matrix,
        curvature: Curvature,
        support: np.ndarray,
        l2: np.ndarray,
        sets: list[WorkingSet],
        is_exact: bool,
    ) -> None:
        """`l2` is by column. `is_exact` says that the blocks make up the whole Hessian."""
        self._shape, self._curvature, self._is_exact = support.shape, curvature, is_exact
        self._used = used = np.flatnonzero(support.any(axis=0))
        self._sets, self._support, self._l2 = sets, support[:, used], l2[used]
        self._inverses = [
            block.inverse(mask[columns], float(l2.max()))
            for (columns, block), mask in zip(sets, support, strict=True)
        ]
        if not is_exact:
            self._matrix = Matrix(matrix.values[:, used], outputs_sum_to_zero=False)

    def solve(self, target: np.ndarray, accuracy: float) -> np.ndarray:
        """Entries off the support are ignored in `target`, and zero in the result."""
        part = target[:, self._used] * self._support
        if not part.any():
            return np.zeros(self._shape)
        if self._is_exact:
            return self._widen(self._precondition(part))
        solution, _ = conjugate_gradients(
            self._product, self._precondition, part, None, accuracy, 0.01 * accuracy, _MAX_STEPS
        )
        return self._widen(solution)

    def _widen(self, part: np.ndarray) -> np.ndarray:
        whole = np.zeros(self._shape)
        whole[:, self._used] = part
        return whole

    def _product(self, part: np.ndarray) -> np.ndarray:
        result = self._matrix.pull_back(self._curvature.times(self._matrix.scores(part)))
        return (result + self._l2 * part) * self._support

    def _precondition(self, part: np.ndarray) -> np.ndarray:
        whole = self._widen(part)
        for row, (columns, _), inverse in zip(whole, self._sets, self._inverses, strict=True):
            row[columns] = inverse(row[columns])
        return whole[:, self._used]
