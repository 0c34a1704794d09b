"""Where the descents of an elastic net begin.

Near a lasso and near a ridge the ratio has no slope, and each end can have a basin of its own.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.coordinates import RATIO
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.sparse.problem import SparseProblem

_NEARLY_RIDGE = 0.02
# A descent over corners may end this far short of a bound.
_NEAR_BOUND = 0.5


def elastic_net_starts(
    problems: list[SparseProblem], box: Box, lowest: Callable[[], Evaluation]
) -> Iterator[np.ndarray]:
    """Like a lasso, then from its optimum with an L2 penalty that is felt, then like a ridge."""
    least, most, sign = RATIO.value(box.low[1]), RATIO.value(box.high[1]), problems[0].sign

    def usual_start(ratio: float) -> np.ndarray:
        penalty = np.mean([problem.start_at(ratio) for problem in problems])
        return np.array([penalty, RATIO.position(ratio)])

    yield usual_start(most)
    lasso = lowest().point
    l1 = 0.8 * np.exp(sign * lasso[0]) * RATIO.value(lasso[1])
    l2 = np.mean([problem.first_l2 for problem in problems])
    if (ratio := float(np.clip(l1 / (l1 + l2), least, most))) > 0:
        yield np.array([sign * np.log(l1 / ratio), RATIO.position(ratio)])

    ridge = usual_start(float(np.clip(_NEARLY_RIDGE, least, most)))
    # Data that wants a weak L1 penalty has little noise, and wants a weak L2 penalty too.
    ridge[0] += sign * min(sign * (lasso[0] - usual_start(most)[0]), 1.0)
    yield ridge
    weakest = box.low[0] if sign > 0 else box.high[0]
    if abs(lowest().point[0] - weakest) < _NEAR_BOUND:
        yield np.array([weakest, ridge[1]])  # Only a lower ratio can weaken the L1 penalty further.
