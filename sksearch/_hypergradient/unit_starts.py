"""Further starts for columns in very different units, each of which has a plateau of its own.

A penalty that suits the largest column shuts the small ones out. The loss then stays level over
many orders of magnitude, until the penalty is weak enough to let the next one in.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.models.base import Model
from sksearch._hypergradient.rows import Rows

_STRIDE = 3.0  # in the logarithm of the penalty
_SMALL_COLUMNS = 0.05  # the quantile of the scales that counts as the smallest
_MOST_ROWS = 2000


def starts_for_smaller_units(
    model: Model, rows: Rows, box: Box, lowest: Callable[[], Evaluation]
) -> Iterator[np.ndarray]:
    """Ever weaker penalties, as far as the units differ. Columns of like units give none."""
    if "gamma" in model.names and box.low[1] < box.high[1]:  # whose scan has covered all scales
        return
    # An L2 penalty weighs against a column's variance, and an L1 penalty against its deviation.
    is_lasso = not model.is_smooth and "l1_ratio" not in model.names and model.l1_ratio == 1
    reach, origin = (1 if is_lasso else 2) * _log_ratio_of_units(rows), lowest().point
    for distance in np.arange(_STRIDE, reach + _STRIDE, _STRIDE) if reach > _STRIDE else ():
        start = origin.copy()
        start[0] -= model.penalty_power * distance
        yield start


def has_unlike_units(rows: Rows) -> bool:
    return _log_ratio_of_units(rows) > _STRIDE


def _log_ratio_of_units(rows: Rows) -> float:
    return rows.once("units", lambda: _measure_units(rows.X))


def _measure_units(X: Any) -> float:
    """A rare word has a small deviation, and an outlier gives a wide range. A unit changes both."""
    X = X[:: 1 + X.shape[0] // _MOST_ROWS]
    if sparse.issparse(X):
        measures = [abs(X).max(axis=0).toarray().ravel()]
    else:
        measures = [np.ptp(X, axis=0), X.std(axis=0)]
    logs = [np.log(each[each > 0]) for each in measures if each.any()]
    return min((each.max() - np.quantile(each, _SMALL_COLUMNS) for each in logs), default=0.0)
